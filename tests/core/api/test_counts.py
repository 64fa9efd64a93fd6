import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hmmlearn.hmm import PoissonHMM
from scipy import stats

import hmmar_core as hm

MOVES = [[0.95, 0.05], [0.1, 0.9]]


def counts(coefs, noise="poisson", **parameters):
    return hm.Model(coefs=coefs, sigma=[1, 1], transition=MOVES, noise=noise, parameters=parameters)


def test_the_maximum_is_hmmlearns():
    y = counts([[0.0], [1.8]]).simulate(600, seed=1)
    fit, column = hm.fit(y, order=0, noise="poisson"), y.to_numpy(int)[:, None]
    peers = [PoissonHMM(2, n_iter=500, tol=1e-9, random_state=n).fit(column) for n in range(4)]
    peer = max(peers, key=lambda each: each.score(column))
    assert fit.loglik == pytest.approx(peer.score(column), abs=1e-4)
    np.testing.assert_allclose(np.exp(fit.model.coefs[:, 0]), np.sort(peer.lambdas_[:, 0]), 1e-3)


@pytest.mark.parametrize(
    ("noise", "peer"), [("poisson", sm.Poisson), ("negbin", sm.NegativeBinomial)]
)
def test_one_regime_is_statsmodels_regression(noise, peer):
    y = counts([[0.5, 0.4], [0.9, 0.4]], "negbin", dispersion=0.4).simulate(500).to_numpy()
    x = np.random.default_rng(0).normal(size=500)
    fit = hm.fit(y, regimes=1, exog=x, noise=noise)
    columns = np.column_stack([np.ones(499), np.log1p(y[:-1]), x[1:]])
    theirs = peer(y[1:], columns).fit(disp=0, method="bfgs", gtol=1e-9, maxiter=500)
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-5)
    rows = fit.params.iloc[: len(theirs.params)]
    np.testing.assert_allclose(rows["estimate"], theirs.params, atol=1e-4)
    np.testing.assert_allclose(rows["std_error"], theirs.bse, rtol=1e-3)


def test_the_likelihood_and_the_forecast_are_the_enumerations():
    model, y = counts([[-1, 0.5], [1, 0.2]], "negbin", dispersion=0.5), [2, 0, 1, 5, 3, 0]

    def law(k, before):
        mean = np.exp(model.coefs[k, 0] + model.coefs[k, 1] * np.log1p(before))
        return stats.nbinom(2, 2 / (2 + mean))

    last = np.zeros(2)
    for path in itertools.product(range(2), repeat=5):
        chance = model.initial[path[0]] * model.transition[path[:-1], path[1:]].prod()
        last[path[-1]] += chance * np.prod([law(k, y[t]).pmf(y[t + 1]) for t, k in enumerate(path)])
    assert model.loglik(y) == pytest.approx(np.log(last.sum()))

    values, table = np.arange(200), model.forecast(y, 2, quantiles=[0.99])
    joint = [w * law(k, 0).pmf(values) for k, w in enumerate(last / last.sum() @ MOVES)]
    assert table["mean"].iloc[0] == pytest.approx(sum(joint) @ values)
    assert table["q_0.99"].iloc[0] == sum(joint).cumsum().searchsorted(0.99)
    second = sum(MOVES[i][j] * joint[i] @ law(j, values).mean() for i, j in np.ndindex(2, 2))
    assert table["mean"].iloc[1] == pytest.approx(second, rel=0.03)
    assert (table[["median", "lo_80", "hi_95", "q_0.99"]] % 1 == 0).all(axis=None)


def test_a_regime_may_have_a_rate_of_zero():
    y = counts([[-40.0], [1.5]]).simulate(400)
    fit = hm.fit(y, order=0, noise="poisson")
    assert fit.converged
    assert np.exp(fit.model.coefs[0, 0]) < 1e-5
    assert fit.params.loc["intercept[0]", "note"] == "boundary"
    error = fit.params.loc["intercept[1]", "std_error"]
    assert error == pytest.approx(y.sum() ** -0.5, rel=0.1)
    assert "sigma" not in fit.summary()


def test_the_quantile_residuals_of_counts_are_normal():
    y = counts([[-1, 0.3], [1, 0.3]], "negbin", dispersion=0.3).simulate(2000)
    residuals = hm.fit(y, noise="negbin", restarts=8).residuals["quantile_residual"]
    assert stats.kstest(residuals, "norm").pvalue > 0.05


@pytest.mark.parametrize(("bad", "shown"), [(2.5, "2.5"), (-1, "-1")])
def test_the_first_value_that_is_no_count_is_named(bad, shown):
    y = pd.Series(np.arange(30.0) % 4, pd.date_range("2020-01-01", periods=30))
    fit = hm.fit(y, regimes=1, noise="poisson")
    y.iloc[[9, 20]] = bad
    for use in (lambda: hm.fit(y, noise="negbin"), lambda: fit.model.forecast(y, 1)):
        with pytest.raises(hm.InputError, match=f"at 2020-01-10 is {shown}"):
            use()


def test_chances_are_not_compared_with_densities():
    with pytest.raises(hm.InputError, match="cannot be compared"):
        hm.select(np.arange(30) % 4, noise=["normal", "poisson"])


def test_a_season_is_a_factor_on_the_rate():
    rates = np.tile([0.2, 1, 1, 2, 2, 6, 12], 60)
    y = np.random.default_rng(0).poisson(rates)
    made = hm.backtest(y, horizon=3, origins=28, season=7, noise="poisson", regimes=1, orders=1)
    ours = made.forecasts.query("model == 'hmmar'")
    np.testing.assert_allclose(ours["mean"], rates[ours["time"]], rtol=0.2, atol=0.15)
    assert (ours[["median", "hi_95"]] % 1 == 0).all(axis=None)
    truth = stats.poisson(rates[ours["time"]]).logpmf(ours["actual"]).mean()
    assert ours["log_score"].mean() == pytest.approx(truth, abs=0.05)


def test_the_summary_says_that_the_coefficients_are_of_the_log():
    counts = np.random.default_rng(0).poisson(4, 60)
    assert "log of the mean" in str(hm.fit(counts, regimes=1, noise="poisson").summary())
