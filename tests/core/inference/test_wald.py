import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import MarkovRegression

import hmmar_core as hm
from hmmar_core.inference.hypotheses import read_restrictions

NAMES = ["transition[0,0]", "transition[1,0]", "intercept[0]", "intercept[1]", "lag1[0]", "lag1[1]"]


@pytest.fixture(scope="module")
def fit(two_regimes):
    return hm.fit(two_regimes.simulate(300), initial="stationary")


def statsmodels_at(fit, kind):
    y, model = fit.y.to_numpy(), fit.model
    params = np.r_[model.transition[:, 0], model.coefs.T.ravel(), model.sigma**2]
    peer = MarkovRegression(y[1:], 2, exog=y[:-1], switching_variance=True)
    return peer.smooth(params, cov_type=kind)


def test_the_covariance_agrees_with_statsmodels(fit):
    names, slopes = [*NAMES, "sigma[0]", "sigma[1]"], np.r_[np.ones(6), 2 * fit.model.sigma]
    peer = statsmodels_at(fit, "approx")
    ours = fit.covariance.loc[names, names] * np.outer(slopes, slopes)
    scale = np.outer(peer.bse, peer.bse)
    np.testing.assert_allclose(ours / scale, peer.cov_params() / scale, atol=1e-3)


@pytest.mark.parametrize(("robust", "kind"), [(False, "approx"), (True, "robust")])
def test_the_test_and_the_durations_agree_with_statsmodels(fit, robust, kind):
    peer = statsmodels_at(fit, kind)
    weights = np.array([[0, 0, 1, 1, 0, 0, 0, 0], [0, -0.5, 0, 0, 1, 2, 0, 0]])
    expected = peer.wald_test((weights, [0, 0.1]), use_f=False, scalar=True)
    texts = ["intercept[0] = -intercept[1]", "lag1[0] + 2*lag1[1] - .1 = transition[1,0] / 2"]
    test = fit.wald(", ".join(texts), robust=robust)
    assert test.df == 2
    assert test.statistic == pytest.approx(expected.statistic, rel=2e-3)
    assert test.p_value == pytest.approx(expected.pvalue, rel=5e-3)
    durations = fit.durations(robust=robust)
    np.testing.assert_allclose(durations["estimate"], peer.expected_durations)
    errors = peer.bse[:2] * peer.expected_durations**2
    np.testing.assert_allclose(durations["std_error"], errors, rtol=1e-3)


def test_a_durations_interval_is_that_of_staying(fit):
    staying = fit.inference(level=90).loc[["transition[0,0]", "transition[1,1]"]]
    ends = ["lower", "upper"]
    np.testing.assert_allclose(fit.durations(level=90)[ends], 1 / (1 - staying[ends]), rtol=1e-6)


def test_a_driven_duration_has_the_error_of_its_log_odds(two_regimes):
    x = np.random.default_rng(0).normal(size=300)
    fit = hm.fit(two_regimes.simulate(300), transition_exog=x - x[1:].mean(), restarts=16)
    odds = fit.params.loc[["transition[0,1]:intercept", "transition[1,0]:intercept"]]
    expected = np.exp(-odds["estimate"]) * odds["std_error"]
    np.testing.assert_allclose(fit.durations()["std_error"], expected, rtol=1e-5)


@pytest.mark.parametrize("kind", ["scalar", "vector"])
def test_the_covariance_has_the_labels_and_the_errors_of_params(usmacro, kind):
    pair = usmacro[["fedfunds", "inflation"]].dropna()
    fit = hm.vector.fit(pair, restarts=16) if kind == "vector" else hm.fit(pair["fedfunds"])
    params, covariance = fit.params, fit.covariance
    assert list(covariance) == list(covariance.index) == list(params.index)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), params["std_error"])
    name = params.index[1]
    assert fit.wald(f"{name} = 0").statistic == pytest.approx(params["z"][name] ** 2)
    errors = params["std_error"]["transition[0,0]"] * fit.model.durations[0] ** 2
    assert fit.durations()["std_error"][0] == pytest.approx(errors, rel=1e-5)
    pd.testing.assert_frame_equal(fit.apply(fit.y[:50]).covariance, covariance)


def test_names_may_hold_signs_spaces_and_commas():
    names = ["a", "a - b[0]", "a, b: correlation[0]", "mean1-7[0]", "2x"]
    first, second = read_restrictions(
        ["a - b[0] - a == 1e-1 * a, b: correlation[0] = mean1-7[0] * -3 + 2x + 4"], names
    )
    assert (list(first.weights), first.constant) == ([-1, 1, -0.1, 0, 0], 0)
    assert (list(second.weights), second.constant) == ([0, 0, 0.1, 3, -1], -4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("intercept[2] = 0", r"No parameter is named 'intercept\[2\]'.*intercept\[1\]"),
        ("len('a') = 1", "No parameter is named"),
        ("lag1[0]", "two sums"),
        ("lag1[0] = ", "two sums"),
        ("lag1[0] * lag1[1] = 0", "not linear"),
        ("1 / lag1[0] = 2", "not linear"),
        ("lag1[0] > 0", "linear equations"),
        ("2 lag1[0] = 0", "Cannot read"),
        ("lag1[0] / 0 = 1", "Cannot read"),
        ("lag1[0] + = 1", "Cannot read"),
        ("lag1[0] = lag1[0]", "restricts no parameter"),
        ("lag1[0] = 0, 2 * lag1[0] = 1", "already settle"),
        ("transition[0,0] + transition[0,1] = 1", "already settle"),
        ([], "must be text"),
        (np.eye(2), "must be text"),
    ],
)
def test_what_cannot_be_tested_is_refused(fit, text, message):
    with pytest.raises(hm.InputError, match=message):
        fit.wald(text)


def test_a_parameter_without_an_error_is_refused(real_series):
    fit = hm.fit(real_series["nile"], order=0)
    with pytest.raises(hm.InputError, match=r"initial\[0\] has no standard error \(boundary\)"):
        fit.wald("initial[0] = 0.5")
    assert list(fit.durations()["note"]) == ["boundary", ""]


def test_a_fit_with_nothing_estimated_has_no_covariance(real_series):
    fit = hm.fit(real_series["nile"], regimes=1, order=0, fixed={"intercept": 900, "sigma": 150})
    assert fit.covariance.isna().all(axis=None)
    assert "(fixed)" in fit.to_latex()


def test_the_latex_table_escapes_names_and_has_no_nan(usmacro):
    name = "[gap]_% & <x>[0]"
    exog = 1e6 * usmacro["output_gap"].rename(name)
    fit = hm.fit(usmacro["fedfunds"], exog=exog, shared=[name])
    text, lag = fit.to_latex(), fit.params.loc[["lag1[0]", "lag1[1]"]]
    escaped = r"{[}gap{]}\_\% \& \textless{}x\textgreater{}{[}0{]} & \multicolumn{2}{c}{$"
    assert escaped in text
    assert r"\times 10^{-" in text
    assert "nan" not in text.lower()
    assert "(boundary)" in text
    row = "lag1 & ${:.3f}$ & ${:.3f}$ \\\\\n & (${:.3f}$) & (${:.3f}$) \\\\"
    assert row.format(*lag["estimate"], *lag["std_error"]) in text
    chances = fit.model.transition[:, 1]
    assert "Probability of regime 1 next & ${:.3f}$ & ${:.3f}$".format(*chances) in text
