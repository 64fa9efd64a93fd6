"""Excluded values are gaps to every estimate, and values to the filter and the forecast."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import hmmar_core as hm

MONTHS = pd.date_range("2005-01-01", periods=160, freq="MS")
X = np.random.default_rng(3).normal(size=164)
SPANS = {"first": slice(0, 5), "middle": slice(70, 79), "last": slice(154, 160)}


def variants(y, rows, wild=25.0):
    """The span, and the series with other values in it, and with gaps."""
    changed, gaps = y.copy(), y.copy()
    changed.iloc[rows] += wild
    gaps.iloc[rows] = np.nan
    return [tuple(y.index[rows][[0, -1]])], changed, gaps


@pytest.fixture
def y(two_regimes):
    return pd.Series(np.asarray(two_regimes.simulate(160, seed=1)), MONTHS)


@pytest.fixture
def sales():
    noise = np.random.default_rng(0).normal(size=160)
    return pd.Series(np.exp(4 + 0.3 * np.sin(np.arange(160) * np.pi / 6) + 0.05 * noise), MONTHS)


@pytest.mark.parametrize(
    ("where", "options"),
    [
        ("first", {}),
        ("middle", {"order": 2, "exog": X}),
        ("last", {}),
        ("last", {"lags": [1, range(1, 7)]}),
        ("middle", {"transition_exog": X}),
    ],
)
@pytest.mark.filterwarnings("ignore:The model starts in regime")
def test_a_fit_is_that_with_gaps_and_filters_the_whole(y, where, options):
    exclude, changed, gaps = variants(y, SPANS[where])
    fit, expected = hm.fit(changed, exclude=exclude, **options), hm.fit(gaps, **options)
    assert fit.model == expected.model
    assert (fit.loglik, fit.bic, fit.icl) == (expected.loglik, expected.bic, expected.icl)
    assert_frame_equal(fit.params, expected.params, check_exact=True)
    assert str(fit.summary()) == str(expected.summary())

    covariates = {name: X for name in options if name.endswith("exog")}
    assert_frame_equal(fit.filtered, fit.model.filter(changed, **covariates))
    assert_frame_equal(fit.smoothed, fit.model.smooth(changed, **covariates))
    assert_frame_equal(fit.forecast(4), fit.model.forecast(changed, 4, **covariates))
    assert fit.y.equals(changed)


def test_appending_keeps_the_span_out_of_the_likelihood(y):
    exclude, changed, gaps = variants(y, SPANS["middle"])
    longer = hm.fit(changed[:150], exclude=exclude).append(changed[150:])
    assert longer.loglik == hm.fit(gaps[:150]).append(gaps[150:]).loglik
    assert_frame_equal(longer.filtered, longer.model.filter(changed), check_freq=False)


def test_a_selection_is_that_with_gaps(y):
    exclude, changed, gaps = variants(y.to_period(), SPANS["last"])
    grid = {"regimes": [1, 2], "orders": [1, 2]}
    selection, expected = hm.select(changed, exclude=exclude, **grid), hm.select(gaps, **grid)
    assert_frame_equal(selection.table, expected.table, check_exact=True)
    assert selection.warnings == expected.warnings
    assert_frame_equal(selection.forecast(3), selection.best.model.forecast(changed, 3))


def test_each_group_loses_the_span(y):
    groups = np.repeat(["a", "b"], 80)
    stacked = y.set_axis(MONTHS[:80].append(MONTHS[:80]))
    fit = hm.fit(stacked, groups=groups, exclude="2007")
    assert fit.model == hm.fit(stacked.mask(stacked.index.year == 2007), groups=groups).model
    assert fit.n_obs == 2 * (80 - 1 - 13)
    assert_frame_equal(fit.filtered, fit.model.filter(stacked, groups=groups))


def test_a_span_without_values_is_warned_of_and_one_with_all_is_refused(y):
    with pytest.warns(hm.FitWarning, match=r"span 1990\.\.1991 holds no value") as caught:
        assert hm.fit(y, exclude=[(1990, 1991)]).model == hm.fit(y).model
    assert caught[0].filename == __file__
    table = pd.DataFrame({"a": y, "b": X[:160]})
    for function, data in ((hm.fit, y), (hm.auto, y), (hm.vector.fit, table)):
        with pytest.raises(hm.InputError, match="exclude covers every value"):
            function(data, exclude="1990..2030")


@pytest.mark.parametrize(("where", "dated"), [("middle", True), ("last", True), ("last", False)])
def test_auto_estimates_as_with_gaps(sales, where, dated):
    sales = sales if dated else sales.reset_index(drop=True)
    exclude, changed, gaps = variants(sales, SPANS[where], wild=200.0)
    ensemble, expected = hm.auto(changed, exclude=exclude, season=12), hm.auto(gaps, season=12)
    assert_frame_equal(ensemble.members, expected.members, check_exact=True)
    assert_frame_equal(ensemble.best.params, expected.best.params, check_exact=True)
    assert ensemble.season == 12
    assert ensemble.adjusted[gaps.notna()].equals(expected.adjusted.dropna())
    assert ensemble.components.sum(axis=1).to_numpy() == pytest.approx(changed)
    assert ensemble.outliers.empty
    assert ensemble.best.y.notna().all()


def test_autos_forecast_starts_from_excluded_last_values():
    walk = pd.Series(100 + np.random.default_rng(0).normal(size=160).cumsum(), MONTHS)
    exclude, changed, _ = variants(walk, SPANS["last"], wild=50.0)
    forecast = hm.auto(changed, exclude=exclude).forecast(1)
    assert forecast["mean"].iloc[0] == pytest.approx(changed.iloc[-1], abs=4)


def test_the_zeros_of_an_excluded_strike_do_not_cost_auto_its_logs():
    noise = np.random.default_rng(0).normal(size=160)
    growing = pd.Series(np.exp(0.03 * np.arange(160) + 0.05 * noise), MONTHS)
    exclude, _, gaps = variants(growing, SPANS["middle"])
    ensemble = hm.auto(gaps.fillna(0), exclude=exclude)
    assert "log" in ensemble.members["transform"][0]
    assert "cannot take 9 excluded values" in " ".join(ensemble.warnings)
    assert_frame_equal(ensemble.forecast(3), hm.auto(gaps).forecast(3), rtol=1e-6)


@pytest.mark.parametrize("where", ["middle", "last"])
def test_a_vector_fit_is_that_with_gaps_and_filters_the_whole(y, where):
    exclude, changed, gaps = variants(pd.DataFrame({"a": y, "b": y + X[:160]}), SPANS[where])
    fit, expected = hm.vector.fit(changed, exclude=exclude), hm.vector.fit(gaps)
    assert str(fit.summary()) == str(expected.summary())
    assert_frame_equal(fit.params, expected.params, check_exact=True)
    applied = fit.apply(changed)  # its other start is soon forgotten
    assert_frame_equal(fit.filtered[60:], applied.filtered[60:])
    assert_frame_equal(fit.forecast(2), applied.forecast(2))

    grid = {"regimes": [1, 2], "orders": 1}
    selection = hm.vector.select(changed, exclude=exclude, **grid)
    assert_frame_equal(selection.table, hm.vector.select(gaps, **grid).table, check_exact=True)
    assert selection.best.y.equals(changed)


@pytest.mark.parametrize("options", [{"orders": 1}, {"orders": 1, "season": 12}, {"auto": True}])
def test_a_backtest_neither_fits_nor_scores_the_span_but_forecasts_from_it(options):
    walk = pd.Series(100 + X[:160].cumsum(), MONTHS)
    exclude, changed, gaps = variants(walk, slice(135, 138))
    options = options | {"regimes": 1, "origins": 30, "refit_every": 10}
    test = hm.backtest(changed, exclude=exclude, **options)
    assert set(test.scores["n"]) == {27}

    forecasts = test.forecasts.set_index(["time", "model"])
    with_gaps = hm.backtest(gaps, **options).forecasts.set_index(["time", "model"])
    assert_frame_equal(forecasts[MONTHS[150] :], with_gaps[MONTHS[150] :], rtol=1e-6)
    assert forecasts["mean"][MONTHS[138], "naive"] == changed.iloc[137]
    assert forecasts["mean"][MONTHS[138], "hmmar"] > walk.iloc[137] + 15


def test_a_backtests_window_may_lie_wholly_in_the_span(y):
    options = {"regimes": 1, "orders": 1, "origins": 60, "window": 20, "refit_every": 5}
    test = hm.backtest(y, exclude=[(MONTHS[110], MONTHS[139])], **options)
    assert set(test.scores["n"]) == {30}
    assert np.isfinite(test.scores[["log_score", "mase"]]).all(axis=None)


def test_a_vector_backtest_neither_fits_nor_scores_the_span(y):
    exclude, changed, gaps = variants(pd.DataFrame({"a": y, "b": y + X[:160]}), slice(135, 138))
    options = {"regimes": 1, "orders": 1, "origins": 30, "refit_every": 10}
    test = hm.vector.backtest(changed, exclude=exclude, **options)
    assert set(test.scores["n"]) == {27}
    forecasts = test.forecasts.set_index("time")
    with_gaps = hm.vector.backtest(gaps, **options).forecasts.set_index("time")
    later = forecasts.index >= MONTHS[145]
    assert_frame_equal(forecasts[later], with_gaps[later])
    naive = forecasts[forecasts["model"] == "naive"]["mean"][MONTHS[138]]
    assert naive.to_numpy() == pytest.approx(changed.iloc[137])
