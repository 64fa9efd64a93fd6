"""Forecasts of the sums of the first steps, against their closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hmmar_core as hm

AR = hm.Model(coefs=[[1.0, 0.7]], sigma=[2.0], transition=[[1.0]])


def test_the_sum_of_an_autoregression_is_normal_with_its_known_variance():
    y = AR.simulate(50, seed=1)
    steps = AR.forecast(y, 6, quantiles=[0.9])
    sums = AR.forecast(y, 6, quantiles=[0.9], cumulative=True)
    deviations = 2.0 * np.sqrt(np.cumsum(np.cumsum(0.7 ** np.arange(6)) ** 2))
    assert list(sums) == list(steps)
    pd.testing.assert_series_equal(sums.iloc[0], steps.iloc[0])
    assert sums["mean"].to_numpy() == pytest.approx(steps["mean"].cumsum().to_numpy())
    assert sums["std"].to_numpy() == pytest.approx(deviations, rel=0.02)
    z = (sums["q_0.9"] - sums["mean"]) / deviations
    assert z.to_numpy() == pytest.approx(stats.norm.ppf(0.9), abs=0.04)


def test_the_sum_of_poisson_counts_is_poisson():
    y = np.random.default_rng(0).poisson(2.0, 300)
    fit = hm.fit(y, regimes=1, order=0, noise="poisson")
    sums = fit.forecast(5, quantiles=[0.9], cumulative=True)
    assert (sums["q_0.9"] % 1 == 0).all()
    chances = stats.poisson(y.mean() * np.arange(1, 6))
    assert (chances.cdf(sums["q_0.9"]) > 0.895).all()
    assert (chances.cdf(sums["q_0.9"] - 1) < 0.905).all()


def test_an_ensemble_sums_its_own_paths():
    days = pd.date_range("2024-01-01", periods=120)
    noise = np.random.default_rng(0).normal(0, 0.1, 120)
    ensemble = hm.auto(pd.Series((50 + 30 * (days.day_of_week > 4)) * np.exp(noise), days))
    sums = ensemble.forecast(7, cumulative=True)
    paths = ensemble.sample_paths(7, paths=20_000, seed=5).cumsum()
    assert sums["mean"].to_numpy() == pytest.approx(ensemble.forecast(7)["mean"].cumsum())
    assert ((sums["hi_80"] - paths.quantile(0.9, axis=1)).abs() < 0.08 * sums["std"]).all()


def test_a_vector_model_sums_each_series():
    model = hm.vector.Model(
        intercepts=[[1.0, 2.0]], covariances=[[[1.0, 0.5], [0.5, 4.0]]], transition=[[1.0]]
    )
    last = model.forecast(model.simulate(20), 4, cumulative=True).query("step == 4")
    assert last["mean"].tolist() == pytest.approx([4.0, 8.0])
    assert last["std"].tolist() == pytest.approx([2.0, 4.0], rel=0.02)


def test_a_backtest_scores_the_sums_that_have_no_gap():
    y = AR.simulate(900, seed=2)
    y[800] = np.nan
    test = hm.backtest(
        y, horizon=3, origins=300, refit_every=100, regimes=1, orders=1, cumulative=True
    )
    longest = test.cumulative_forecasts.query("step == 3")
    assert longest["actual"].to_numpy() == pytest.approx(y.rolling(3).sum()[longest["time"]])
    assert test.cumulative_scores["n"].tolist() == [299, 297, 295]
    assert test.cumulative_scores["coverage_80"].between(0.72, 0.88).all()
    assert any(sentence.startswith("Of 295 sums over 3 steps") for sentence in test.verdict)
