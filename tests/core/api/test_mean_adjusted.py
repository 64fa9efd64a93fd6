"""Hamilton's form, against his published fit, statsmodels and enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.api import MarkovAutoregression
from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

import hmmar_core as hm

HAMILTON = {
    "order": 4,
    "mean_adjusted": True,
    "shared": ["lag1", "lag2", "lag3", "lag4"],
    "switching_variance": False,
    "initial": "stationary",
}
MODEL = hm.Model(
    coefs=[[2.0, 0.5, -0.2], [-1.0, 0.2, 0.3]],
    exog_coefs=[[1.0], [-0.5]],
    sigma=[0.6, 1.1],
    transition=[[0.9, 0.1], [0.2, 0.8]],
    initial=[0.3, 0.7],
    mean_adjusted=True,
)


def drawn(n, seed=0, model=MODEL, future=0):
    x = np.random.default_rng(seed).normal(size=n + future)
    return model.simulate(n, seed, exog=x[:n]).to_numpy(copy=True), x


def enumerated(model, y, x):
    """Every path of regimes, from the first lag on, and its joint density with the values."""
    paths = np.array(list(itertools.product(range(model.regimes), repeat=len(y))))
    joint = model.initial[paths[:, 0]] * model.transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    distances = y - model.coefs[paths, 0] - model.exog_coefs[paths, 0] * x
    law = stats.t(model.df) if model.df else stats.norm
    for t in range(model.order, len(y)):
        lags, sigma = distances[:, t - model.order : t][:, ::-1], model.sigma[paths[:, t]]
        shocks = distances[:, t] - (model.coefs[paths[:, t], 1:] * lags).sum(axis=1)
        joint *= np.nan_to_num(law.pdf(shocks / sigma) / sigma, nan=1.0)
    return paths, joint


@pytest.mark.parametrize("df", [None, 4.0])
@pytest.mark.parametrize("gap", [None, "value", "covariate"])
def test_against_every_path(df, gap):
    model, (y, x) = replace(MODEL, df=df), drawn(10)
    if gap:
        (y if gap == "value" else x)[5] = np.nan
    paths, joint = enumerated(model, y, x)
    assert model.loglik(y, exog=x) == pytest.approx(np.log(joint.sum()), abs=1e-10)
    smoothed = model.smooth(y, exog=x)
    assert list(smoothed) == ["regime_0", "regime_1"]
    np.testing.assert_allclose(smoothed["regime_1"], (joint @ paths / joint.sum())[2:], atol=1e-10)
    assert list(model.viterbi(y, exog=x)) == list(paths[joint.argmax(), 2:])
    assert model.filter(y, exog=x).iloc[-1, 1] == pytest.approx(smoothed.iloc[-1, 1])


def test_sequences_add_up():
    y, x = drawn(30)
    apart = MODEL.loglik(y[:12], 3, exog=x[:12]) + MODEL.loglik(y[12:], 3, exog=x[12:])
    assert MODEL.loglik(y, 3, exog=x, groups=np.arange(30) >= 12) == pytest.approx(apart)


@pytest.mark.parametrize("seed", range(5))
def test_hamiltons_published_fit(seed):
    fit = hm.fit(rgnp, seed=seed, **HAMILTON)
    assert fit.loglik == pytest.approx(-181.26339, abs=1e-5)
    published = {  # each of Hamilton's estimates, and its standard error
        "intercept[0]": (-0.3577, 0.2651),
        "transition[0,0]": (0.7550, 0.09656),
        "transition[1,1]": (0.9049, 0.03740),
        "sigma": (0.7690, 0.06676),
        "lag1": (0.014, 0.120),
        "lag2": (-0.058, 0.137),
        "lag3": (-0.247, 0.107),
        "lag4": (-0.213, 0.110),
    }
    found = fit.params.loc[list(published), ["estimate", "std_error"]]
    np.testing.assert_allclose(found, list(published.values()), atol=1.5e-3)


@pytest.mark.parametrize("driven", [False, True])
def test_against_statsmodels(driven):
    (y, x), z = drawn(250, 1), np.random.default_rng(2).normal(size=250)
    ours = {"exog": x, "transition_exog": z if driven else None, "initial": "stationary"}
    fit = hm.fit(y, order=2, mean_adjusted=True, **ours)
    tvtp = np.column_stack([np.ones(250), z]) if driven else None
    theirs = MarkovAutoregression(y, 2, 2, exog=x, exog_tvtp=tvtp, switching_exog=True)
    shared = hm.fit(y, order=2, mean_adjusted=True, switching_variance=False, **ours)
    result = theirs.fit(disp=False, gtol=1e-7, maxiter=300)
    assert shared.loglik == pytest.approx(result.llf, abs=1e-5)
    order = np.argsort(_levels(result))
    np.testing.assert_allclose(
        shared.smoothed, result.smoothed_marginal_probabilities[:, order], atol=1e-3
    )
    errors = pd.Series(result.bse, theirs.param_names)
    for name, label in (("intercept", "const"), ("lag1", "ar.L1"), ("x0", "x1")):
        expected = errors[f"{label}[{order[0]}]"]
        assert shared.params.loc[f"{name}[0]", "std_error"] == pytest.approx(expected, rel=0.01)
    np.testing.assert_allclose(fit.model.coefs, MODEL.coefs, atol=0.3)
    np.testing.assert_allclose(fit.model.sigma, MODEL.sigma, atol=0.15)


def _levels(result):
    return pd.Series(result.params, result.model.param_names)[["const[0]", "const[1]"]].to_numpy()


@pytest.mark.parametrize("length", [2, 9])
def test_a_forecast_is_the_law_of_the_next_values(length):
    y, x = drawn(length, future=6)
    forecast = MODEL.forecast(y, 6, exog=x)
    # Along each path of regimes, the distances' means and variances follow from a recursion.
    paths, joint = enumerated(MODEL, np.append(y, [np.nan] * 3), x[: length + 3])
    levels = MODEL.coefs[paths, 0] + MODEL.exog_coefs[paths, 0] * x[: length + 3]
    means, loadings = list((y - levels[:, :length]).T), [np.zeros((len(paths), 3))] * length
    for step in range(3):
        now, weights = paths[:, length + step], joint / joint.sum()
        first, second = MODEL.coefs[now, 1:].T
        means.append(first * means[-1] + second * means[-2])
        loadings.append(first[:, None] * loadings[-1] + second[:, None] * loadings[-2])
        loadings[-1][:, step] = MODEL.sigma[now]
        centres, spreads = (
            levels[:, length + step] + means[-1],
            np.linalg.norm(loadings[-1], axis=1),
        )
        row, mean = forecast.iloc[step], weights @ centres
        assert row["mean"] == pytest.approx(mean)
        assert row["std"] ** 2 == pytest.approx(weights @ (spreads**2 + (centres - mean) ** 2))
        assert row["regime_1"] == pytest.approx(weights @ now)
        below = weights @ stats.norm.cdf(row["hi_80"], centres, spreads)
        assert below == pytest.approx(0.9, abs=0.006 if step else 1e-9)


def test_paths_and_moments_agree_after_a_gap():
    y, x = drawn(200, future=4)
    y[-2] = np.nan
    fit = hm.fit(y, order=2, exog=x, mean_adjusted=True, noise="t", restarts=8)
    forecast, paths = fit.forecast(4), fit.sample_paths(4, paths=40_000)
    np.testing.assert_allclose(paths.mean(axis=1), forecast["mean"], atol=0.04)
    np.testing.assert_allclose(paths.std(axis=1), forecast["std"], rtol=0.03)
    widening = fit.forecast(4, parameter_uncertainty=True)["std"] / forecast["std"]
    assert widening.between(0.99, 1.15).all()


def test_the_long_run():
    model = replace(MODEL, exog_coefs=None, exog_names=None)
    values = model.simulate(8000)
    assert model.mean == pytest.approx(2 * 2 / 3 - 1 / 3) == pytest.approx(values.mean(), abs=0.15)
    assert model.variance == pytest.approx(values.var(), rel=0.08)


def test_one_regime_is_an_autoregression_about_its_mean():
    y = np.array(rgnp) + 1e6
    plain, adjusted = (hm.fit(y, regimes=1, order=2, mean_adjusted=form) for form in (False, True))
    assert adjusted.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert adjusted.model.coefs[0, 0] == pytest.approx(plain.model.mean, abs=1e-3)
    for options in ({}, {"parameter_uncertainty": True}):
        np.testing.assert_allclose(
            adjusted.forecast(3, **options) - plain.forecast(3, **options), 0, atol=0.06
        )


def test_selection_storage_and_backtests(tmp_path):
    y, x = drawn(200, 3, future=2)
    selection = hm.select(y, exog=x, regimes=[1, 2], orders=[0, 2, 9], mean_adjusted=True)
    fit = selection.best
    assert (fit.model.regimes, fit.model.order) == (2, 2)
    assert "1,024 hidden states" in selection.table["reason"].iloc[-1]
    assert "Each intercept is its regime's mean" in fit.summary()
    assert 0.8 < fit.residuals["quantile_residual"].std() < 1.2
    fit.model.save(tmp_path / "model.json")
    assert hm.Model.load(tmp_path / "model.json") == fit.model
    again = hm.fit(y, exog=x, order=2, hold_back=9, mean_adjusted=True, warm_start=fit, restarts=0)
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-6)
    grid = {"regimes": 2, "orders": 2, "mean_adjusted": True, "restarts": 8}
    scores = hm.backtest(y, exog=x, origins=40, horizon=2, refit_every=40, **grid).scores
    assert scores.loc[scores["crps"].idxmin(), "model"] == "hmmar"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regimes": 3, "order": 12}, "1,594,323 hidden states, and the limit is 512"),
        ({"lags": [1, 4]}, "does not take chosen lags"),
        ({"noise": "poisson"}, "does not go with noise='poisson'"),
        ({"volatility": "garch"}, "does not go with volatility='garch'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(hm.InputError, match=message):
        hm.fit(np.arange(100.0) % 7, mean_adjusted=True, **options)
