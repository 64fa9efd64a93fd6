"""Chosen and averaged lags, against statsmodels and against the same model with every lag."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS
from statsmodels.tsa.ar_model import AutoReg

import hmmar_core as hm
from hmmar_core.parts.mean import long_run

STAY = [[0.95, 0.05], [0.1, 0.9]]


@pytest.fixture(scope="module")
def y():
    model = hm.Model(
        coefs=[[1, 0.3, 0.3, 0.2]], lags=[1, 30, range(1, 8)], sigma=[1], transition=[[1]]
    )
    return model.simulate(900)


def test_one_regime_is_statsmodels_autoregression(y):
    ours, theirs = hm.fit(y, regimes=1, lags=[1, 30]), AutoReg(y, [1, 30]).fit()
    assert list(ours.params.index) == ["intercept[0]", "lag1[0]", "lag30[0]", "sigma[0]"]
    assert ours.loglik == pytest.approx(theirs.llf)
    np.testing.assert_allclose(ours.params["estimate"][:3], theirs.params)
    np.testing.assert_allclose(ours.params["std_error"][:3], theirs.bse, rtol=1e-4)
    table, ahead = ours.forecast(70), theirs.get_prediction(900, 969)
    np.testing.assert_allclose(table["mean"], ahead.predicted_mean)
    np.testing.assert_allclose(table["std"], ahead.se_mean)


def test_an_average_is_of_the_values_that_are_there(y):
    y = y.mask(y.index.isin([200, 500]))
    fit = hm.fit(y, regimes=1, lags=[1, range(1, 8), "mean7-28/7"])
    weekly = pd.concat([y.shift(lag) for lag in (7, 14, 21, 28)], axis=1).mean(axis=1)
    columns = [pd.Series(1.0, y.index), y.shift(1), y.shift(1).rolling(7, 1).mean(), weekly]
    theirs = OLS(y[28:], pd.concat(columns, axis=1)[28:], missing="drop").fit()
    assert fit.n_obs == theirs.nobs == 900 - 28 - 4
    np.testing.assert_allclose(fit.params["estimate"][:4], theirs.params)


def test_a_gap_costs_no_season_of_observations_and_stops_no_forecast(y):
    gappy = y.mask(y.index.isin([400, 850, 899]))
    fit = hm.fit(gappy, regimes=1, lags=[1, 168])
    assert (fit.n_params, fit.n_obs) == (4, 900 - 168 - 6)
    whole = fit.model.forecast(y[:899], 131)["mean"].to_numpy()[1:]
    np.testing.assert_allclose(fit.forecast(130)["mean"], whole, atol=0.1)


@pytest.mark.parametrize("reach", [12, 40])
@pytest.mark.parametrize("options", [{}, {"df": 6}], ids=["normal", "t"])
def test_several_regimes_agree_with_the_model_that_has_every_lag(reach, options):
    coefs = [[1, 0.5, 0.3], [-1, -0.2, 0.4]]
    chosen = hm.Model(coefs=coefs, lags=[1, reach], sigma=[0.5, 1.5], transition=STAY, **options)
    full, y = replace(chosen, lags=None), chosen.simulate(700)
    assert (chosen.order, chosen.n_params, full.coefs[1, reach]) == (reach, 11 + len(options), 0.4)
    assert chosen.loglik(y) == pytest.approx(full.loglik(y))
    ours, theirs = (model.forecast(y, reach + 3) for model in (chosen, full))
    np.testing.assert_allclose(ours[["mean", "std"]], theirs[["mean", "std"]])
    np.testing.assert_allclose(ours["hi_80"], theirs["hi_80"], atol=0.12)


@pytest.mark.parametrize("lags", [[12, 1], [2, 1], [range(1, 8), 12]])
def test_coefficients_are_never_given_to_the_wrong_lags(lags):
    with pytest.raises(hm.InputError, match=r"in the order \['lag1"):
        hm.Model(coefs=[[0, 0.5, 0.1]], lags=lags, sigma=[1], transition=[[1]])


def test_a_fit_recovers_them_and_is_stored(tmp_path):
    truth = hm.Model(
        coefs=[[1, 0.5, 0.3], [-1, -0.2, 0.4]], lags=[1, 24], sigma=[0.5, 1.5], transition=STAY
    )
    y = truth.simulate(1500)
    selection = hm.select(y, regimes=[1, 2], lags=[1, 24])
    np.testing.assert_allclose(selection.best.model.coefs, truth.coefs, atol=0.2)
    assert selection.table["lags"].tolist() == ["1+24"] * 2
    selection.best.model.save(tmp_path / "model.json")
    assert hm.Model.load(tmp_path / "model.json") == selection.best.model
    scores = hm.backtest(y, regimes=2, lags=[1, 24], origins=60, horizon=2, refit_every=60).scores
    assert (scores.groupby("model")["log_score"].mean().idxmax()) == "hmmar"


def test_the_stability_of_long_lags_is_that_of_their_eigenvalues(monkeypatch):
    slopes, transition = np.zeros((2, 30)), np.array(STAY)
    slopes[:, [0, 29]] = [[0.5, 0.3], [-0.2, 0.9]]
    exact = long_run.spectral_radius(slopes, transition), long_run.largest_root(slopes[0])
    monkeypatch.setattr(long_run, "_MANY_LAGS", 10)
    assert long_run.spectral_radius(slopes, transition) == pytest.approx(exact[0], abs=2e-3)
    assert long_run.largest_root(slopes[0]) == pytest.approx(exact[1], abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"lags": [0]}, {"lags": []}, {"lags": [1.5]}, {"lags": [10**6]}, {"lags": [2], "order": 3}],
)
def test_bad_lags_are_refused(y, options):
    with pytest.raises(hm.InputError, match="lags"):
        hm.fit(y, **options)
