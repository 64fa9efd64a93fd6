"""Published figures are Stata's `mswitch dr` on `usmacro`; see data/README.md."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import softmax
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import MarkovRegression

import hmmar_core as hm

STATA = {"switching_variance": False, "initial": "stationary"}
PUBLISHED = {
    0: (
        -508.63592,
        {
            "transition[0,0]": (0.9820939, 0.0104002),
            "transition[1,0]": (0.0503587, 0.0268434),
            "intercept[0]": (3.70877, 0.1767083),
            "intercept[1]": (9.556793, 0.2999889),
        },
    ),
    1: (
        -264.71069,
        {
            "transition[0,0]": (0.6378175, 0.1202616),
            "transition[1,0]": (0.1306295, 0.0495924),
            "intercept[0]": (0.724457, 0.2886657),
            "intercept[1]": (-0.0988764, 0.1183838),
            "lag1[0]": (0.7631424, 0.0337234),
            "lag1[1]": (1.061174, 0.0185031),
        },
    ),
}


@pytest.mark.parametrize("order", PUBLISHED)
def test_statas_fits(usmacro, order):
    loglik, params = PUBLISHED[order]
    fit = hm.fit(usmacro["fedfunds"], order=order, **STATA)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    assert fit.n_params == 5 + 2 * order
    found = fit.params.loc[list(params), ["estimate", "std_error"]]
    np.testing.assert_allclose(found, list(params.values()), rtol=1e-3)


def test_statas_fit_with_covariates(usmacro):
    options = {"exog": usmacro[["output_gap", "inflation"]], "hold_back": 4, **STATA}
    fit = hm.fit(usmacro["fedfunds"], **options)
    assert fit.loglik == pytest.approx(-229.25614, abs=1e-4)
    np.testing.assert_allclose(
        fit.model.coefs, [[0.6554954, 0.8314458], [-0.0944924, 0.9292574]], atol=1e-4
    )
    np.testing.assert_allclose(
        fit.model.exog_coefs, [[0.1355425, -0.0273928], [0.0343072, 0.2125275]], atol=1e-4
    )
    np.testing.assert_allclose(fit.model.transition[:, 0], [0.7279288, 0.2114578], atol=1e-4)
    assert fit.model.sigma == pytest.approx(0.5764495, abs=1e-5)
    assert hm.fit(usmacro["fedfunds"], regimes=3, **options).loglik >= -182.272


@pytest.mark.parametrize(("robust", "kind"), [(False, "approx"), (True, "robust")])
def test_errors_agree_with_statsmodels(two_regimes, robust, kind):
    y = two_regimes.simulate(500).to_numpy()
    fit = hm.fit(y, initial="stationary")
    model = fit.model
    peer = MarkovRegression(y[1:], 2, exog=y[:-1], switching_variance=True).smooth(
        np.r_[model.transition[:, 0], model.coefs.T.ravel(), model.sigma**2], cov_type=kind
    )
    names = [
        "transition[0,0]",
        "transition[1,0]",
        "intercept[0]",
        "intercept[1]",
        "lag1[0]",
        "lag1[1]",
    ]
    errors = fit.inference(robust=robust)["std_error"]
    variances = 2 * model.sigma * errors[["sigma[0]", "sigma[1]"]]
    np.testing.assert_allclose(np.r_[errors[names], variances], peer.bse, rtol=1e-3)


@pytest.mark.parametrize(("name", "regimes"), [("nile", 2), ("fedfunds", 3), ("sunspots", 3)])
def test_a_stationary_start_is_maximised_exactly(real_series, name, regimes):
    y = real_series[name]
    fit = hm.fit(y, regimes=regimes, order=0, initial="stationary")

    def loss(logits):
        transition = softmax(logits.reshape(regimes, -1), axis=1)
        return -replace(fit.model, transition=transition, initial=None).loglik(y)

    assert -minimize(loss, np.log(fit.model.transition + 1e-9).ravel()).fun < fit.loglik + 1e-5


def test_occupancy_is_the_mean_smoothed_probability(usmacro):
    fit = hm.fit(usmacro["fedfunds"], initial="occupancy")
    np.testing.assert_allclose(fit.model.initial, fit.smoothed.mean(), atol=1e-4)
    assert fit.n_params == 9


def test_independent_regimes_of_order_zero_are_a_gaussian_mixture():
    from sklearn.mixture import GaussianMixture

    rng = np.random.default_rng(0)
    y = rng.permutation(np.r_[rng.normal(0, 1, 300), rng.normal(4, 2, 200)])
    fit = hm.fit(y, order=0, dynamics="independent")
    peer = GaussianMixture(2, tol=1e-12, reg_covar=0, max_iter=5000, random_state=0).fit(y[:, None])
    assert fit.bic == pytest.approx(peer.bic(y[:, None]), abs=1e-5)
    assert fit.params.loc["weight[0]", "std_error"] > np.sqrt(0.6 * 0.4 / 500)


def test_without_an_intercept(two_regimes):
    y = two_regimes.simulate(300).to_numpy()
    assert hm.fit(y, regimes=1, intercept=False).model.coefs[0] == pytest.approx(
        [0, y[1:] @ y[:-1] / (y[:-1] @ y[:-1])]
    )
    volatility = hm.fit(y, order=0, intercept=False)
    assert (volatility.n_params, volatility.model.coefs.any()) == (5, False)
    assert volatility.params.loc["sigma[1]", "std_error"] > 0


def test_a_boundary_gets_no_error(real_series):
    params = hm.fit(real_series["nile"], order=0).params
    flagged = params[params["note"] == "boundary"]
    assert set(flagged.index) == {"transition[0,0]", "transition[0,1]", "initial[0]", "initial[1]"}
    assert flagged[["std_error", "lower", "upper"]].isna().all(axis=None)
    assert (params.drop(flagged.index)["std_error"] > 0).all()


def test_singular_information_gets_no_error(two_regimes):
    """Between two copies of one regime, no data can tell how the chain moves."""
    y = two_regimes.simulate(300)
    one = hm.fit(y, regimes=1).model
    twins = replace(two_regimes, coefs=np.tile(one.coefs, (2, 1)), sigma=np.tile(one.sigma, 2))
    params = replace(hm.fit(y), model=twins).params
    assert params.loc["transition[0,1]", "note"] == "singular information"
    assert params["std_error"].isna().all()


def test_collinear_covariates_are_named(usmacro):
    exog = usmacro[["output_gap", "inflation"]].assign(twice=lambda d: 2 * d["output_gap"])
    with pytest.raises(hm.InputError, match="'twice' is collinear with 'output_gap'\\."):
        hm.select(usmacro["fedfunds"], exog=exog)


def test_covariates_must_line_up(usmacro):
    y, gap = usmacro["fedfunds"], usmacro["output_gap"]
    with pytest.raises(hm.InputError, match="index differs"):
        hm.fit(y[:-1], exog=gap[1:])
    with pytest.raises(hm.InputError, match="225 rows"):
        hm.fit(y, exog=gap.to_numpy()[1:])


def test_diagnostics(two_regimes):
    y = two_regimes.simulate(1500)
    fit = hm.fit(y)
    residuals, tests = fit.residuals, fit.diagnostics
    z = residuals["quantile_residual"]
    assert stats.kstest(residuals["pit"], "uniform").pvalue > 0.05
    np.testing.assert_allclose(stats.norm.cdf(z), residuals["pit"], atol=1e-12)
    assert residuals["fitted"].iloc[-1] == pytest.approx(
        fit.model.forecast(y[:-1], 1)["mean"][1499]
    )
    expected = [
        acorr_ljungbox(z, [10], model_df=1).iloc[0],
        acorr_ljungbox(z**2, [10]).iloc[0],
        stats.jarque_bera(z),
    ]
    np.testing.assert_allclose(tests[["statistic", "p_value"]], [list(row) for row in expected])


def test_the_summary_shows_names_as_text(usmacro):
    summary = hm.fit(usmacro["fedfunds"], exog=usmacro["output_gap"].rename("<b>gap")).summary()
    assert "<b>gap[1]" in summary
    assert "&lt;b&gt;gap[1]" in summary._repr_html_()
    assert repr(summary) == str(summary)
