import numpy as np
import pandas as pd
import pytest

from hmmar_core.series.calendar import (
    absent_periods,
    future_index,
    infer_frequency,
    natural_seasons,
)
from hmmar_core.series.timetable import timetable_of

DAYS = pd.date_range("2024-01-01", periods=210)
HALVES = pd.date_range("2024-01-01", periods=48 * 70, freq="30min")
HOURS = HALVES[::2]
WORKING = HALVES[HALVES.day_of_week < 5]
IN_WEEK = 24 * HOURS.day_of_week + HOURS.hour


def between(index, *sessions):
    return index[np.sort(np.concatenate([index.indexer_between_time(*s) for s in sessions]))]


CALENDARS = {
    "D Sun-Thu": DAYS[~DAYS.day_of_week.isin([4, 5])],
    "D Mon-Sat": DAYS[DAYS.day_of_week < 6],
    "D Mon, Wed, Fri": DAYS[DAYS.day_of_week.isin([0, 2, 4])],
    "30min Mon-Fri 09:30-15:30": between(WORKING, ("9:30", "15:30")),
    "30min Mon-Fri 09:00-11:00 12:30-14:30": between(
        WORKING, ("9:00", "11:00"), ("12:30", "14:30")
    ),
    "h Mon-Sun 08:00-19:00": between(HOURS, ("8:00", "19:00")),
    "h Mon-Thu 00:00-23:00, Fri 00:00-20:00, Sun 21:00-23:00": HOURS[
        (IN_WEEK < 117) | (IN_WEEK > 164)
    ],
}


@pytest.mark.parametrize(("frequency", "whole"), CALENDARS.items(), ids=CALENDARS)
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_closed_times_are_no_gaps_and_forecasts_skip_them(frequency, whole, zone):
    whole = whole.tz_localize(zone)
    past = whole[: len(whole) * 2 // 3]
    assert infer_frequency(past) == str(timetable_of(frequency)) == frequency
    assert absent_periods(past) == 0
    assert list(future_index(past, len(whole) - len(past))) == list(whole[len(past) :])


def test_holidays_and_short_days_are_closed_and_other_holes_are_gaps():
    whole = CALENDARS["30min Mon-Fri 09:30-15:30"]
    day = whole.strftime("%m-%d")
    assert absent_periods(whole[(day != "01-15") & ((day != "02-02") | (whole.hour < 13))]) == 0
    assert absent_periods(whole.drop(pd.Timestamp("2024-01-17 11:00"))) == 1
    assert absent_periods(whole[(day < "01-15") | (day > "01-26")]) == 10 * 13
    assert natural_seasons(infer_frequency(whole)) == (13, 65)
    days = pd.bdate_range("2024", periods=100)
    assert [absent_periods(days.delete(range(40, 40 + n))) for n in (7, 8)] == [0, 8]


def test_hours_that_move_with_the_clocks_go_on_as_they_now_are():
    local = pd.date_range("2024-01-01", "2024-06-01", freq="h", tz="America/New_York")
    whole = between(local[local.day_of_week < 5], ("10:00", "15:00")).tz_convert("UTC")
    assert absent_periods(whole) == 0
    assert list(future_index(whole[:-20], 20)) == list(whole[-20:])


@pytest.mark.parametrize("days", [3, 10, 21, 70])
def test_values_that_are_missing_by_chance_are_gaps(days):
    for seed in range(20):
        kept = np.random.default_rng(seed).random(24 * days) > 0.1
        assert infer_frequency(HOURS[: 24 * days][kept]) == "h"


def test_one_outage_is_a_gap_unless_it_is_a_weekend():
    fortnight = HOURS[: 24 * 10]
    assert absent_periods(fortnight.delete(range(30, 78))) == 48
    assert absent_periods(fortnight.delete(range(120, 168))) == 0
