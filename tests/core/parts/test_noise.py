"""Student's t noise, against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import scoringrules
from scipy import integrate, optimize, stats

import hmmar_core as hm
from hmmar_core.parts.distribution.mixture import Mixture


@pytest.mark.parametrize("df", [2.5, 5, 30])
def test_one_regime_is_scipys_fit(df):
    y = 3 + 2 * np.random.default_rng(0).standard_t(df, 2000)
    fit = hm.fit(y, regimes=1, order=0, noise="t")
    found = np.array([fit.model.df, fit.model.coefs[0, 0], fit.model.sigma[0]])
    theirs = stats.t.fit(y, df, loc=3, scale=2)
    np.testing.assert_allclose(found, theirs, rtol=1e-3)
    assert stats.t.logpdf(y, *theirs).sum() - 1e-7 < fit.loglik
    assert (fit.loglik, fit.n_params) == (pytest.approx(stats.t.logpdf(y, *found).sum()), 3)

    from statsmodels.tools.numdiff import approx_hess

    information = -approx_hess(found, lambda p: stats.t.logpdf(y, *p).sum())
    errors = fit.params.loc[["df", "intercept[0]", "sigma[0]"], "std_error"]
    np.testing.assert_allclose(errors, np.linalg.inv(information).diagonal() ** 0.5, rtol=5e-3)
    law, row = stats.t(*found), fit.forecast(2, shortfall=[0.05]).iloc[1]
    np.testing.assert_allclose(row[["lo_95", "std"]], [law.ppf(0.025), law.std()])
    assert row["es_0.05"] == pytest.approx(law.expect(ub=law.ppf(0.05), conditional=True), rel=1e-6)
    np.testing.assert_allclose(fit.residuals["pit"], law.cdf(y))


@pytest.mark.parametrize("seed", range(6))
def test_em_is_monotone_and_recovers_the_parameters(two_regimes, seed):
    truth = replace(two_regimes, df=[3.0, 6.0, None][seed % 3])
    fit = hm.fit(truth.simulate(3000, seed), noise="t", seed=seed)
    assert fit.status == "ok"
    assert np.diff(fit.trace).min() > -1e-8
    assert fit.trace[-2] == pytest.approx(fit.loglik, abs=1e-6)
    assert 1 / fit.model.df == pytest.approx(1 / (truth.df or np.inf), abs=0.06)
    np.testing.assert_allclose(fit.model.sigma, truth.sigma, rtol=0.1)


def test_bic_chooses_the_law(two_regimes):
    for df, law in ((4.0, "t"), (None, "normal")):
        y = replace(two_regimes, df=df).simulate(1000)
        table = hm.select(y, regimes=[1, 2], orders=1, noise=["normal", "t"]).table
        assert table[table["selected"]][["regimes", "noise"]].to_numpy().tolist() == [[2, law]]


def test_the_degrees_of_freedom_stay_above_two_or_can_be_fixed():
    y = np.random.default_rng(0).standard_cauchy(500)
    fit = hm.fit(y, regimes=1, order=0, noise="t")
    assert (fit.model.df, fit.params.loc["df", "note"]) == (pytest.approx(2.01), "boundary")
    fixed = hm.fit(y, regimes=1, order=0, noise="t", fixed={"df": 4})
    assert (fixed.model.df, fixed.n_params) == (4, 2)
    assert fixed.model.sigma[0] == pytest.approx(stats.t.fit(y, fdf=4)[2], rel=1e-3)


def test_a_mixture_of_both_laws():
    weights, means, sigmas = np.array([[0.3, 0.7], [-1.0, 2.0], [2.0, 0.5]])
    mixture = Mixture(weights, means, sigmas, np.array([2.5, np.inf]))

    def below(x):
        return weights @ [stats.t.cdf(x, 2.5, -1, 2), stats.norm.cdf(x, 2, 0.5)]

    assert mixture.quantiles(np.array([0.1]))[0] == pytest.approx(
        optimize.brentq(lambda x: below(x) - 0.1, -50, 5)
    )
    crps = (
        integrate.quad(lambda x: below(x) ** 2, -np.inf, 1)[0]
        + integrate.quad(lambda x: (1 - below(x)) ** 2, 1, np.inf)[0]
    )
    assert mixture.crps(1.0) == pytest.approx(crps, rel=1e-5)
    alone = Mixture(np.ones(1), means[:1], sigmas[:1], np.array([2.5]))
    assert alone.crps(1.0) == pytest.approx(scoringrules.crps_t(1.0, 2.5, -1.0, 2.0), rel=1e-6)


def test_paths_and_backtests_have_the_heavy_tails():
    model = hm.Model(coefs=[[0, 0.5]], sigma=[1], transition=[[1]], df=3.0)
    draws = np.random.default_rng(5).standard_t(3, (2, 1_000_000))
    row = model.forecast([0.0], 2, quantiles=[0.01]).iloc[1]
    assert row["q_0.01"] == pytest.approx(np.quantile([0.5, 1] @ draws, 0.01), rel=0.04)
    y = model.simulate(1500)
    heavy, light = (
        hm.backtest(
            y, regimes=1, orders=1, noise=law, horizon=2, origins=300, refit_every=300
        ).scores.query("model == 'hmmar'")
        for law in ("t", "normal")
    )
    assert (heavy["log_score"] > light["log_score"] + 0.02).all()
