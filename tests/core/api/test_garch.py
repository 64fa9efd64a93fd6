import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH, ConstantMean, Normal, StudentsT
from scipy import stats

import hmmar_core as hm
from hmmar_core.api.model import parameters_of
from hmmar_core.forecast.exceedances import christoffersen, kupiec
from hmmar_core.search.likelihood import Likelihood

ONE = hm.Model(
    coefs=[[0.03]],
    sigma=None,
    transition=[[1]],
    volatility="gjr",
    parameters={"omega": [0.04], "alpha": [0.04], "gamma": [0.12], "beta": [0.86]},
    df=7,
)
TWO = hm.Model(
    coefs=[[0.1, 0.2], [-0.2, -0.1]],
    sigma=None,
    transition=[[0.98, 0.02], [0.04, 0.96]],
    volatility="gjr",
    parameters={
        "omega": [0.03, 1.0],
        "alpha": [0.03, 0.1],
        "gamma": [0.1, 0.1],
        "beta": [0.7, 0.6],
    },
    df=8,
)


class FromTheLongRun(GARCH):
    """arch's recursion, with our start."""

    def compute_variance(self, parameters, resids, sigma2, backcast, var_bounds):
        persistence = min(parameters[1] + parameters[-1] + self.o * parameters[2] / 2, 1 - 1e-9)
        start = parameters[0] / (1 - persistence)
        return super().compute_variance(parameters, resids, sigma2, start, var_bounds)


@pytest.mark.parametrize(("kind", "noise"), [("garch", "normal"), ("gjr", "t")])
def test_one_regime_is_archs_fit(kind, noise):
    y = ONE.simulate(3000).to_numpy()
    fit = hm.fit(y, regimes=1, order=0, volatility=kind, noise=noise)
    law = StudentsT() if noise == "t" else Normal()
    peer = ConstantMean(y, volatility=FromTheLongRun(o=int(kind == "gjr")), distribution=law)
    theirs = peer.fit(disp="off", cov_type="classic", tol=1e-12)
    assert fit.loglik == pytest.approx(theirs.loglikelihood, abs=1e-4)
    rows = fit.params.iloc[: len(theirs.params)]
    np.testing.assert_allclose(rows["estimate"], theirs.params, rtol=3e-3)
    np.testing.assert_allclose(rows["std_error"], theirs.std_err, rtol=0.02)
    np.testing.assert_allclose(fit.volatility, theirs.conditional_volatility, rtol=1e-3)
    ahead = theirs.forecast(horizon=5).variance.iloc[-1]
    np.testing.assert_allclose(fit.forecast(5)["std"] ** 2, ahead, rtol=2e-3)
    np.testing.assert_allclose(fit.sample_paths(5, paths=40_000).var(axis=1), ahead, rtol=0.06)


def test_the_likelihood_is_the_enumerations_with_a_gap_and_held_back_values():
    y, own = np.array([0.3, -2, 1, 0.5, np.nan, 1, -1, 0.2, 2, -0.4]), TWO.parameters
    variances, densities = TWO.sigma**2, []
    for t in range(1, len(y)):
        errors = y[t] - TWO.coefs @ [1, y[t - 1]]
        density = stats.t(8, scale=np.sqrt(variances * 6 / 8)).pdf(errors)
        densities.append(np.ones(2) if np.isnan(y[max(t - 2, 0) : t + 1]).any() else density)
        news = (own["alpha"] + own["gamma"] * (errors < 0)) * errors**2
        news = np.where(np.isnan(errors), (own["alpha"] + own["gamma"] / 2) * variances, news)
        variances = own["omega"] + news + own["beta"] * variances
    total = sum(
        TWO.initial[path[0]]
        * TWO.transition[path[:-1], path[1:]].prod()
        * np.array(densities)[range(1, 9), path].prod()
        for path in itertools.product(range(2), repeat=8)
    )
    assert TWO.loglik(y, hold_back=2) == pytest.approx(np.log(total))

    first = TWO.forecast(y, 1, hold_back=2, quantiles=[0.01]).iloc[0]
    laws = stats.t(8, TWO.coefs @ [1, y[-1]], np.sqrt(variances * 6 / 8))
    assert first.filter(like="regime") @ laws.cdf(first["q_0.01"]) == pytest.approx(0.01)


