import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from statsmodels.tsa.ar_model import AutoReg

import hmmar_core as hm


def exact_mixture(model, y, step):
    """The law of a future value, with a normal component for each regime path."""
    start = model.filter(y).iloc[-1].to_numpy() @ model.transition
    for path in itertools.product(range(model.regimes), repeat=step):
        # Each value is a constant, and a loading on each future shock.
        values = [np.r_[value, np.zeros(step)] for value in y[-model.order - 1 :]]
        for s, k in enumerate(path):
            new = sum(slope * values[-lag] for lag, slope in enumerate(model.coefs[k, 1:], 1))
            shock = model.sigma[k] * np.eye(step)[s]
            values.append(new + np.r_[model.coefs[k, 0], shock])
        weight = start[path[0]] * np.prod(model.transition[path[:-1], path[1:]])
        yield weight, values[-1][0], np.linalg.norm(values[-1][1:]), path[-1]


RARE_AND_WIDE = hm.Model(
    coefs=[[0, 0.3], [0, 0.3]], sigma=[1, 30], transition=[[0.97, 0.03], [0.5, 0.5]]
)


@pytest.mark.parametrize("shape", [(2, 0), (2, 1), (3, 2), None], ids=str)
def test_forecasts_agree_with_enumeration(random_model, shape):
    model = random_model(4, *shape) if shape else RARE_AND_WIDE
    y = model.simulate(30).to_numpy()
    for row in model.forecast(y, 5).itertuples():
        weights, means, sigmas, last = map(
            np.array, zip(*exact_mixture(model, y, row.step), strict=True)
        )
        assert row.mean == pytest.approx(weights @ means)
        assert row.std**2 == pytest.approx(weights @ (sigmas**2 + (means - row.mean) ** 2))
        assert row.regime_1 == pytest.approx(weights[last == 1].sum())
        for found, level in ((row.lo_95, 0.025), (row.median, 0.5), (row.hi_95, 0.975)):
            exact = brentq(lambda x: weights @ norm.cdf(x, means, sigmas) - level, -99, 99)  # noqa: B023
            assert found == pytest.approx(exact, abs=1e-9 if row.step == 1 else 0.05 * row.std)


def test_moments_agree_with_simulation(two_regimes):
    fit = hm.fit(two_regimes.simulate(300), order=2)
    table, paths = (
        fit.forecast(20, shortfall=[0.05, 0.9]),
        fit.sample_paths(20, paths=200_000, seed=1),
    )
    np.testing.assert_allclose(table["mean"], paths.mean(axis=1), atol=0.02)
    np.testing.assert_allclose(table["std"], paths.std(axis=1), rtol=0.015)
    ordered = np.sort(paths)
    np.testing.assert_allclose(table["es_0.05"], ordered[:, :10_000].mean(axis=1), atol=0.07)
    np.testing.assert_allclose(table["es_0.9"], ordered[:, -20_000:].mean(axis=1), atol=0.07)


def test_one_regime_agrees_with_statsmodels(real_series):
    y = real_series["sunspots"].to_numpy()
    table = hm.fit(y, regimes=1, order=2).forecast(9, levels=[90], quantiles=[0.05])
    peer = AutoReg(y, 2).fit().get_prediction(len(y), len(y) + 8)
    np.testing.assert_allclose(table[["lo_90", "hi_90"]], peer.conf_int(0.1), rtol=1e-8)
    np.testing.assert_allclose(table["q_0.05"], table["lo_90"])


def test_a_dated_series_gets_dated_forecasts(usmacro):
    table = hm.fit(usmacro["fedfunds"]).forecast(2)
    assert list(table.index) == [pd.Timestamp("2011-01-01"), pd.Timestamp("2011-04-01")]


def test_missing_last_values_lengthen_the_horizon(random_model):
    model = random_model(1, 2, 2)
    y = model.simulate(40).to_numpy()
    late, early = model.forecast(np.r_[y, np.nan, np.nan], 3), model.forecast(y, 5).iloc[2:]
    np.testing.assert_allclose(late.drop(columns="step"), early.drop(columns="step"))


def test_a_value_after_a_gap_is_used():
    model = hm.Model(coefs=[[0, 0.5, 0.25]], sigma=[1], transition=[[1]])
    row = model.forecast([4, 8, np.nan, 10], 1).iloc[0]
    assert (row["mean"], row["std"]) == pytest.approx((0.5 * 10 + 0.25 * 5, np.hypot(1, 0.25)))


def test_covariates_need_their_future(usmacro):
    exog = usmacro[["output_gap", "inflation"]]
    fit = hm.fit(usmacro["fedfunds"], exog=exog)
    with pytest.raises(hm.InputError, match=r"2 future rows.*output_gap, inflation"):
        fit.forecast(2)
    base, raised = (
        fit.forecast(1, exog=pd.DataFrame({"inflation": [value], "output_gap": [0.0]})).iloc[0]
        for value in (2.0, 3.0)
    )
    slope = base[["regime_0", "regime_1"]] @ fit.model.exog_coefs[:, 1]
    assert raised["mean"] - base["mean"] == pytest.approx(slope)


def test_an_average_mixes_the_cells_by_bic_weight(real_series):
    y = real_series["us_real_gdp"]
    selection = hm.select(y, regimes=2, orders=[1, 2], hold_back=4)
    parts = [hm.fit(y, order=order, hold_back=4).forecast(4) for order in (1, 2)]
    weights = np.exp(-selection.table["bic"] / 2)
    weights /= weights.sum()
    mixed = selection.forecast(4, average=True)
    mean = weights @ np.array([part["mean"] for part in parts])
    second = weights @ np.array([part["std"] ** 2 + part["mean"] ** 2 for part in parts])
    np.testing.assert_allclose(mixed[["mean", "std"]].T, [mean, np.sqrt(second - mean**2)])


def test_an_overflow_is_an_error(two_regimes):
    with pytest.raises(hm.InputError, match="overflows at step"):
        replace(two_regimes, coefs=[[0, 50], [0, 90]]).forecast([1.0, 2.0], 200)


@pytest.mark.parametrize(
    "options", [{"horizon": 0}, {"horizon": 10**9}, {"levels": [0.95]}, {"quantiles": [5]}], ids=str
)
def test_a_bad_request_is_named(two_regimes, options):
    with pytest.raises(hm.InputError, match=next(iter(options))):
        two_regimes.forecast([1.0, 2.0], **{"horizon": 3} | options)
