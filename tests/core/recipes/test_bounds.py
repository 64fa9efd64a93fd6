"""Forecasts stay within the bounds that the user gives."""

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core.adapters.statsforecast import HMMAR

RISING = pd.Series(
    np.linspace(0.3, 0.69, 30) + np.random.default_rng(0).normal(0, 0.002, 30),
    pd.date_range("1990", periods=30, freq="YS"),
)


def values_of(table):
    return table.filter(regex="^(mean|median|lo|hi|es)").to_numpy()


def test_paths_quantiles_and_means_stop_at_the_bound():
    ensemble = hm.auto(RISING, bounds=(None, 0.7), workers=1)
    assert values_of(ensemble.forecast(12, shortfall=[0.95])).max() == 0.7
    assert ensemble.sample_paths(12).max(axis=None) == 0.7
    assert "at or below 0.7" in repr(ensemble)


@pytest.mark.parametrize("lower", [-0.05, -np.inf])
def test_a_lower_bound_under_zero_lifts_the_floor(lower):
    ensemble = hm.auto(0.7 - RISING, bounds=(lower, None), workers=1)
    assert lower <= values_of(ensemble.forecast(12)).min() < 0
    assert "stop at zero" not in repr(ensemble)


def test_backtests_and_adapters_keep_to_them():
    test = hm.backtest(RISING, auto=True, bounds=(0, 0.691), origins=2, workers=1)
    assert test.forecasts.query("model == 'hmmar'")["hi_95"].max() == 0.691
    model = HMMAR(bounds=(0, 0.7)).fit(RISING.to_numpy())
    assert model.predict(12, level=[95])["hi-95"].max() == 0.7
    with pytest.raises(hm.InputError, match="stays between 0 and 0"):
        model.forward(RISING.to_numpy() * 2, 1)


def test_a_value_outside_is_named_unless_it_is_excluded():
    y = RISING.mask(RISING.index == "2000", 9.5)
    with pytest.raises(hm.InputError, match=r"is 9\.5 at 2000-01-01"):
        hm.auto(y, bounds=(0, 1))
    hm.auto(y, bounds=(0, 1), exclude=[("2000", "2000")], workers=1).forecast(1)


@pytest.mark.parametrize("bounds", [100, (1, 0), (1, 1), (0, np.nan), (0, 1, 2), "01", ("a", 1)])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(hm.InputError, match="bounds must be"):
        hm.auto(RISING, bounds=bounds)


def test_bounds_need_auto():
    with pytest.raises(hm.InputError, match="bounds needs auto"):
        hm.backtest(RISING, bounds=(0, 1))
