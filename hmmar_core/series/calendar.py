"""The calendar of a series: its frequency, the periods that it skips and those that come next."""

from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from .fiscal import MONTHS, WEEKDAYS, FiscalPeriods
from .half_months import HalfMonths
from .schedule import Schedule, YearParts, weekly_seasons
from .timetable import DAY, Timetable, timetable_of

_YEAR_PARTS = (HalfMonths, FiscalPeriods)
_ANCHORS = ("{}S", "{}E", "B{}S", "B{}E")  # where in a month, a quarter or a year its label falls
_PERIODS = {"B": "business day", "D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}
# The share of its periods that a regular series holds. Stricter within the day, so that
# irregular sessions are not taken for gaps.
_LEAST_FILL, _LEAST_INTRADAY_FILL = 0.2, 0.5
# The share of dates on their usual day, when holidays move the others.
_USUALLY = 0.8
_A_MONDAY = pd.Timestamp("2001-01-01")


@lru_cache
def year_parts_of(frequency: str | None) -> YearParts | None:
    """The half months or the fiscal periods that a frequency names."""
    return next(filter(None, (kind.parse(frequency or "") for kind in _YEAR_PARTS)), None)


def schedule_of(frequency: str | None) -> Schedule | None:
    """None for a frequency that is left to pandas. Raises ValueError for one that is misspelt."""
    return year_parts_of(frequency) or timetable_of(frequency)


def infer_frequency(index: pd.Index) -> str | None:
    """The pandas alias or schedule of a sorted index, whatever periods and holidays it skips."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2 or index.hasnans:
        return None
    steps = np.diff(index.asi8)
    shortest = pd.Timedelta(np.timedelta64(int(steps.min()), index.unit))
    if shortest <= pd.Timedelta(0):
        return None
    if shortest < pd.Timedelta(hours=23):
        if steps.max() > steps.min() and (
            hours := Timetable.infer(index, int(shortest.total_seconds()))
        ):
            return str(hours)
        return to_offset(shortest).freqstr if _stride(steps, _LEAST_INTRADAY_FILL) else None
    days = _days(index)
    return _monthly(days) or _weekly(days) or _daily(days) or _in_year_parts(days)


def future_index(index: pd.Index, steps: int, frequency: str | None = None) -> pd.Index | None:
    """The `steps` labels that follow `index`, or None when they cannot be known."""
    if len(index) == 0 or not index.is_monotonic_increasing:
        return None
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        offset = frequency or index.freq or infer_frequency(index)
        if isinstance(offset, str) and (schedule := schedule_of(offset)):
            return schedule.after(index, steps)
        return _grid(index, -1, steps + 1, to_offset(offset))[1:] if offset else None
    if (stride := _number_stride(index)) is None:
        return None
    if pd.api.types.is_integer_dtype(index):
        last = int(index[-1])
        return pd.RangeIndex(last + stride, last + stride * (steps + 1), stride, name=index.name)
    return pd.Index(index[-1] + stride * np.arange(1, steps + 1), name=index.name)


def periods_from(origin: pd.Timestamp, times: pd.DatetimeIndex, frequency: str) -> np.ndarray:
    """How many periods each time lies after `origin`, on the local clock. Holidays count."""
    if schedule := schedule_of(frequency):
        return schedule.ranks(times)[0] - schedule.ranks(pd.DatetimeIndex([origin]))[0]
    offset, times = to_offset(frequency), times.tz_localize(None)
    origin = origin.tz_localize(None)
    if months := _months_in(offset):
        apart = times.to_numpy().astype("M8[M]") - origin.to_datetime64().astype("M8[M]")
        return np.asarray(apart.view(np.int64) // (months * offset.n))
    if isinstance(offset, offsets.Week | offsets.Day | offsets.Tick):
        on_calendar = origin + offset
        return np.rint((times - origin) / (on_calendar + offset - on_calendar)).to_numpy(np.int64)
    grid = pd.date_range(min(origin, times.min()), max(origin, times.max()), freq=offset)
    return np.asarray(grid.searchsorted(times) - grid.searchsorted(origin))


@cache
def natural_seasons(frequency: str | None) -> tuple[int, ...]:
    """The periods in a day, a week or a year: the first two of these that hold several."""
    if frequency is None:
        return ()
    if schedule := schedule_of(frequency):
        return schedule.seasons
    offset = to_offset(frequency)
    if months := _months_in(offset) * offset.n:
        return (12 // months,) if months <= 6 and 12 % months == 0 else ()
    if isinstance(offset, offsets.Tick) and offset.nanos < 60e9:  # a week would be too many
        return ()
    weeks = 12  # a whole number of any usual period
    grid = pd.date_range(_A_MONDAY, _A_MONDAY + pd.Timedelta(weeks=weeks), freq=offset)
    grid = grid[grid < _A_MONDAY + pd.Timedelta(weeks=weeks)]
    return weekly_seasons(len(grid) / max(grid.normalize().nunique(), 1), len(grid) / weeks)


def on_open_days(last: pd.Timestamp, later: pd.DatetimeIndex, frequency: str) -> np.ndarray | None:
    """Which `later` times follow `last` with only holidays between; None if it has no holidays."""
    if (timetable := timetable_of(frequency)) is None:
        return None
    rows = np.flatnonzero(timetable.ranks(later)[1])
    gaps = timetable.gaps(later[rows].insert(0, last))
    return rows[later[rows] < gaps[0]] if len(gaps) else rows


def months_a_step(frequency: str) -> int:
    """The months in one step; 0 for a frequency that is not a number of months."""
    with suppress(ValueError):
        if schedule := schedule_of(frequency):
            return schedule.months_a_step
        return int(_months_in(offset := to_offset(frequency)) * offset.n)
    return 0


def days_a_step(frequency: str) -> int:
    """The days in one step: 1 for a day or less, and 0 for a number of months."""
    if schedule := schedule_of(frequency):
        return schedule.days_a_step
    offset = to_offset(frequency)
    if isinstance(offset, offsets.Week | offsets.Day):
        return int(offset.n * (7 if isinstance(offset, offsets.Week) else 1))
    return 0 if _months_in(offset) else 1


def periods_in_a_year(frequency: str) -> float | None:
    """The steps in a year, if they are days or weeks, of which it holds no whole number."""
    if schedule := schedule_of(frequency):
        return schedule.periods_in_a_year
    offset = to_offset(frequency)
    days = isinstance(offset, offsets.Week | offsets.Day)
    return 365.2425 / days_a_step(frequency) if days else None


def period_name(frequency: str | None) -> str:
    """What one step is called."""
    if (schedule := schedule_of(frequency)) and schedule.period_name:
        return schedule.period_name
    base = (frequency or "").split(" ")[0].split("-")[0]
    if len(base) > 1 and base.isalpha():
        base = base.removeprefix("B").removesuffix("S").removesuffix("E")
    return _PERIODS.get(base) or {"h": "hour", "min": "minute"}.get(base, "step")


def absent_periods(index: pd.Index) -> int:
    """How many periods a regular index skips. Closed times and holidays do not count."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if _are_years(index) and (stride := _number_stride(index)):
        return int((index[-1] - index[0]) // stride + 1 - len(index))
    frequency = infer_frequency(index)
    if schedule := schedule_of(frequency):
        return len(schedule.gaps(index))
    numbers = period_numbers(index, frequency) if frequency else None
    return 0 if numbers is None else int(numbers[-1]) + 1 - len(index)


def period_numbers(index: pd.DatetimeIndex, frequency: str) -> np.ndarray | None:
    """Each time's period, counted from the first; None unless each has a period to itself."""
    if parts := year_parts_of(frequency):
        ranks, is_label = parts.ranks(index)
        return ranks - ranks[0] if is_label.all() and np.diff(ranks).all() else None
    offset = to_offset(frequency)
    stride = offset.n
    if months := _months_in(offset):
        counts, stride = _days(index).astype("M8[M]").view("i8"), months * offset.n
    elif isinstance(offset, offsets.Week) and offset.weekday is not None:
        counts = _weeks(_days(index), offset.weekday)
    elif isinstance(offset, offsets.Day):
        counts = _days(index).view("i8")
    elif isinstance(offset, offsets.Tick):
        counts = index.asi8
        stride, finer = divmod(offset.nanos, pd.Timedelta(1, index.unit).value)
        if finer:
            return None
    else:
        numbers = pd.date_range(index[0], index[-1], freq=offset).get_indexer(index)
        return None if (numbers < 0).any() else numbers
    if (np.diff(counts) == stride).all():  # the usual case, which needs no division
        return np.arange(len(counts))
    counts = counts - counts[0]
    numbers = counts // stride
    apart = (numbers[1:] > numbers[:-1]).all()
    return numbers if apart and np.array_equal(numbers * stride, counts) else None


def every_period(index: pd.DatetimeIndex, numbers: np.ndarray, frequency: str) -> pd.DatetimeIndex:
    """`index`, whose `period_numbers` are `numbers`, with a label for each period it skips."""
    if parts := year_parts_of(frequency):
        return index.append(parts.gaps(index)).sort_values()
    grid = _grid(index, 0, int(numbers[-1]) + 1, to_offset(frequency))
    return index.append(grid.delete(numbers)).sort_values()


def _number_stride(index: pd.Index) -> Any:
    """The step of evenly spaced numbers or durations, of which some years may be absent."""
    if isinstance(index, pd.RangeIndex):
        return index.step if index.step > 0 else None
    if index.dtype.kind not in "iufm" or len(index) < 2:
        return None
    steps = np.diff(index.to_numpy())
    if index.dtype.kind == "f":
        return steps.mean() if np.ptp(steps) < 0.02 * steps.min() else None
    if _are_years(index):
        return _stride(steps) or None
    even = steps[0].astype(np.int64) > 0 and (steps == steps[0]).all()
    return (steps[0] if index.dtype.kind == "m" else int(steps[0])) if even else None


def _are_years(index: pd.Index) -> bool:
    return index.dtype.kind in "iu" and 1000 <= index.min() <= index.max() < 2300


def _grid(index: pd.DatetimeIndex, at: int, size: int, offset: pd.DateOffset) -> pd.DatetimeIndex:
    """`size` labels, from the period that holds `index[at]`."""
    # Nanoseconds end in 2262.
    unit = "ns" if index[at].nanosecond or "ns" in offset.rule_code else "us"
    start = index[at].as_unit(unit)
    if isinstance(offset, offsets.Tick):
        return pd.date_range(start, periods=size, freq=offset, name=index.name)
    start = start.tz_localize(None)
    if _months_in(offset):
        usual_day = len(index) > 1 and 1 < start.day <= 28 and (index.day == start.day).all()
        days = _month_labels(start, size, offset, usual_day)
        grid = pd.DatetimeIndex(days.astype(f"M8[{unit}]"), name=index.name)
        grid += start - start.normalize()
    elif isinstance(offset, offsets.Week) and offset.weekday is not None:
        start = offset.rollforward(start - pd.Timedelta(days=3))
        grid = pd.date_range(start, periods=size, freq=offsets.Day(7 * offset.n), name=index.name)
    else:
        grid = pd.date_range(offset.rollback(start), periods=size, freq=offset, name=index.name)
    if index.tz is None:
        return grid
    return grid.tz_localize(index.tz, ambiguous=np.ones(size, bool), nonexistent="shift_forward")


def _month_labels(
    start: pd.Timestamp, size: int, offset: pd.DateOffset, keep_day: bool
) -> np.ndarray:
    """What `pd.date_range` gives, without its loop in Python."""
    kind = type(offset).__name__
    anchor = ("B{}" if kind.startswith("B") else "{}") + ("E" if kind.endswith("End") else "S")
    if not keep_day:
        ends = anchor.endswith("E")
        start = (
            offset.rollforward(start.replace(day=1))
            if ends
            else offset.rollback(start.replace(day=28))
        )
    months = start.to_datetime64().astype("M8[M]") + np.arange(size) * _months_in(offset) * offset.n
    return _anchored(months, "{}S") + (start.day - 1) if keep_day else _anchored(months, anchor)


def _anchored(months: np.ndarray, anchor: str) -> np.ndarray:
    """The first or the last day, or business day, of each month."""
    ends = anchor.endswith("E")
    days = (months + 1).astype("M8[D]") - 1 if ends else months.astype("M8[D]")
    if anchor.startswith("B"):
        return np.busday_offset(days, 0, roll="backward" if ends else "forward")
    return days


def _monthly(days: np.ndarray) -> str | None:
    months = days.astype("M8[M]")
    stride = _stride(np.diff(months.view("i8")))
    if not stride:
        return None
    shares = {anchor: np.mean(days == _anchored(months, anchor)) for anchor in _ANCHORS}
    alias = max(shares, key=shares.__getitem__)
    if shares[alias] < _USUALLY:
        # Mid-month, or the like: about the same day of every month.
        if np.ptp((days - months.astype("M8[D]")).view("i8")) > 6:
            return None
        alias = "{}S"
    span = "Y" if stride % 12 == 0 else "Q" if stride % 3 == 0 else "M"
    month = int(months.view("i8")[0] % 12)
    if span == "Q":
        month = month % 3 + (9 if alias.endswith("E") else 0)
    suffix = "" if span == "M" else f"-{MONTHS[month]}"
    return _times(stride // _MONTHS_IN[span], alias.format(span) + suffix)


def _weekly(days: np.ndarray) -> str | None:
    counts = _weekday_counts(days)
    weekday = int(counts.argmax())
    if counts[weekday] < _USUALLY * len(days):
        return None
    stride = _stride(np.diff(_weeks(days, weekday)))
    return _times(stride, f"W-{WEEKDAYS[weekday]}") if stride else None


def _daily(days: np.ndarray) -> str | None:
    steps, counts = np.diff(days.view("i8")), _weekday_counts(days)
    # Exchanges do hold the odd Saturday session.
    if counts[5:].sum() <= len(days) // 50 and steps.max() >= 3 and steps.min() > 0:
        open_days = days[np.is_busday(days)]
        if _stride(np.busday_count(open_days[:-1], open_days[1:])) == 1:
            return "B"
    # A weekday that never comes is another country's weekend, not a gap every week.
    if steps.max() > steps.min() > 0 and (week := Timetable.infer(pd.DatetimeIndex(days), DAY)):
        return str(week)
    return _times(stride, "D") if (stride := _stride(steps)) else None


def _in_year_parts(days: np.ndarray) -> str | None:
    inferred = (kind.infer(days.view("i8")) for kind in _YEAR_PARTS)
    return next((str(parts) for parts in inferred if parts), None)


def _stride(steps: np.ndarray, least_fill: float = _LEAST_FILL) -> int:
    """The step that at least half are equal to and all are multiples of; 0 if there is none."""
    stride = int(steps.min())
    longer = steps[steps != stride]
    if stride <= 0 or 2 * len(longer) > len(steps) or (longer % stride).any():
        return 0
    periods = len(steps) - len(longer) + (longer // stride).sum()
    return stride if len(steps) >= least_fill * periods else 0


def _days(index: pd.DatetimeIndex) -> np.ndarray:
    """The dates on the local clock, which a clock change leaves evenly spaced."""
    return (index if index.tz is None else index.tz_localize(None)).to_numpy().astype("M8[D]")


def _weekday_counts(days: np.ndarray) -> np.ndarray:
    return np.bincount((days.view("i8") + 3) % 7, minlength=7)  # day 0 was a Thursday


def _weeks(days: np.ndarray, weekday: int) -> np.ndarray:
    """Week numbers, of weeks centred on `weekday`."""
    return (days.view("i8") + 6 - weekday) // 7


def _months_in(offset: pd.DateOffset) -> int:
    kind = type(offset).__name__.removeprefix("Business").removeprefix("B")
    return _MONTHS_IN[kind[0]] if kind.startswith(("Month", "Quarter", "Year")) else 0


def _times(multiple: int, alias: str) -> str:
    return alias if multiple == 1 else f"{multiple}{alias}"
