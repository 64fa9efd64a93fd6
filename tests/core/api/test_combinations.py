"""Most faults lie where two options meet. Any mix of them gives a sound result or a clear error."""

import warnings

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm

HORIZON = 3
OF_A_MODEL = {
    "intercept": False,
    "switching_variance": False,
    "initial": "occupancy",
    "dynamics": "independent",
    "noise": "t",
    "volatility": "gjr",
    "mean_adjusted": True,
    "min_sigma": 0.2,
    "numbering": "mean",
    "hold_back": 5,
}
OF_A_RECIPE = {
    "auto": True,
    "season": 4,
    "average": True,
    "parameter_uncertainty": True,
    "window": 25,
}


def some(options, rng, chance=0.25):
    return {name: value for name, value in options.items() if rng.random() < chance}


def data(rng):
    """A wandering series of any length, perhaps with dates, a trend, gaps, covariates or groups."""
    length = int(rng.choice([3, 6, 9, 14, 20, 33, 60, 120]))
    y = 50 + rng.choice([0, 0.5]) * np.arange(length) + rng.normal(size=length).cumsum()
    y[rng.random(length) < rng.choice([0, 0.1])] = np.nan
    if rng.random() < 0.5:
        y = pd.Series(y, pd.date_range("2001", periods=length, freq="QS"))
    extras = some({"exog": rng.normal(size=length + HORIZON)}, rng, 0.4)
    if not extras:
        extras = some({"groups": np.arange(length) * 2 // length}, rng)
    return y, extras


def check_forecast(table):
    assert np.isfinite(table.drop(columns="id", errors="ignore").to_numpy(float)).all()
    assert (np.diff(table[["lo_95", "lo_80", "median", "hi_80", "hi_95"]], axis=1) >= 0).all()


def select(y, extras, rng):
    selection = hm.select(
        y, regimes=[1, 2], orders=range(3), restarts=8, **extras, **some(OF_A_MODEL, rng)
    )
    check_forecast(selection.forecast(HORIZON, average=True, parameter_uncertainty=True))
    params = selection.best.params
    assert (params["std_error"].notna() == (params["note"] == "")).all()
    assert f"{selection.best.loglik:.3f}" in selection.best.summary()


def auto(y, extras, rng):
    exog = extras.get("exog")
    past, future = (None, None) if exog is None else np.split(exog, [len(y)])
    ensemble = hm.auto(y, exog=past, **some({"season": 4}, rng))
    check_forecast(ensemble.forecast(HORIZON, exog=future))
    check_forecast(ensemble.best.forecast(HORIZON, exog=future))


def backtest(y, extras, rng):
    options = extras | some(OF_A_MODEL, rng, 0.1) | some(OF_A_RECIPE, rng, 0.4)
    scores = hm.backtest(y, horizon=2, regimes=[1, 2], restarts=8, **options).scores
    assert np.isfinite(scores[["crps", "mae", "rmse"]].to_numpy()).all()


@pytest.mark.parametrize("call", [select, auto, backtest])
@pytest.mark.parametrize("batch", range(2))
def test_a_sound_result_or_an_input_error(call, batch):
    refused = 0
    for seed in range(30 * batch, 30 * batch + 30):
        rng = np.random.default_rng(seed)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", hm.FitWarning)
                call(*data(rng), rng)
        except hm.InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"The seed is {seed}.")
            raise
    assert refused < 20
