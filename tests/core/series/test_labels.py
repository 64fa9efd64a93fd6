"""Any index that reads as times is checked and continued, as a DatetimeIndex is."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hmmar_core as hm

MONTHS = pd.date_range("2000", periods=48, freq="MS")
DAYS = pd.date_range("2021-02-01", periods=48)
QUARTERS = pd.period_range("2000Q1", periods=48, freq="Q")
VALUES = 100 + np.random.default_rng(0).normal(0.5, 1, 48).cumsum()
NEXT_MONTH, NEXT_DAY = pd.Timestamp("2004-01-01"), pd.Timestamp("2021-03-21")

INDEXES = {
    "iso text": (MONTHS.strftime("%Y-%m-%d"), NEXT_MONTH),
    "year and month": (MONTHS.strftime("%Y-%m"), NEXT_MONTH),
    "named month": (MONTHS.strftime("%b %Y"), NEXT_MONTH),
    "short year": (MONTHS.strftime("%b-%y"), NEXT_MONTH),
    "first of the month": (MONTHS.strftime("%d/%m/%Y"), NEXT_MONTH),
    "day first": (DAYS.strftime("%d.%m.%Y"), NEXT_DAY),
    "month first": (DAYS.strftime("%m/%d/%y"), NEXT_DAY),
    "offsets": (DAYS.strftime("%Y-%m-%dT06:00:00+00:00"), pd.Timestamp("2021-03-21 06:00Z")),
    "quarters as text": (QUARTERS.astype(str), pd.Timestamp("2012-01-01")),
    "dates": (pd.Index(MONTHS.date), NEXT_MONTH),
    "objects": (MONTHS.astype(object), NEXT_MONTH),
    "arrow times": (pd.Index(MONTHS, dtype="timestamp[us][pyarrow]"), NEXT_MONTH),
    "arrow dates": (pd.Index(MONTHS.date, dtype="date32[pyarrow]"), NEXT_MONTH),
    "categories": (pd.CategoricalIndex(MONTHS), NEXT_MONTH),
    "period objects": (QUARTERS.astype(object), pd.Period("2012Q1")),
    "years": (pd.Index(np.arange(1950, 1998)), 1998),
    "nullable years": (pd.Index(np.arange(1950, 1998), dtype="Int64"), 1998),
    "years as text": (pd.Index(np.arange(1950, 1998).astype(str)), 1998),
    "decimal years": (pd.Index(1950 + np.arange(48) / 4), 1962.0),
    "compact": (MONTHS.strftime("%Y%m").astype(int), NEXT_MONTH),
    "unix": (pd.Index(1_700_000_000 + 60 * np.arange(48)), 1_700_002_880),
    "steps": (pd.RangeIndex(1, 49, name="step"), 49),
    "durations": (pd.timedelta_range(0, periods=48, freq="h"), pd.Timedelta(days=2)),
    "two levels": (pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]), NEXT_MONTH),
    "one of a panel": (pd.MultiIndex.from_product([["a"], MONTHS]), NEXT_MONTH),
}


@pytest.mark.parametrize(("index", "following"), INDEXES.values(), ids=INDEXES)
def test_times_are_continued_and_must_rise(index, following):
    y = pd.Series(VALUES, index)
    fit = hm.fit(y, regimes=1)
    assert fit.forecast(1).index[0] == following
    assert fit.smoothed.index.equals(index[1:])
    for wrong in (y.iloc[::-1], y.sample(frac=1, random_state=0), y.iloc[[0, *range(48)]]):
        for function in (hm.fit, hm.auto, hm.backtest, fit.model.loglik, fit.apply):
            with pytest.raises(hm.InputError, match="must rise"):
                function(wrong)


@pytest.mark.parametrize("name", ["iso text", "dates", "years", "compact"])
def test_an_absent_period_is_warned_of(name):
    index, following = INDEXES[name]
    with pytest.warns(hm.FitWarning, match="skips 1 period,"):
        fit = hm.fit(pd.Series(VALUES, index).drop(index[20]), regimes=1)
    assert fit.forecast(1).index[0] == following


def test_a_date_that_cannot_be_read_is_named():
    labels = MONTHS.strftime("%Y-%m-%d").to_list()
    labels[7] = "2000-13-01"
    with pytest.raises(hm.InputError, match="Row 8 has none"):
        hm.fit(pd.Series(VALUES, labels))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(48)[::-1],
        pd.Index(np.arange(70)[np.arange(70) % 7 < 5][:48]),
        pd.Index([f"run {n}" for n in range(48)]),
        pd.Timestamp("2020") + pd.to_timedelta(np.arange(48) ** 1.5, "D"),
    ],
    ids=["row numbers", "uneven", "words", "irregular"],
)
def test_with_no_calendar_forecast_labels_are_new(index):
    forecast = hm.fit(pd.Series(VALUES, index), regimes=1).forecast(3)
    assert forecast.index[0] >= 48
    assert not set(forecast.index) & set(index)
    np.testing.assert_array_equal(forecast, hm.fit(VALUES, regimes=1).forecast(3))


def test_a_column_of_dates_stands_in_for_an_index():
    frame = pl.DataFrame({"day": DAYS.date.tolist(), "y": VALUES})
    assert hm.fit(frame, regimes=1).forecast(1).index[0] == NEXT_DAY
    with pytest.raises(hm.InputError, match="newest first"):
        hm.fit(frame.reverse())


@pytest.mark.parametrize("times", [MONTHS, pd.RangeIndex(48), pd.RangeIndex(1950, 1998)], ids=str)
@pytest.mark.parametrize("ids", [["a", "b"], [1, 2]], ids=str)
def test_a_panel_is_refused_with_the_way_to_fit_many(times, ids):
    wide = pd.DataFrame(dict(zip(ids, [VALUES, -VALUES], strict=True)), times)
    for panel in (wide.stack(), wide.unstack()):
        with pytest.raises(hm.InputError, match="several series"):
            hm.select(panel)
