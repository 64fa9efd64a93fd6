"""What is special about each day: the events that fall on it, and its place in the year.

A day is a number, counted from 1970-01-01. An event's name says what kind it is by its first word.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dateutil.easter import easter

from ..arrays import Floats, Integers
from ..series.calendar import year_parts_of
from .feasts import feasts, with_days_off_named
from .holiday_names import NamedDays, observed_name
from .holidays import Holidays

ANY_HOLIDAY, YEAR_END = "any holiday", "any weekday from 26 to 31 December"
ACTUAL = "actual "  # begins the name of a holiday without its observed days
FEAST = "feast "  # begins the name of all the days of a run of days off, or of Ramadan
_YEARS_TO_MOVE = 8  # within so many years, a feast that moves has been in another month
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_NEAR_EASTER = (-47, -3, -2, -1, 0, 1, 39, 50, 60)  # from Carnival to Corpus Christi

Events = dict[str, Integers]  # the days of each


class Span(NamedTuple):
    """The days that each step covers."""

    first: Integers
    stop: Integers
    in_year_parts: bool = False  # whether they are half months or fiscal periods

    @property
    def length(self) -> float:
        return float(np.mean(self.stop - self.first))

    @property
    def years(self) -> tuple[int, int]:
        """The first and the last, with room for the days around a holiday."""
        ends = np.array([self.first.min() - 14, self.stop.max() + 14], dtype="M8[D]")
        first, last = (ends.astype("M8[Y]").view("i8") + 1970).tolist()
        return first, last

    @property
    def year_shares(self) -> Floats:
        """How far through its own calendar year each step's middle lies, from 0 to 1."""
        middle = (self.first + self.stop) / 2
        year = np.floor(middle).astype("i8").astype("M8[D]").astype("M8[Y]")
        start, end = (edge.astype("M8[D]").view("i8") for edge in (year, year + 1))
        return np.asarray((middle - start) / (end - start))

    @property
    def extent(self) -> "Extent":
        return Extent(
            int(self.first.min()),
            int(self.stop.max()),
            self.years,
            self.length,
            self.in_year_parts or self.length > 27,
        )

    def counts(self, days: Integers) -> Floats:
        """How many of these rising days fall within each step."""
        return (days.searchsorted(self.stop) - days.searchsorted(self.first)).astype(float)


class Extent(NamedTuple):
    """All that a span's events depend on. Events are kept by it, as every member of a mix asks for
    them, and the series of one file often have the same dates.
    """

    first: int
    stop: int
    years: tuple[int, int]
    length: float
    like_months: bool  # whether a fixed date falls in the same step of each year's season

    @property
    def days(self) -> Integers:
        return np.arange(self.first, self.stop)


def span_of(
    times: pd.DatetimeIndex, days: int, months: int, labels_end: bool, frequency: str | None = None
) -> Span:
    """A step is so many `months`, or else so many `days`, which begin or end at its label.

    A `frequency` of half months or fiscal periods knows each step's days by itself.
    """
    if parts := year_parts_of(frequency):
        return Span(*parts.bounds(times), in_year_parts=True)
    day = times.tz_localize(None).to_numpy().astype("M8[D]")
    if months:
        first = day.astype("M8[M]") - (months - 1) * labels_end
        return Span(*(edge.astype("M8[D]").view("i8") for edge in (first, first + months)))
    first = day.view("i8") - (days - 1) * labels_end
    return Span(first, first + days)


@lru_cache(maxsize=16)
def holiday_events(holidays: Holidays, span: Extent) -> Events:
    """Each holiday, the days or weeks around it, what all have in common, and the feasts."""
    events: dict[str, set[int]] = defaultdict(set)
    named = [(_number(day), name) for day, name in _named_days(holidays, span)]
    every = {day for day, _ in named}
    offsets = (-2, -1, 1, 2) if span.length == 1 else (-7, 7) if span.length < 28 else ()
    for day, full_name in named:
        name, observed = observed_name(full_name)
        if observed and span.length > 1:  # or a week would count the holiday twice
            continue
        events[f"holiday {name}"].add(day)
        events[ANY_HOLIDAY].add(day)
        if observed:
            events["any observed day"].add(day)
        for offset in offsets:
            if day + offset not in every or span.length > 1:
                events[f"near {name} {offset:+}"].add(day + offset)
                events[f"any holiday {offset:+}"].add(day + offset)
        bridge = {1: day - 1, 3: day + 1}.get(weekday(day))  # a Monday or a Friday left alone
        if bridge and bridge not in every and span.length == 1:
            events["any bridge day"].add(bridge)
    if span.like_months:  # only a feast that moves can be told from the months' own effects
        moving = {n: d for n, d in events.items() if n.startswith("holiday ") and _moves(d)}
        return {name: _sorted(days) for name, days in moving.items()} | _feast_events(
            holidays, span
        )
    if span.length == 1:
        days = span.days
        late = pd.DatetimeIndex(days.astype("M8[D]"))
        late = days[(late.month == 12) & (late.day > 25) & (late.day_of_week < 5)]
        events[YEAR_END] = set(late.tolist()) - every
    return {name: _sorted(days) for name, days in events.items()} | _feast_events(holidays, span)


