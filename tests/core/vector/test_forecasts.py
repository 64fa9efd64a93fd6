"""A vector model's forecasts, paths and backtests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm
from statsmodels.tsa.api import VAR

import hmmar_core as hm
from hmmar_core.forecast.request import Request
from hmmar_core.series.transform import Transform
from hmmar_core.vector.forecasts import Forecaster
from hmmar_core.vector.table import Table


@pytest.mark.parametrize(("order", "ragged"), [(0, True), (1, False), (2, False), (2, True)])
def test_forecasts_are_the_conditional_laws_of_all_courses(random_model, enumerated, order, ragged):
    model, horizon = random_model(5, order=order, series=3, covariates=1), 3
    exog = np.random.default_rng(0).normal(size=(order + 4 + horizon, 1))
    table = model.simulate(len(exog), 1, exog=exog).to_numpy(copy=True)
    table[-horizon:] = np.nan
    if ragged:
        table[-horizon - 2, 0] = table[-horizon - 1, :2] = np.nan
    values, laws = table[order:].ravel(), []
    seen, future = ~np.isnan(values), slice(-3 * horizon, None)
    for course, weight, mean, cov in enumerated(model, table, exog):
        gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen]).T
        mean, cov = mean + gain @ (values - mean)[seen], cov - gain @ cov[seen]
        laws.append((weight, mean[future], cov.diagonal()[future] ** 0.5, course[-horizon:]))
    weights, means, sigmas, regimes = map(np.array, zip(*laws, strict=True))
    weights /= weights.sum()

    found = model.forecast(table[:-horizon], horizon, exog=exog).sort_values(["step", "id"])
    assert_allclose(found["mean"], weights @ means, atol=1e-9)
    assert_allclose(found["std"] ** 2, weights @ (sigmas**2 + (means - weights @ means) ** 2))
    assert_allclose(weights @ norm.cdf(found["lo_80"].to_numpy(), means, sigmas), 0.1, atol=1e-9)
    assert_allclose(found["regime_1"][::3], weights @ regimes, atol=1e-9)


def test_far_steps_agree_with_the_joint_paths(macro):
    table = macro.copy()
    table.iloc[-1, 0] = np.nan
    fit = hm.vector.fit(table, regimes=3, order=1, restarts=64)
    forecast, paths = fit.forecast(14), fit.sample_paths(14, paths=40_000)
    assert (paths.index == forecast.index).all()
    assert (paths["id"] == forecast["id"]).all()
    draws = paths.drop(columns="id").to_numpy()
    assert_allclose(draws.std(axis=1), forecast["std"], rtol=0.04)
    for column, chance in {"lo_95": 0.025, "median": 0.5, "hi_80": 0.9}.items():
        assert_allclose((draws < forecast[[column]].to_numpy()).mean(axis=1), chance, atol=0.012)


def test_paths_have_the_shocks_correlations(macro):
    fit = hm.vector.fit(macro, regimes=1)
    draws = fit.sample_paths(1, paths=20_000).drop(columns="id")
    assert_allclose(np.corrcoef(draws), fit.correlations.loc[0], atol=0.02)


@pytest.mark.parametrize("kind", ["diff", "log", "log-diff"])
def test_a_transform_is_undone(random_model, kind):
    model, transform = random_model(2, order=2), Transform(kind, 20)
    modelled = model.simulate(30)
    levels = modelled.cumsum() / 20 if transform.differences else modelled / 20
    table = Table.of(np.exp(levels) if transform.logs else levels)
    request = Request(4, shortfall=[0.1, 0.9])
    found = Forecaster(model, 2, transform).forecast(table, request)

    plain = Forecaster(model, 2).sample_paths(Table.of(modelled), request, 100_000)
    draws = plain.drop(columns="id").to_numpy().reshape(2, 4, -1) / 20
    if transform.differences:
        draws = draws.cumsum(axis=1) + levels.to_numpy()[-1, :, None, None]
    draws = np.sort(np.exp(draws) if transform.logs else draws).reshape(8, -1)
    expected = {
        "mean": draws.mean(axis=1),
        "std": draws.std(axis=1),
        "lo_80": draws[:, 10_000],
        "es_0.1": draws[:, :10_000].mean(axis=1),
        "es_0.9": draws[:, 90_000:].mean(axis=1),
    }
    for column, values in expected.items():
        assert ((found[column] - values).abs() < 0.04 * found["std"]).all(), column


def test_the_backtests_baseline_is_the_var_of_statsmodels(macro):
    result = hm.vector.backtest(macro, regimes=2, orders=1, origins=6, refit_every=3, horizon=2)
    made = result.forecasts.query("model == 'var' and step == 1")
    row, theirs = made[made["time"] == macro.index[-3]], VAR(macro.to_numpy()[2:-3]).fit(2)
    assert VAR(macro.to_numpy()[:-3]).select_order(4).bic == 2  # on all but the first four rows
    mean = theirs.forecast(macro.to_numpy()[:-3], 1)[0]
    assert_allclose(row["mean"], mean)
    density = multivariate_normal(mean, theirs.sigma_u_mle).logpdf(macro.iloc[-3])
    assert_allclose(row["joint_log_score"], density)
    assert len(result.scores) == 3 * 2 * 3
    assert result.joint["n"].tolist() == [6, 6, 6, 5, 5, 5]
    assert "the VAR baseline" in result.verdict[0]


def test_a_backtest_sees_only_the_past(macro):
    options = {"regimes": 2, "orders": 1, "origins": 8, "refit_every": 4, "restarts": 16}
    table = macro.copy()
    table.iloc[-6, 1] = np.nan
    event = pd.DataFrame({"event": np.arange(len(macro)) >= len(macro) - 7}, macro.index)
    before = hm.vector.backtest(table, exog=event, **options).forecasts
    table.iloc[-2:] += 100
    after = hm.vector.backtest(table, exog=event, **options).forecasts
    unaffected = before["time"] < macro.index[-1]
    assert (before["hi_95"] == after["hi_95"])[unaffected].all()
    assert len(before) == 3 * (3 * 8 - 1)
    assert set(before["left_out"]) == {"event", ""}
