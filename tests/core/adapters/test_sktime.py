import doctest

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

import hmmar_core as hm
from hmmar_core.adapters import sktime
from hmmar_core.adapters.sktime import HMMARForecaster


def test_sktimes_own_checks():
    results = check_estimator(HMMARForecaster, verbose=False)
    assert len(results) > 500
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}
    assert doctest.testmod(sktime).failed == 0


@pytest.mark.parametrize("labelled", [lambda y: y, pd.Series.to_period])
def test_it_gives_what_auto_gives(seasonal, labelled):
    y, fh = labelled(seasonal), [1, 3, 6]
    expected, forecaster = hm.auto(y).forecast(6).iloc[[0, 2, 5]], HMMARForecaster().fit(y)
    assert list(forecaster.predict(fh).index) == list(expected.index)
    np.testing.assert_allclose(forecaster.predict(fh), expected["mean"])
    np.testing.assert_allclose(
        forecaster.predict_interval(fh, coverage=0.8), expected[["lo_80", "hi_80"]]
    )
    np.testing.assert_allclose(forecaster.predict_var(fh).iloc[:, 0], expected["std"] ** 2)
    assert np.nanmean(np.abs(forecaster.predict_residuals(y) / y)) < 0.025  # the noise is 2%


def test_updates_with_covariates_filter_on_or_refit(two_regimes):
    x = pd.DataFrame({"price": np.random.default_rng(0).normal(size=203)})
    y, grid = two_regimes.simulate(200) + 2 * x["price"][:200], {"regimes": [1, 2], "orders": 1}
    forecaster = HMMARForecaster(auto=False, **grid).fit(y[:150], x[:150])
    fit = hm.select(y[:150], exog=x[:150], **grid).best.append(y[150:], exog=x[150:200])
    forecaster.update(y[150:], x[150:200], update_params=False)
    np.testing.assert_allclose(
        forecaster.predict([1, 2, 3], x[200:]), fit.forecast(3, exog=x[200:])["mean"]
    )
    np.testing.assert_allclose(forecaster.predict(range(-9, 1)), fit.residuals["fitted"][-10:])

    refit = hm.select(y, exog=x, **grid).forecast(3)["mean"]
    np.testing.assert_allclose(
        forecaster.update(y[-1:], x[199:200]).predict([1, 2, 3], x[200:]), refit
    )


@pytest.mark.parametrize("labelled", [pd.Series.to_period, lambda y: y.reset_index(drop=True)])
def test_the_season_keeps_its_place_over_a_revision_and_a_hole(seasonal, labelled):
    y = labelled(seasonal)
    forecaster = HMMARForecaster(sp=12).fit(y[:120])
    forecaster.update(1.001 * y[115:122], update_params=False)
    forecaster.update(y[125:138], update_params=False)
    np.testing.assert_allclose(forecaster.predict(range(1, 7)), y[138:], rtol=0.08)


def test_sktimes_evaluation(seasonal):
    splits = ExpandingWindowSplitter(fh=range(1, 7), initial_window=120, step_length=6)
    scores = evaluate(
        HMMARForecaster(), splits, seasonal.to_period(), strategy="update", error_score="raise"
    )
    assert scores["test_MeanAbsolutePercentageError"].mean() < 0.03


def test_whole_numbers_may_count_in_strides(two_regimes):
    y, forecaster = two_regimes.simulate(80).cumsum(), HMMARForecaster(regimes=1)
    strided = forecaster.clone().fit(y.set_axis(range(1600, 2000, 5))).predict_var([1, 5])
    np.testing.assert_array_equal(strided, forecaster.fit(y).predict_var([1, 5]))


def test_the_covariances_of_a_random_walk():
    y = pd.Series(np.random.default_rng(0).normal(size=3000).cumsum())
    found = HMMARForecaster(regimes=1, orders=0).fit(y).predict_var([1, 2, 4], cov=True)
    np.testing.assert_allclose(found, np.minimum.outer([1, 2, 4], [1, 2, 4]), rtol=0.08)


def test_it_tells_of_what_does_not_suit(seasonal):
    y = seasonal.to_period()
    x = pd.DataFrame({"size": 3.0, "price": np.random.default_rng(0).normal(size=144)}, y.index)
    with pytest.warns(hm.FitWarning, match="leaves out 'size'"):
        forecaster = HMMARForecaster(auto=False, regimes=1).fit(y[:140], x[:140])
    assert "season of 12" in forecaster.get_fitted_params()["warnings"][0]
    with pytest.raises(hm.InputError, match="'price' is missing at step 3"):
        forecaster.predict([1, 2, 3], x[140:142])


@pytest.mark.parametrize(
    "options",
    [
        {"lags": [1, 12]},
        {"orders": 1, "noise": "t", "volatility": "garch"},
        {"orders": 1, "mean_adjusted": True},
        {"orders": 1, "noise": ["poisson", "negbin"]},
    ],
    ids=str,
)
def test_the_models_options_give_what_select_gives(two_regimes, options):
    y = two_regimes.simulate(200)
    if "poisson" in options.get("noise", ()):
        y = pd.Series(np.random.default_rng(0).poisson(np.repeat([2, 9, 2, 9], 50)), dtype=float)
    fit = hm.select(y, regimes=[1, 2], **options).best
    forecaster = HMMARForecaster(auto=False, regimes=[1, 2], **options).clone().fit(y)
    np.testing.assert_allclose(forecaster.predict([1, 2, 3]), fit.forecast(3)["mean"])
    np.testing.assert_allclose(forecaster.predict(range(-9, 1)), fit.residuals["fitted"][-10:])


@pytest.mark.parametrize("labelled", [lambda y: y, pd.Series.to_period])
def test_holidays(labelled):
    days = pd.date_range("2022-01-01", "2024-12-20")
    sales = 100 + 30 * (days.day_of_week < 5) + np.random.default_rng(0).normal(0, 3, len(days))
    y = labelled(pd.Series(sales * ~((days.month == 12) & (days.day == 25)), days))
    found = HMMARForecaster(regimes=1, holidays="US").fit(y).predict([4, 5, 6])
    np.testing.assert_allclose(found.iloc[[0, 2]], 130, rtol=0.05)
    assert found.iloc[1] < 40


@pytest.mark.parametrize("options", [{}, {"auto": False, "orders": 2}], ids=str)
def test_lags_go_with_neither_auto_nor_orders(seasonal, options):
    with pytest.raises(hm.InputError, match="lags"):
        HMMARForecaster(lags=[1, 12], **options).fit(seasonal.to_period())
