import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import hmmar_core as hm

HIGH = np.arange(300) // 30 % 2 == 1


@pytest.fixture(scope="module")
def levels():
    rng = np.random.default_rng(0)
    return hm.fit(np.where(HIGH, rng.normal(10, 1, 300), rng.normal(0, 0.5, 300)), order=0)


def test_apply_starts_from_the_stationary_distribution_as_statsmodels_does(levels):
    new, model = np.array([10.2, 9.7, 5.0, 0.1]), levels.model
    peer = MarkovRegression(new, 2, switching_variance=True).smooth(
        [*model.transition[:, 0], *model.coefs[:, 0], *model.sigma**2]
    )
    applied = levels.apply(new)
    assert (applied.loglik, applied.n_obs) == (pytest.approx(peer.llf), 4)
    np.testing.assert_allclose(applied.smoothed, peer.smoothed_marginal_probabilities, atol=1e-9)
    pd.testing.assert_frame_equal(applied.params, levels.params)
    assert levels.apply(new[:1]).forecast(1, parameter_uncertainty=True)["mean"].item() > 9
    assert "4 observations" in applied.summary()


def test_a_model_warns_when_the_first_value_rules_out_its_start(levels):
    model = levels.model
    for method in (
        model.filter,
        model.smooth,
        model.viterbi,
        model.loglik,
        lambda y: model.forecast(y, 1),
    ):
        with pytest.warns(hm.FitWarning, match="all but rules that out.*apply"):
            method([10.2, 9.7])
        with warnings.catch_warnings(action="error"):
            method(levels.y)
            method([0.3, 10.2])
    with pytest.warns(hm.FitWarning):
        assert model.filter([10.2])["regime_0"].item() == 1


def test_append_filters_on_from_the_end(usmacro):
    y, x = usmacro["fedfunds"], usmacro[["output_gap"]]
    fit = hm.fit(y[:200], exog=x[:200], hold_back=3)
    whole = fit.model.filter(y[:220], exog=x[:220], hold_back=3)
    for longer in (
        fit.append(y[200:220], exog=x),
        fit.append(y[200:210], exog=x[200:][::-1]).append(y[210:220]),
        fit.append(y.to_numpy()[200:219], exog=x.to_numpy()[200:]).append(y.iloc[219]),
    ):
        pd.testing.assert_frame_equal(longer.filtered, whole, check_freq=False)
        assert longer.model == fit.model
        assert longer.loglik == fit.model.loglik(y[:220], 3, exog=x[:220])
        expected = fit.model.forecast(y[:220], 2, exog=x, hold_back=3)
        assert longer.forecast(2).to_dict() == expected.to_dict()
    for wrong in (y[199:220], y[201:220], y[200:220].drop(y.index[205])):
        with pytest.raises(hm.InputError, match="must follow the last one, at 2004-04-01"):
            fit.append(wrong, exog=x)
    with pytest.raises(hm.InputError, match="none for 2004-07-01"):
        fit.append(y[200:220])


@pytest.mark.parametrize("seed", range(4))
def test_an_effect_that_a_regime_has_not_seen_is_flagged(seed, tmp_path):
    promo = pd.DataFrame({"promo": (~HIGH & (np.arange(300) % 6 == 5)) * 1.0})
    noise = np.random.default_rng(seed).normal(size=300) * np.where(HIGH, 1, 0.5)
    selection = hm.select(8 * HIGH + 1.5 * promo["promo"] + noise, regimes=2, orders=0, exog=promo)
    fit = selection.best
    params = fit.params.filter(like="promo", axis=0)
    assert params["note"].tolist() == ["", "few observations"]
    assert params[["std_error", "z", "lower"]].iloc[1].isna().all()
    assert params["std_error"].iloc[0] == pytest.approx(0.5 * np.sqrt(1 / 25 + 1 / 125), rel=0.2)

    fit.model.save(tmp_path / "model.json")
    model = hm.Model.load(tmp_path / "model.json")
    assert model.unsupported == replace(model, initial=None).unsupported == {"promo[1]": 0.0}
    for forecast in (
        lambda x: fit.forecast(2, exog=x),
        lambda x: selection.forecast(2, average=True, exog=x),
        lambda x: model.forecast(fit.y, 2, exog=np.append(promo, x)),
    ):
        with pytest.warns(hm.FitWarning, match="From step 2.*'promo'") as caught:
            forecast([0, 1])
        assert caught[0].filename == __file__
        with warnings.catch_warnings(action="error"):
            forecast([0, 0])


def test_regimes_can_be_numbered_by_mean():
    lowest = {"sigma": set(), "mean": set()}
    for seed in range(8):
        y = 6 * HIGH + np.random.default_rng(seed).normal(size=300)
        for by, found in lowest.items():
            found.add(hm.fit(y, order=0, numbering=by, restarts=16).model.coefs[:, 0].argmin())
    assert lowest == {"sigma": {0, 1}, "mean": {0}}


def test_append_with_no_covariates(usmacro):
    y = usmacro["fedfunds"]
    fit = hm.fit(y[:200])
    for longer in (fit.append(y[200:]), fit.append(y[200:210]).append(y.to_numpy()[210:])):
        assert longer.loglik == pytest.approx(fit.model.loglik(y))
        pd.testing.assert_frame_equal(
            longer.forecast(2), fit.model.forecast(y, 2), check_freq=False
        )
