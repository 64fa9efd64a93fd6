"""Calendars that are closed at the same times each week: nights, weekends, a lunch break.

Such a frequency is written as its step and its open times, as in "h Mon-Fri 09:00-16:00" or
"D Sun-Thu". pandas' "B" is "D Mon-Fri".
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Self

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ..arrays import Flags, Integers
from .schedule import Schedule, weekly_seasons

LONGEST_HOLIDAY = 7  # in open days: the Lunar New Year closes some exchanges for that long
DAY = 86_400  # in seconds, as all durations here are
_WEEK, _MONDAY = 7 * DAY, 4 * DAY  # 1970 began on a Thursday
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_PART = re.compile(rf" ?({'|'.join(_DAYS)})(?:-({'|'.join(_DAYS)}))?((?: \d\d:\d\d-\d\d:\d\d)*)")
_RARELY = 0.2  # a slot with at most this share of the usual rows counts as empty
_RECENT_WEEKS = 4  # these show which hours hold now, where the clocks change


@dataclass(frozen=True, eq=False)
class Timetable(Schedule):
    step: int
    slots: Integers  # the open times, since Monday's midnight on the local clock; rising

    def __str__(self) -> str:
        days = [self._hours(self.slots[self.slots // DAY == day] % DAY) for day in range(7)]
        start = next((day for day in range(7) if days[day] != days[day - 1]), 0)
        parts = []
        for hours, run in groupby([(start + n) % 7 for n in range(7)], days.__getitem__):
            first, *rest = (_DAYS[day] for day in run)
            parts += [] if hours is None else ["-".join([first, *rest[-1:]]) + hours]
        step = "D" if self.step == DAY else to_offset(pd.Timedelta(seconds=self.step)).freqstr
        return "B" if parts == ["Mon-Fri"] else f"{step} {', '.join(parts)}"

    @property
    def a_day(self) -> float:
        """The steps in an open day."""
        return len(self.slots) / len(np.unique(self.slots // DAY))

    @property
    def seasons(self) -> tuple[int, ...]:
        return weekly_seasons(self.a_day, len(self.slots))

    @property
    def periods_in_a_year(self) -> float | None:
        return len(self.slots) * 365.2425 / 7 if self.step == DAY else None

    def ranks(self, times: pd.DatetimeIndex) -> tuple[Integers, Flags]:
        """The number of the first open time at or after each time, and whether it is that time."""
        weeks, within = np.divmod(_seconds(times, self.step), _WEEK)
        at = self.slots.searchsorted(within)
        return weeks * len(self.slots) + at, self.slots[at % len(self.slots)] == within

    def after(self, times: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
        rank, is_open = self.ranks(times[-1:])
        return self.times_of(rank[0] + is_open[0] + np.arange(steps), times)

    def gaps(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The open times that `times` skip, other than holidays and short days.

        A hole is a gap if it is longer than any holiday, or lies within one day's session.
        """
        ranks, is_open = self.ranks(times)
        first = (ranks + is_open)[:-1]
        counts = np.maximum(ranks[1:] - first, 0)
        unbroken = np.diff(_seconds(times, self.step)) == (counts + 1) * self.step
        holes = (counts > LONGEST_HOLIDAY * self.a_day) | (unbroken & (self.step < DAY))
        first, counts = first[holes], counts[holes]
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        return self.times_of(np.repeat(first, counts) + within, times)

    @classmethod
    def infer(cls, times: pd.DatetimeIndex, step: int) -> Self | None:
        """None unless some times are closed every week, and most of the others have a row."""
        seconds = _seconds(times, step)
        if step < 60 or step % 60 or DAY % step or (np.diff(seconds) % step).any():
            return None
        slots, phase = _WEEK // step, seconds[0] % step
        numbers = seconds // step
        seen = np.bincount(numbers % slots, minlength=slots)
        whole, rest = divmod(int(numbers[-1] - numbers[0]) + 1, slots)
        chances = whole + ((np.arange(slots) - numbers[0]) % slots < rest)
        closed = _closed(seen, chances, step)
        if not closed.any() or closed.all() or 2 * len(times) < chances[~closed].sum():
            return None
        # Where the clocks change, the hours move. Those that hold now are the ones to go on with.
        recent = numbers[numbers // slots >= np.unique(numbers // slots)[-_RECENT_WEEKS - 1 :][0]]
        if step < DAY:
            closed |= (
                (seen < 0.75 * chances) & (chances > 8) & ~np.isin(np.arange(slots), recent % slots)
            )
        return cls(step, phase + step * np.flatnonzero(~closed))

    def times_of(self, ranks: Integers, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The inverse of `ranks`."""
        weeks, at = np.divmod(ranks, len(self.slots))
        seconds = weeks * _WEEK + self.slots[at] + _MONDAY
        times = pd.DatetimeIndex(seconds.astype("M8[s]").astype("M8[us]"), name=like.name)
        if self.step == DAY:
            last = like[-1].tz_localize(None)
            times += (last - last.normalize()).as_unit("us")
        summer = np.ones(len(times), bool)
        return times.tz_localize(like.tz, ambiguous=summer, nonexistent="shift_forward")

    def _hours(self, clocks: Integers) -> str | None:
        if not len(clocks) or self.step == DAY:
            return "" if len(clocks) else None
        sessions = np.split(clocks, np.flatnonzero(np.diff(clocks) > self.step) + 1)
        return "".join(f" {_clock(session[0])}-{_clock(session[-1])}" for session in sessions)


@lru_cache
def timetable_of(frequency: str | None) -> Timetable | None:
    """None for a plain pandas alias. Raises ValueError for a timetable that is misspelt."""
    alias, _, text = ("D Mon-Fri" if frequency == "B" else frequency or "").partition(" ")
    if not text:
        return None
    step = DAY if alias == "D" else to_offset(alias).nanos // 10**9
    slots: list[int] = []
    for part in text.split(","):
        match = _PART.fullmatch(part)
        if not match or step < 60 or DAY % step or bool(match[3]) == (step == DAY):
            raise ValueError(f"{part!r} is not a day with its hours")
        first, last = _DAYS.index(match[1]), _DAYS.index(match[2] or match[1])
        clocks = re.findall(r"(\d\d):(\d\d)", match[3]) or [("0", "0")] * 2  # a day has no hours
        ends = [3600 * int(hour) + 60 * int(minute) for hour, minute in clocks]
        for day in range(first, first + (last - first) % 7 + 1):
            for opens, closes in zip(ends[::2], ends[1::2], strict=True):
                slots += range(day % 7 * DAY + opens, day % 7 * DAY + min(closes + 1, DAY), step)
    if not slots:
        raise ValueError("it is never open")
    return Timetable(step, np.unique(slots))


def _closed(seen: Integers, chances: Integers, step: int) -> Flags:
    """Which slots of the week are closed, given how often each had a row and could have had."""
    usual = np.quantile((seen / np.maximum(chances, 1))[seen > 0], 0.9)
    empty = seen <= _RARELY * usual * chances * (chances >= 10)
    by_day, chances_by_day = empty.reshape(7, -1), chances.reshape(7, -1)
    # A hole can recur by chance, but not as a whole day, on every day, or for weeks on end.
    days = by_day.all(axis=1) & (chances_by_day.min(axis=1) >= 2)
    saturday = by_day[5].all() and chances_by_day[5].min() == 1 and step < DAY
    nights = by_day.all(axis=0) & (chances_by_day.sum(axis=0) >= 2)
    sure = (days[:, None] | nights).ravel() | (empty & (chances >= 4) & (usual > 0.95))
    # A closed day takes with it the empty hours on either side. One weekend is proof enough.
    runs = np.cumsum(~empty)
    runs[runs == 0] = runs[-1] * empty[-1]
    anchors = np.repeat(days, by_day.shape[1])
    if (
        saturday
        and 40 * 3600 <= (empty & (runs == runs[5 * by_day.shape[1]])).sum() * step <= 3 * DAY
    ):
        anchors[5 * by_day.shape[1]] = True
    return np.asarray(sure | (empty & (chances > 0) & np.isin(runs, runs[anchors]) & (step < DAY)))


def _seconds(times: pd.DatetimeIndex, step: int) -> Integers:
    """Seconds since a Monday, on the local clock. A daily calendar knows no hours."""
    seconds = times.tz_localize(None).to_numpy().astype("M8[s]").view("i8") - _MONDAY
    return np.asarray(seconds // DAY * DAY if step == DAY else seconds)


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
