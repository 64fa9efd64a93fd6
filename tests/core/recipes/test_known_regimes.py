"""A backtest's probabilities as they were known, and their score against a reference."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

import hmmar_core as hm
from hmmar_core import vector
from hmmar_core.inference.reference import area_under_curve, score_regime
from hmmar_core.recipes.known_regimes import FilteredFit, Stretch, known_regimes
from hmmar_core.series.spans import Span

CHAIN = [[0.9, 0.1], [0.1, 0.9]]
TWO = {"regimes": 2, "orders": 0, "restarts": 8}


def crossing(seed=0):
    """The low regime is the calmer one at first, and later the rougher one."""
    parts = [
        hm.Model(coefs=[[0], [20]], sigma=sigma, transition=CHAIN).simulate(n, seed + n)
        for n, sigma in ((80, [1, 1.6]), (120, [3, 1]))
    ]
    return pd.concat(parts, ignore_index=True)


def test_each_origin_has_the_filter_of_a_fit_to_its_past(real_series):
    y = pd.Series(np.asarray(real_series["us_real_gdp"]))
    known = hm.backtest(y, origins=6, refit_every=3, regimes=2, orders=1).regimes
    assert list(known) == ["origin", "regime_0", "regime_1"]
    expected = [hm.fit(y[:stop]).append(y[stop : stop + 2]).filtered[-3:] for stop in (196, 199)]
    pd.testing.assert_frame_equal(
        known.set_index("origin"), pd.concat(expected), check_names=False, atol=1e-6
    )


@pytest.mark.parametrize("window", [None, 60])
def test_a_regime_keeps_its_number_across_blocks_whatever_the_workers(window):
    y = crossing()
    first, last = (hm.fit(part, order=0).model.coefs[0, 0] for part in (y[:80], y))
    assert first < 10 < last  # the fits themselves change their numbers
    options = {"origins": 120, "select_every": 40, "refit_every": 20, "window": window} | TWO
    known, on_threads = (hm.backtest(y, workers=n, **options).regimes for n in (1, 3))
    pd.testing.assert_frame_equal(known, on_threads, check_exact=True)
    np.testing.assert_array_equal(known["regime_0"] > 0.5, y[known["origin"]] < 13)


def test_groups_and_vector_models_have_them_too():
    table = pd.DataFrame({"a": crossing(), "b": crossing(1)})
    long = table.melt()
    options = {"origins": 120, "refit_every": 60} | TWO
    pooled = hm.backtest(long["value"], groups=long["variable"], **options).regimes
    assert pooled["id"].value_counts().to_dict() == {"a": 120, "b": 120}
    np.testing.assert_array_equal(pooled["regime_0"][:120] > 0.5, table["a"][79:199] < 13)

    table["b"] = np.random.default_rng(0).normal(size=200)
    joint = vector.backtest(table, origins=10, **TWO).regimes.set_index("origin")
    expected = vector.fit(table[:190], order=0, restarts=8).append(table[190:199]).filtered
    np.testing.assert_allclose(joint, expected[-10:], atol=1e-6)


def test_a_fit_with_fewer_regimes_takes_the_number_of_the_usual_one():
    two = np.eye(2)[[0, 1, 1, 1, 1, 0, 1]]
    fits = [
        FilteredFit({None: Stretch.of(filtered, len(filtered), pd.Index([len(filtered) - 1]))})
        for filtered in (two[:4], np.ones((5, 1)), two[:6, ::-1])
    ]
    assert known_regimes(fits)["regime_0"].tolist() == [0, 0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_the_area_is_mann_and_whitneys(seed):
    rng = np.random.default_rng(seed)
    values = rng.random(60).round(1)  # with ties
    inside = rng.random(60) < values
    statistic = mannwhitneyu(values[inside], values[~inside]).statistic
    assert area_under_curve(values, inside) == pytest.approx(
        statistic / inside.sum() / sum(~inside)
    )


def test_a_score_worked_by_hand():
    times = pd.period_range("2000Q1", periods=12, freq="Q")
    chances = pd.Series([1, 0, 0.25, 0.75, 1, 0, 1, 0, 0.5, 0], times[2:])
    spans = ["2000Q2..2000Q3", "2001Q1..2001Q2", "2002Q3..2002Q3", "2010..2011"]
    score = score_regime(chances, list(map(Span.of, spans)), times)
    assert (score.n, score.n_inside, score.false_alarms) == (10, 4, 1)
    assert score.brier == pytest.approx((0.75**2 + 0.25**2 + 1 + 1 + 0.5**2) / 10)
    assert [(str(span), delay) for span, delay in score.calls] == [(spans[1], 1), (spans[2], None)]
    assert score_regime(chances, [Span.of("2010")], times).auc is None