def test_the_gradient_is_exact_with_gaps_groups_and_held_back_values():
    y, model = TWO.simulate(90).to_numpy(copy=True), parameters_of(TWO)
    y[[2, 30, 31, 70]] = np.nan
    sample = model.sample(y, None, 4, groups=np.arange(90) // 45)
    likelihood = Likelihood(sample, model.restrictions, 0.0)
    at, steps = likelihood.pack(model), 1e-6 * np.eye(likelihood.size)
    found = next(likelihood.evaluations(np.vstack([at, at + steps, at - steps])))
    logliks = found.logliks.sum(axis=1)
    assert logliks[0] == pytest.approx(model.filter(sample).logliks.sum())
    up, down = np.split(logliks[1:], 2)
    np.testing.assert_allclose(found.gradient[0], (up - down) / 2e-6, atol=1e-5)


def test_two_regimes_are_recovered_in_any_unit(tmp_path):
    y = TWO.simulate(2000, seed=2)
    fit, small = (hm.fit(own, volatility="gjr", noise="t", restarts=8) for own in (y, y / 100))
    assert fit.loglik > TWO.loglik(y)
    np.testing.assert_allclose(fit.model.sigma, TWO.sigma, rtol=0.3)
    np.testing.assert_allclose(small.volatility * 100, fit.volatility, rtol=1e-3)
    assert "persistence  long_run_volatility" in fit.summary()
    fit.model.save(tmp_path / "model.json")
    assert hm.Model.load(tmp_path / "model.json") == fit.model
    longer = fit.append([-9.0])
    assert longer.forecast(1)["std"].item() > 3
    assert longer.loglik == pytest.approx(fit.model.loglik([*y, -9.0]))


def test_shared_and_fixed_hold():
    y, restricted = TWO.simulate(800), {"shared": ["alpha"], "fixed": {"beta[1]": 0.5}}
    fit = hm.fit(y, volatility="garch", restarts=8, **restricted)
    assert np.ptp(fit.model.parameters["alpha"]) == 0
    assert fit.model.parameters["beta"][1] == 0.5
    with pytest.raises(hm.InputError, match="must be under 1"):
        hm.fit(y, volatility="garch", fixed={"alpha": 0.3, "beta": 0.7})
    with pytest.raises(hm.InputError, match="must be under 1"):
        replace(ONE, parameters=ONE.parameters | {"beta": [0.95]})


def test_select_chooses_by_bic_and_a_plain_fit_suggests_memory():
    y, grid = ONE.simulate(3000, seed=1), {"regimes": 1, "orders": 0}
    kinds = ["constant", "garch", "gjr"]
    selection = hm.select(y, noise="t", volatility=kinds, **grid)
    assert selection.table["volatility"].tolist() == kinds
    assert selection.best.model.volatility == "gjr"
    assert any("--volatility garch" in doubt for doubt in hm.select(y, **grid).warnings)


@pytest.mark.filterwarnings("ignore::hmmar_core.FitWarning")
def test_a_regime_on_zero_returns_is_not_chosen():
    y = ONE.simulate(1200).to_numpy(copy=True)
    y[np.random.default_rng(0).random(1200) < 0.06] = 0
    fit = hm.fit(y, order=0, volatility="garch", noise="t")
    chances = fit.smoothed
    assert fit.status == "degenerate" or (chances[y == 0].sum() < 0.5 * chances.sum()).all()


def test_auto_adds_memory_only_where_moves_cluster():
    prices = 100 * np.exp(ONE.simulate(1500).cumsum() / 100)
    ensemble = hm.auto(prices)
    assert ensemble.members.query("volatility != 'constant'")["weight"].sum() > 0.8
    assert np.isfinite(ensemble.forecast(3, shortfall=[0.01])).all(axis=None)
    calm = hm.auto(np.random.default_rng(0).normal(size=600))
    assert set(calm.members["volatility"]) == {"constant"}


def test_autos_intervals_with_memory_are_those_of_its_sample_paths():
    ensemble = hm.auto(100 + ONE.simulate(1500).cumsum())
    forecast, paths = ensemble.forecast(10), ensemble.sample_paths(10, paths=100_000)
    for name, probability in (("lo_95", 0.025), ("median", 0.5), ("hi_80", 0.9)):
        apart = (forecast[name] - paths.quantile(probability, axis=1)) / forecast["std"]
        assert apart.abs().max() < 0.08


def test_a_backtest_counts_and_tests_the_exceedances():
    options = {"regimes": 1, "orders": 0, "volatility": "gjr", "noise": "t", "refit_every": 100}
    made = hm.backtest(ONE.simulate(1500), origins=300, quantiles=[0.05, 0.95], **options)
    ours, row = made.forecasts.query("model == 'hmmar'"), made.scores.iloc[0]
    assert row["exceedances_0.05"] == (ours["actual"] < ours["q_0.05"]).sum()
    assert row["exceedances_0.95"] == (ours["actual"] > ours["q_0.95"]).sum()
    assert row["p_kupiec_0.05"] > 0.01
    assert "fell below the 0.05 quantile, where 15.0 were expected" in repr(made)


def test_the_exceedance_tests_are_likelihood_ratios():
    # Kupiec's table: of 255 days, 7 to 20 exceedances of the 5% quantile are not rejected.
    kept = [n for n in range(40) if kupiec(1.0 * (np.arange(255) < n), 0.05) > 0.05]
    assert kept == list(range(7, 21))
    passed = 1.0 * (np.random.default_rng(0).random(200) < 0.2)
    table = pd.crosstab(passed[:-1], passed[1:])
    theirs = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert christoffersen(passed[:-1], passed[1:]) == pytest.approx(theirs.pvalue)


def test_a_search_stops_where_falls_would_lower_the_variance():
    only_rises = replace(ONE, parameters=ONE.parameters | {"alpha": [0.2], "gamma": [-0.2]})
    fits = [
        hm.fit(only_rises.simulate(500, seed), regimes=1, order=0, volatility="gjr")
        for seed in range(10)
    ]
    sums = [fit.params.loc[["alpha[0]", "gamma[0]"], "estimate"].sum() for fit in fits]
    assert 0 <= min(sums) < 1e-6
