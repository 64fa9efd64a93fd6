from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import hmmar_core as hm


@pytest.fixture(scope="module")
def nile(root):
    return pd.read_csv(root / "data/nile.csv", index_col=0).iloc[:, 0]


def test_the_nile_fell_once_in_1899(nile):
    selection = hm.select(nile, breaks=range(3), orders=0, switching_variance=False)
    assert list(selection.table["breaks"]) == [0, 1, 2]
    fit = selection.best
    (row,) = fit.break_dates().to_dict("records")
    assert str(row["date"]).startswith("1899")
    means = [nile.iloc[:28].mean(), nile.iloc[28:].mean()]
    np.testing.assert_allclose(fit.model.coefs[:, 0], means, rtol=2e-3)
    assert "1 break" in repr(fit)
    assert "break 1" in fit.summary()
    assert not any("regimes" in warning for warning in selection.warnings)


def test_two_breaks_are_five_restrictions(nile, tmp_path):
    forbidden = dict.fromkeys([f"transition[{move}]" for move in ("0,2", "1,0", "2,0", "2,1")], 0)
    by_hand = hm.fit(nile, regimes=3, order=0, fixed={"initial[0]": 1} | forbidden)
    fit = hm.fit(nile, breaks=2, order=0)
    assert (fit.model, fit.n_params) == (by_hand.model, 8)
    fit.model.save(tmp_path / "model.json")
    assert hm.Model.load(tmp_path / "model.json") == fit.model


def test_the_intervals_are_the_shortest_by_a_sum_over_all_dates():
    y = np.repeat([0, 1.5, -0.5], [15, 12, 13]) + np.random.default_rng(3).normal(size=40)
    known = {"intercept[0]": 0, "intercept[1]": 1.5, "intercept[2]": -0.5, "sigma": 1}
    fit = hm.fit(y, breaks=2, order=0, fixed=known)
    model, steps = fit.model, np.arange(40)
    dates = np.array([*combinations(range(1, 41), 2), (40, 40)])  # 40 is a break yet to come
    paths = (steps[:, None] >= dates[:, None]).sum(axis=2)
    logs = stats.norm.logpdf(y, model.coefs[paths, 0], model.sigma[paths]).sum(axis=1)
    chances = softmax(logs + np.log(model.transition[paths[:, :-1], paths[:, 1:]]).sum(axis=1))
    for row, date in zip(fit.break_dates(level=90).itertuples(), dates.T, strict=True):
        law = np.bincount(date, chances)[:40]
        assert row.probability == pytest.approx(law.sum())
        law /= law.sum()
        assert law[: row.date].sum() < 0.5 <= law[: row.date + 1].sum()
        assert law[row.lower : row.upper + 1].sum() >= 0.9
        assert max(law[start : start + row.upper - row.lower].sum() for start in steps) < 0.9


def test_an_interval_allows_for_the_estimates():
    y = np.repeat([0, 0.6], 60) + np.random.default_rng(1).normal(size=120)
    fit = hm.fit(y, breaks=1, order=0, switching_variance=False)
    as_known = hm.fit(y, breaks=1, order=0, fixed=dict(fit.params["estimate"].iloc[:2]))
    wide, narrow = (one.break_dates().iloc[0] for one in (fit, as_known))
    assert wide["date"] == narrow["date"]
    assert wide["upper"] - wide["lower"] > narrow["upper"] - narrow["lower"]


def test_the_test_of_the_regimes_refuses_breaks(nile):
    with pytest.raises(hm.InputError, match="cannot take breaks"):
        hm.select(nile, breaks=[0, 1], orders=0).test()


def test_each_group_has_its_dates():
    y = np.repeat([0, 9, 0, 9], [10, 30, 25, 15]) + np.random.default_rng(0).normal(size=80)
    dates = hm.fit(y, breaks=1, order=0, groups=np.repeat(["a", "b"], 40)).break_dates()
    assert list(dates["id"]) == ["a", "b"]
    assert list(dates["date"]) == list(dates["lower"]) == list(dates["upper"]) == [10, 25]


def test_no_breaks_have_no_dates(nile):
    assert hm.fit(nile, breaks=0).break_dates().empty
    with pytest.raises(hm.InputError, match="regimes can return"):
        hm.fit(nile).break_dates()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (hm.fit, {"regimes": 4}, "place of regimes"),
        (hm.select, {"regimes": [1, 2]}, "place of regimes"),
        (hm.fit, {"breaks": [1]}, "use select"),
        (hm.fit, {"breaks": -1}, "breaks must be a whole number"),
        (hm.fit, {"breaks": True}, "breaks must be a whole number"),
        (hm.fit, {"dynamics": "independent"}, "dynamics='markov'"),
        (hm.fit, {"initial": "stationary"}, "Leave initial out"),
        (hm.fit, {"fixed": {"transition[1, 0]": 0.1}}, r"breaks sets transition\[1, 0\]"),
        (hm.backtest, {"auto": True}, "combined with breaks"),
        (hm.vector.fit, {}, "does not have breaks"),
    ],
)
def test_what_breaks_cannot_take_is_refused(nile, function, options, message):
    with pytest.raises(hm.InputError, match=message):
        function(nile, **{"breaks": 2} | options)
