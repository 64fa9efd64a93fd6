"""Both adapters against the library. statsforecast's model needs no statsforecast."""

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core.adapters.sktime import HMMARForecaster
from hmmar_core.adapters.statsforecast import HMMAR

NOISE = np.random.default_rng(0).normal(size=90)
STEPS = np.arange(90)
MONTHS = pd.period_range("2015-01", periods=90, freq="M")


def test_breaks():
    y = NOISE + 8 * (STEPS >= 50)
    options = {"breaks": [0, 1], "orders": 0}
    expected = hm.select(y, **options).best.forecast(2)["mean"]
    forecaster = HMMARForecaster(auto=False, **options).fit(pd.Series(y))
    np.testing.assert_allclose(forecaster.predict([1, 2]), expected)
    np.testing.assert_allclose(HMMAR(auto=False, **options).forecast(y, 2)["mean"], expected)
    with pytest.raises(hm.InputError, match="place of regimes"):
        HMMAR(auto=False, breaks=1, regimes=2).fit(y)


@pytest.mark.parametrize("auto", [False, True])
def test_exclude(auto):
    crash = (STEPS >= 24) & (STEPS <= 47)
    y = 100 + NOISE - 50 * crash
    options = {"auto": auto, "regimes": 1, "orders": 0}
    means = [HMMAR(exclude=[(24, 47)], **options).forecast(y, 1)["mean"][0]]
    for index, span in ((MONTHS, ("2017", "2018")), (STEPS + 1900, (1924, 1947))):
        forecaster = HMMARForecaster(sp=1, exclude=[span], **options).clone()
        means.append(forecaster.fit(pd.Series(y, index)).predict([1]).iloc[0])
    assert means == pytest.approx([y[~crash].mean()] * 3, abs=1 if auto else 1e-6)