def _named_days(holidays: Holidays, span: Extent) -> NamedDays:
    named = holidays.between(*span.years)
    is_old_model = holidays.stored_names is not None  # each substituted day had its own effect
    return named if is_old_model else with_days_off_named(named, holidays.is_weekend)


def _feast_events(holidays: Holidays, span: Extent) -> Events:
    """Those that touch the span. For months, only those that move from one to another."""
    margin = _YEARS_TO_MOVE if span.like_months else 1
    named = holidays.between(span.years[0] - margin, span.years[1] + margin)
    days: dict[str, set[int]] = defaultdict(set)
    starts: dict[str, set[int]] = defaultdict(set)
    for feast in feasts(named, holidays.is_weekend):
        numbers = [_number(day.isoformat()) for day in feast.days]
        starts[feast.name].add(numbers[0])
        if numbers[0] < span.stop and numbers[-1] >= span.first:
            days[feast.name].update(numbers)
    names = [name for name in days if not span.like_months or _moves(starts[name])]
    return {FEAST + name: _sorted(days[name]) for name in names}


def actual_days(holidays: Holidays, span: Extent) -> Events:
    """Each holiday without the days off that stand in for it. A shop may close on these alone."""
    events: dict[str, set[int]] = defaultdict(set)
    for day, name in _named_days(holidays, span):
        if not observed_name(name)[1]:
            events[ACTUAL + name].add(_number(day))
    return {name: _sorted(days) for name, days in events.items()}


@lru_cache(maxsize=16)
def yearly_events(span: Extent) -> Events:
    """All the days that come once a year, by date, by weekday of a month, or with Easter."""
    days = span.days
    dates = pd.DatetimeIndex(days.astype("M8[D]"))
    month, day, weekdays = (
        np.asarray(part) for part in (dates.month - 1, dates.day, dates.day_of_week)
    )
    events = _grouped(days, 32 * month + day, lambda code: date_event(code % 32, code // 32 + 1))

    def nth(code: int) -> str:
        which = ("first", "second", "third", "fourth", "last")[code // 84]
        return f"date {which} {_WEEKDAYS[code % 7]} of {_MONTHS[code // 7 % 12]}"

    last = day + 7 > np.asarray(dates.days_in_month)
    events |= _grouped(
        days[day <= 28], (84 * ((day - 1) // 7) + 7 * month + weekdays)[day <= 28], nth
    )
    events |= _grouped(days[last], (84 * 4 + 7 * month + weekdays)[last], nth)
    years = range(span.years[0], span.years[1] + 1)
    sundays = np.array([_number(easter(year).isoformat()) for year in years])
    return events | {f"date Easter {offset:+}": sundays + offset for offset in _NEAR_EASTER}


def date_event(day: int, month: int) -> str:
    return f"date {day} {_MONTHS[month - 1]}"


def weekday(days: Any) -> Any:
    """Monday is 0."""
    return (days + 3) % 7


def _grouped(days: Integers, codes: Integers, name_of: Callable[[int], str]) -> Events:
    order = codes.argsort(kind="stable")
    found, starts = np.unique(codes[order], return_index=True)
    return dict(zip(map(name_of, found.tolist()), np.split(days[order], starts[1:]), strict=False))


def _moves(days: set[int]) -> bool:
    """Whether it falls in different months. One that spills over a month's end does not count."""
    dates = pd.DatetimeIndex(_sorted(days).astype("M8[D]"))
    return dates.month.nunique() > 1 and np.ptp((dates.day_of_year + 7) % 365) > 7


def _number(day: str) -> int:
    return int(np.datetime64(day, "D").view("i8"))


def _sorted(days: set[int]) -> Integers:
    return np.array(sorted(days), dtype=np.int64)
