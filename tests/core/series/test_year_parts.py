"""Half months and fiscal periods, against pandas' own offsets and published calendars."""

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.offsets import FY5253

import hmmar_core as hm
from hmmar_core.season.days import span_of
from hmmar_core.series import calendar

DAY = pd.Timedelta(days=1)


def fiscal_starts(weeks, month=1, weekday=5, variation="nearest", long_period=-1):
    offset = FY5253(weekday=weekday, startingMonth=month, variation=variation)
    ends = pd.date_range("2008-01-01", periods=22, freq=offset)
    lengths = np.tile(weeks, (len(ends) - 1, 1))
    lengths[:, long_period] += (ends[1:] - ends[:-1]).days // 7 - 52
    return ends[0] + DAY + pd.to_timedelta(7 * np.append(0, lengths.cumsum()), "D")


@pytest.mark.parametrize("labels_end", [False, True])
@pytest.mark.parametrize(
    ("weeks", "rule"),
    [
        ([4, 5, 4] * 4, {}),
        ([4, 4, 5] * 4, {"month": 12, "weekday": 6}),
        ([4, 4, 5] * 4, {"month": 2, "variation": "last", "long_period": 10}),
        ([5, 4, 4] * 4, {"month": 9, "variation": "last"}),
        ([4] * 13, {"month": 8, "weekday": 4}),
    ],
)
def test_fiscal_periods_go_on_with_their_53rd_weeks(weeks, rule, labels_end):
    starts = fiscal_starts(weeks, **rule)
    labels = starts[1:] - DAY if labels_end else starts[:-1]
    past = labels[5:170].delete([20, 21])
    frequency = calendar.infer_frequency(past)
    assert str(calendar.schedule_of(frequency)) == frequency
    assert calendar.natural_seasons(frequency) == (len(weeks),)
    assert calendar.absent_periods(past) == 2
    assert calendar.future_index(past, 72).tolist() == labels[170:242].tolist()
    assert calendar.periods_from(labels[9], labels, frequency).tolist() == [
        *range(-9, len(labels) - 9)
    ]
    span = span_of(labels, 0, 1, False, frequency)
    np.testing.assert_array_equal(span.first.astype("M8[D]"), starts[:-1])
    np.testing.assert_array_equal(span.stop.astype("M8[D]"), starts[1:])


def test_three_years_of_the_retail_calendar_foresee_its_53rd_week():
    starts = fiscal_starts([4, 5, 4] * 4)
    past = starts[(starts > "2020-05-01") & (starts < "2023-12-01")]
    assert calendar.infer_frequency(past) == "454S-SAT-JAN31"
    assert calendar.future_index(past, 2).tolist() == [
        *pd.to_datetime(["2023-12-31", "2024-02-04"])
    ]


def test_years_that_never_have_a_53rd_week():
    starts = pd.Timestamp("2001-01-01") + pd.to_timedelta(7 * np.cumsum([4, 4, 5] * 60), "D")
    assert calendar.future_index(starts[:120], 60).tolist() == starts[120:].tolist()


def test_dates_that_contradict_a_stored_rule_are_followed():
    starts = fiscal_starts([4, 5, 4] * 4, variation="last")
    future = calendar.future_index(starts[:150], 60, "454S-SAT-JAN31")
    assert future.tolist() == starts[150:210].tolist()


@pytest.mark.parametrize("alias", ["SMS-15", "SMS-16", "SME-15"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_half_months(alias, zone):
    labels = pd.DatetimeIndex(
        pd.date_range("2022-01-01", periods=90, freq=alias, tz=zone), freq=None
    )
    past = labels[:60].delete(7)
    assert calendar.infer_frequency(past) == alias
    assert calendar.natural_seasons(alias) == (24,)
    assert calendar.future_index(past, 30).tolist() == labels[60:].tolist()
    numbers = calendar.period_numbers(past, alias)
    assert calendar.every_period(past, numbers, alias).tolist() == labels[:60].tolist()
    span = span_of(labels[:4], 15, 0, False, alias)
    lengths = [14, 17, 14, 14] if alias == "SMS-15" else [15, 16, 15, 13]
    assert (span.stop - span.first).tolist() == lengths


def test_pay_days_that_weekends_move_are_half_months():
    days = pd.date_range("2022-01-01", periods=72, freq="SME").to_numpy().astype("M8[D]")
    moved = pd.DatetimeIndex(np.busday_offset(days, 0, roll="backward"))
    assert calendar.infer_frequency(moved) == "SME-15"


@pytest.mark.parametrize("alias", ["2W-SUN", "4W-SAT", "15D", "MS"])
def test_other_calendars_stay(alias):
    assert calendar.infer_frequency(pd.date_range("2022-01-01", periods=40, freq=alias)) == alias


@pytest.mark.parametrize("steps", [(28, 35), (13, 14, 15, 16, 17)])
def test_irregular_dates_have_no_calendar(steps):
    days = np.random.default_rng(0).choice(steps, 60).cumsum()
    assert calendar.infer_frequency(pd.DatetimeIndex(days.astype("M8[D]"))) is None


def test_future_covariates_may_show_a_53rd_week_that_was_not_foreseen():
    starts = fiscal_starts([4, 5, 4] * 4)[:60]
    starts = starts[:48].append(starts[48:] + 7 * DAY)
    x = pd.Series(np.random.default_rng(0).normal(size=60), starts, name="x")
    y = x[:44] + np.random.default_rng(1).normal(size=44)
    forecast = hm.fit(y, regimes=1, order=1, exog=x).forecast(16)
    assert forecast.index.tolist() == starts[44:].tolist()
