"""Transitions that follow covariates, against enumeration and statsmodels."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import norm, t
from statsmodels.tsa.api import MarkovRegression

import hmmar_core as hm


@pytest.fixture(scope="module")
def driven(two_regimes):
    model = replace(
        two_regimes,
        transition_coefs=[[[0], [1.2]], [[-0.8], [0]]],
        transition_names=["z"],
        transition_centre=[0.0],
    )
    z = pd.DataFrame({"z": np.random.default_rng(1).normal(size=1003)})
    return model, model.simulate(1000, transition_exog=z[:1000]), z


@pytest.mark.parametrize("df", [None, 4.0])
def test_the_likelihood_and_the_forecast_agree_with_enumeration(random_model, df):
    rng = np.random.default_rng(0)
    slopes, y, z = rng.normal(size=(3, 3, 2)), rng.normal(size=6), rng.normal(size=(8, 2))
    model = replace(random_model(0, 3, 1), df=df, transition_coefs=slopes)
    moves = softmax(np.log(model.transition) + np.einsum("ijm,tm->tij", slopes, z), axis=2)
    paths = np.array(list(itertools.product(range(3), repeat=7)))  # rows 1 to 7
    joint = model.initial[paths[:, 0]]
    for row in range(1, 8):
        k = paths[:, row - 1]
        joint = joint * (moves[row, paths[:, row - 2], k] if row > 1 else 1)
        if row < 6:
            law = norm if df is None else t(df)
            residuals = (y[row] - model.coefs @ [1, y[row - 1]]) / model.sigma
            joint = joint * (law.pdf(residuals) / model.sigma)[k]
    assert model.loglik(y, transition_exog=z) == pytest.approx(np.log(joint.sum()), abs=1e-12)
    joint /= joint.sum()
    smoothed = [np.bincount(at, joint) for at in paths.T]
    np.testing.assert_allclose(model.smooth(y, transition_exog=z), smoothed[:5], atol=1e-12)

    forecast = model.forecast(y, 2, transition_exog=z)
    np.testing.assert_allclose(forecast.filter(like="regime"), smoothed[5:], atol=1e-12)
    first, second = model.coefs[paths[:, 5]], model.coefs[paths[:, 6]]
    means = [first @ [1, y[5]], second[:, 0] + second[:, 1] * (first @ [1, y[5]])]
    np.testing.assert_allclose(forecast["mean"], np.array(means) @ joint, atol=1e-12)


@pytest.mark.parametrize("regimes", [2, 3])
def test_statsmodels_agrees_at_its_parameters(usmacro, regimes):
    data = usmacro.dropna()
    y, z = data["fedfunds"].to_numpy(), data[["output_gap"]].to_numpy()
    theirs = MarkovRegression(
        y[1:],
        regimes,
        exog=y[:-1],
        exog_tvtp=np.insert(z[1:], 0, 1, axis=1),
        switching_variance=True,
    )
    params = theirs.start_params + 0.05 * np.random.default_rng(0).normal(size=theirs.k_params) ** 2
    named = dict(zip(theirs.param_names, params, strict=True))
    k = range(regimes)
    logits = np.array(
        [[[named.get(f"p[{i}->{j}].tvtp{m}", 0) for m in (0, 1)] for j in k] for i in k]
    )
    model = hm.Model(
        coefs=[[named[f"const[{i}]"], named[f"x1[{i}]"]] for i in k],
        sigma=[named[f"sigma2[{i}]"] ** 0.5 for i in k],
        transition=softmax(logits[..., 0], axis=1),
        transition_coefs=logits[..., 1:],
        initial_rule="stationary",
    )
    assert model.loglik(y, transition_exog=z) == pytest.approx(theirs.loglike(params), abs=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_the_maximum_and_its_errors_are_statsmodels(driven):
    _, y, z = driven
    fit = hm.fit(y, transition_exog=z, initial="stationary")
    assert np.diff(fit.trace).min() > -1e-9
    y, z = y.to_numpy(), np.insert(z.to_numpy()[1:1000], 0, 1, axis=1)
    theirs = MarkovRegression(y[1:], 2, exog=y[:-1], exog_tvtp=z, switching_variance=True).fit()
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-5)
    assert fit.n_params == len(theirs.params)
    ours = fit.params.filter(like="transition", axis=0)
    np.testing.assert_allclose(
        sorted(abs(ours["estimate"])), sorted(abs(theirs.params[:4])), rtol=2e-3
    )
    np.testing.assert_allclose(sorted(ours["std_error"]), sorted(theirs.bse[:4]), rtol=2e-3)


def test_a_fit_forecasts_saves_and_goes_on(driven, tmp_path):
    truth, y, z = driven
    fit = hm.fit(y[:990], transition_exog=z[:990])
    assert fit.trace[-2] == pytest.approx(fit.loglik, abs=1e-6)
    np.testing.assert_allclose(fit.model.transition_coefs, truth.transition_coefs, atol=0.4)
    with pytest.raises(hm.InputError, match="Supply them as transition_exog"):
        fit.forecast(3)
    with pytest.raises(hm.InputError, match="transition_exog has none"):
        fit.model.loglik(y)
    fit.model.save(tmp_path / "model.json")
    assert hm.Model.load(tmp_path / "model.json") == fit.model

    longer = fit.append(y[990:], transition_exog=z[990:])
    forecast = longer.forecast(3)
    pd.testing.assert_frame_equal(forecast, fit.model.forecast(y, 3, transition_exog=z))
    paths = longer.sample_paths(3, paths=100_000)
    np.testing.assert_allclose(paths.mean(axis=1), forecast["mean"], atol=0.03)
    np.testing.assert_allclose(paths.std(axis=1), forecast["std"], rtol=0.02)
    chances = softmax(
        np.log(fit.model.transition[0])
        + fit.model.transition_coefs[0] @ (z.iloc[7] - fit.model.transition_centre).to_numpy()
    )
    np.testing.assert_allclose(fit.transitions.loc[7, 0], chances)

    scores = hm.backtest(
        y, regimes=2, orders=1, transition_exog=z, origins=100, refit_every=100, horizon=2
    )
    plain = hm.backtest(y, regimes=2, orders=1, origins=100, refit_every=100, horizon=2)
    assert scores.scores["log_score"][0] > plain.scores["log_score"][0]


@pytest.mark.parametrize("kind", ["threshold", "dummy"])
def test_separation_is_flagged(kind):
    rng = np.random.default_rng(0)
    z = rng.normal(size=300) if kind == "threshold" else 1.0 * (rng.random(300) < 0.3)
    regime = [0]
    for value in z[1:]:
        leaves = value > 0.7 and (kind == "threshold" or rng.random() < 0.5)
        regime.append(
            1 - regime[-1] if (rng.random() < 0.2 if regime[-1] else leaves) else regime[-1]
        )
    y = 10.0 * np.array(regime) + rng.normal(size=300) * (1 + np.array(regime))
    with pytest.warns(hm.FitWarning, match="separates the moves from regime 0 to 1:"):
        fit = hm.fit(y, order=0, transition_exog=z)
    rows = fit.params.filter(like="transition", axis=0)
    assert (fit.status, list(rows["note"])) == ("ok", ["separation"] * 2 + [""] * 2)
    assert (
        list(rows["estimate"].isna())
        == list(rows["std_error"].isna())
        == [True, True, False, False]
    )
    assert "separates" in " ".join(
        hm.select(y, regimes=[1, 2], orders=0, transition_exog=z).warnings
    )


def test_fixed_slopes_give_the_constant_chain(driven):
    _, y, z = driven
    fixed = {"transition[0,1]:z": 0, "transition[1,0]:z": 0}
    fit, plain = hm.fit(y, transition_exog=z, fixed=fixed, numbering="mean"), hm.fit(y)
    assert (fit.loglik, fit.n_params) == (pytest.approx(plain.loglik, abs=1e-6), plain.n_params)
    one = hm.fit(y, transition_exog=z + 2, fixed={"transition[0,1]:intercept": -5})
    assert list(one.params.loc["transition[0,1]:intercept", ["estimate", "note"]]) == [
        pytest.approx(-5),
        "fixed",
    ]


def test_what_it_cannot_be_combined_with(driven):
    _, y, z = driven
    for options, message in (
        ({"dynamics": "independent"}, "needs dynamics='markov'"),
        ({"fixed": {"transition[0,1]": 0.1}}, "only be fixed at 0"),
        ({"auto": True}, "cannot be combined"),
        (
            {"transition_exog": z.assign(twice=2 * z["z"])},
            "In transition_exog, 'twice' is collinear",
        ),
    ):
        with pytest.raises(hm.InputError, match=message):
            hm.backtest(y, **{"transition_exog": z} | options)
