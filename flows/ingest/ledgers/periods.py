"""Sort rows into the periods of a frequency, on the local clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from hmmar_core import InputError
from hmmar_core.engine import calendar, limits, timetable_of

from ..options import NONE
from ..remarks import Remarks
from ..times.gaps import step_numbers

DAY = 86_400 * 10**6  # in microseconds, as all times here are
_HOUR = DAY // 24


@dataclass(frozen=True)
class Periods:
    labels: pd.Index
    numbers: np.ndarray  # each row's period
    ticks: np.ndarray  # each row's time, on the scale of `edges`
    edges: np.ndarray | None  # the periods' starts and the last one's end; None with no calendar
    frequency: str | None = None


def as_ticks(times: pd.Index) -> np.ndarray:
    dated = isinstance(times, pd.DatetimeIndex)
    return np.asarray(
        (times if times.unit == "us" else times.as_unit("us")).asi8 if dated else times
    )


def within_a_day(frequency: str) -> bool:
    """Whether its periods are lengths of time, which a change of the clocks does not stretch."""
    if calendar.schedule_of(frequency) or isinstance(offset := to_offset(frequency), offsets.Day):
        return False
    return isinstance(offset, offsets.Tick) and _HOUR % max(offset.nanos // 1000, 1) == 0


def of_frequency(times: pd.DatetimeIndex, frequency: str, remarks: Remarks) -> Periods:
    """Labelled as pandas labels them: by the start, or for `W` and `ME` by the last day."""
    if not within_a_day(frequency):
        times = times.tz_localize(None) if times.tz else times
    ticks = as_ticks(times)
    ends = times[[ticks.argmin(), ticks.argmax()]].as_unit("us")
    labels, bounds = _grid(ends, frequency)
    edges = as_ticks(bounds)
    # A table of the largest unit that divides every period is quicker than a search for each row.
    lengths = np.diff(edges)
    unit = int(np.gcd.reduce(lengths))
    numbers = ticks - edges[0]
    numbers //= unit
    if (lengths != unit).any():
        numbers = np.repeat(np.arange(len(labels)), lengths // unit)[numbers]
    if timetable := timetable_of(frequency):
        remarks.notes.add(
            "counted {n} row(s) at closed times in the open period before",
            int((ticks - edges[numbers] >= timetable.step * 10**6).sum()),
        )
    return Periods(labels, numbers, ticks, edges, frequency)


def of_equal_times(times: pd.Index, given: str | None, remarks: Remarks) -> Periods:
    """A period for each time; and for each that is absent, if the times are regular."""
    ticks = as_ticks(times)
    numbers, distinct = pd.factorize(ticks, sort=True)
    if not isinstance(times, pd.DatetimeIndex):
        if given == NONE or (steps := step_numbers(distinct, Remarks())) is None:
            return Periods(pd.Index(distinct), numbers, ticks, None)
        edges = distinct[0] + np.diff(distinct).min() * np.arange(steps[-1] + 2)
        return Periods(pd.Index(edges[:-1]), steps[numbers], ticks, edges)
    labels = pd.DatetimeIndex(distinct.astype("M8[us]"))
    labels = labels.tz_localize("UTC").tz_convert(times.tz) if times.tz else labels
    if given is None and (frequency := calendar.infer_frequency(labels)):
        periods = of_frequency(times, frequency, Remarks())
        if periods.labels.tz == labels.tz and labels.isin(periods.labels).all():
            remarks.guess(frequency=frequency)
            return periods
    remarks.guess(frequency=None)  # giving the series' own would gather the rows differently
    return Periods(labels, numbers, ticks, None)


def check_size(periods: int) -> None:
    if periods > limits.MAX_ROWS:
        raise InputError(
            f"The series span {periods:,} periods in all, past the limit of {limits.MAX_ROWS:,}. "
            "Check the first and the last time, or take longer periods."
        )


def _grid(ends: pd.DatetimeIndex, frequency: str) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The labels of the periods from the first time to the last, and their edges."""
    if timetable := timetable_of(frequency):
        starts = ends.floor("D") if timetable.step * 10**6 == DAY else ends.floor("s")
        ranks, is_open = timetable.ranks(starts)
        first, last = ranks - ~is_open
        check_size(last - first)
        edges = timetable.times_of(np.arange(first, last + 2), starts)
        return edges[:-1], edges
    # pandas has its own way to combine half months.
    if (parts := calendar.year_parts_of(frequency)) and not frequency.startswith("SM"):
        first, last = parts.containing(as_ticks(ends) // DAY)
        check_size(last - first)
        ranks = np.arange(first, last + 2)
        edges = pd.DatetimeIndex((parts.starts(ranks) * DAY).astype("M8[us]"))
        return parts.times_of(ranks[:-1], edges), edges
    offset = to_offset(frequency)
    if isinstance(offset, offsets.BusinessHour):
        raise InputError("To combine rows, write open hours as in 'h Mon-Fri 09:00-16:00'.")
    if isinstance(offset, offsets.Tick):
        if offset.nanos % 1000:
            raise InputError("--aggregate takes no period that is shorter than a microsecond.")
        check_size((ends[1] - ends[0]) // pd.Timedelta(offset.nanos))
    labels = pd.Series(0, ends).resample(offset).size().index.as_unit("us")
    if pd.Grouper(freq=offset).closed == "right":
        return labels, labels.insert(0, labels[0] - offset) + pd.Timedelta(days=1)
    return labels, labels.insert(len(labels), labels[-1] + offset)
