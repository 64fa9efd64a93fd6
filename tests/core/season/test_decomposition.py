import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS

from hmmar_core.season.dated import Placement
from hmmar_core.season.detection import season_p_value
from hmmar_core.season.estimation import estimate_season
from hmmar_core.season.grid import Grid
from hmmar_core.series.calendar import natural_seasons, periods_from
from hmmar_core.series.intake import as_sample


def season_of(y, period, exog=None):
    place = Placement(np.arange(1 - len(y), 1), None, {} if exog is None else {"x0": exog})
    return estimate_season(Grid.of(as_sample(y, exog, 0, None), place, [period], None, True)).season


@pytest.mark.parametrize(
    ("frequency", "periods"),
    {
        "MS": (12,), "QE-DEC": (4,), "2QS-JAN": (2,), "YS": (), "W-FRI": (52,), "2W-MON": (26,),
        "D": (7, 365), "B": (5, 261), "h": (24, 168), "30min": (48, 336), "s": (), None: (),
    }.items(),
)  # fmt: skip
def test_the_calendars_seasons(frequency, periods):
    assert natural_seasons(frequency) == periods


def test_positions_follow_the_local_clock_and_count_holidays():
    hours = pd.date_range("2024-03-30", periods=72, freq="h", tz="Europe/Berlin")
    np.testing.assert_array_equal(periods_from(hours[0], hours, "h") % 24, hours.hour)
    days = pd.bdate_range("2024-01-01", periods=30).delete([7, 18])
    np.testing.assert_array_equal(periods_from(days[0], days, "B") % 5, days.day_of_week)


def test_the_test_is_statsmodels_f_test():
    rng, steps = np.random.default_rng(0), np.arange(1, 80)
    y = rng.normal(size=80).cumsum() + 0.4 * (np.arange(80) % 4 == 0)
    base = np.column_stack([steps, y[:-1]])
    full = OLS(y[1:], np.column_stack([base, np.eye(4)[steps % 4]])).fit()
    without = OLS(y[1:], np.column_stack([base, np.ones(79)])).fit()
    assert season_p_value(y, 4) == pytest.approx(full.compare_f_test(without)[1])


@pytest.mark.parametrize("period", [12, 52])
def test_random_walks_seldom_pass_for_seasonal(period):
    walks = np.random.default_rng(0).normal(size=(300, 4 * period)).cumsum(axis=1)
    assert np.mean([season_p_value(walk, period) < 0.01 for walk in walks]) < 0.04


@pytest.mark.parametrize("multiplicative", [False, True])
def test_the_kind_and_the_shape_are_recovered_across_gaps(multiplicative):
    rng, steps = np.random.default_rng(1), np.arange(180)
    shape = np.array([-3, -2, 0, 1, 2, 3, 2, 1, 0, -1, -6, 3]) / 20
    wave = shape[steps % 12] + rng.normal(0, 0.01, 180)
    y = (50 + 2.0 * steps) * np.exp(wave) if multiplicative else 50 + 2.0 * steps + 100 * wave
    y[[20, 21, 90, 171]] = np.nan
    season = season_of(y, 12)
    assert season.multiplicative == multiplicative
    np.testing.assert_allclose(season.shapes[0] / (1 if multiplicative else 100), shape, atol=0.015)


def test_the_shape_follows_a_drift_and_averages_a_steady_one():
    rng, steps = np.random.default_rng(2), np.arange(240)
    noise, ahead = rng.normal(0, 0.3, 240), np.arange(240, 252)

    def wave(at, speed):
        return 3 * np.sin(2 * np.pi * (at / 12 + speed * at / 240))

    steady, moving = (season_of(wave(steps, speed) + noise, 12) for speed in (0, 0.4))
    assert steady.memory > 2 * moving.memory
    assert np.abs(steady.shapes[0] - wave(ahead, 0)).max() < 0.25
    assert np.abs(moving.shapes[0] - wave(ahead, 0.4)).mean() < 0.7  # a fixed shape is off by 2


def test_a_covariate_is_not_taken_for_the_season():
    rng = np.random.default_rng(3)
    promotion = (rng.random(96) < 0.15) * 1.0
    shape = np.array([1, -1, 0.5, -0.5])
    y = shape[np.arange(96) % 4] + 30 * promotion + rng.normal(0, 0.1, 96)
    np.testing.assert_allclose(season_of(y, 4, promotion).shapes[0], shape, atol=0.1)
