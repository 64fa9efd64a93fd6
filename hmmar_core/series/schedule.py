"""Calendars that pandas lacks. Each numbers its periods, and says what a step is."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from ..arrays import Flags, Integers


class Schedule(ABC):
    """Its `str` is its frequency, which `calendar.schedule_of` reads."""

    @abstractmethod
    def ranks(self, times: pd.DatetimeIndex) -> tuple[Integers, Flags]:
        """The number of each time's period, and whether the time is that period's label."""

    @abstractmethod
    def times_of(self, ranks: Integers, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The inverse of `ranks`."""

    @abstractmethod
    def after(self, times: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
        """The labels of the next periods."""

    @abstractmethod
    def gaps(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The labels of the periods that `times` should hold, and skip."""

    @property
    @abstractmethod
    def seasons(self) -> tuple[int, ...]:
        """The periods in a day, a week or a year: the first two of these that hold several."""

    @property
    def days_a_step(self) -> int:
        """1 for a day or less, and 0 for a month."""
        return 1

    @property
    def months_a_step(self) -> int:
        return 0

    @property
    def periods_in_a_year(self) -> float | None:
        """Only if they are days, of which a year holds no whole number."""
        return None

    @property
    def period_name(self) -> str | None:
        """None if the frequency begins with a pandas alias that says it."""
        return None


class YearParts(Schedule):
    """A year in a whole number of periods, of unequal lengths. Days count from 1970-01-01."""

    labels_end: bool  # whether a period's label is its last day, and not its first

    @property
    @abstractmethod
    def a_year(self) -> int:
        """The periods in a year."""

    @property
    @abstractmethod
    def leeway(self) -> int:
        """The days by which a label may miss its place."""

    @abstractmethod
    def starts(self, ranks: Integers) -> Integers:
        """Each period's first day. Period 0 is within a year or so of day 0."""

    def labels(self, ranks: Integers) -> Integers:
        return self.starts(ranks + self.labels_end) - self.labels_end

    def containing(self, days: Integers) -> Integers:
        """The period that each day falls in."""
        first, last = (int(day * self.a_year / 365.25) for day in (days.min(), days.max()))
        ranks = np.arange(first - 3 * self.a_year, last + 3 * self.a_year)
        return ranks[self.starts(ranks).searchsorted(days, "right") - 1]

    def nearest(self, days: Integers) -> tuple[Integers, Integers]:
        """The period whose label is nearest to each day, and by how many days that is late."""
        ranks = self.containing(days) - self.labels_end
        ranks += self.labels(ranks + 1) - days < days - self.labels(ranks)
        return ranks, days - self.labels(ranks)

    def bounds(self, times: pd.DatetimeIndex) -> tuple[Integers, Integers]:
        """The first day of each time's period, and the day after its last."""
        ranks, late = self.nearest(day_numbers(times))
        return self.starts(ranks) + _whole_weeks(late), self.starts(ranks + 1) + _whole_weeks(late)

    def ranks(self, times: pd.DatetimeIndex) -> tuple[Integers, Flags]:
        ranks, late = self.nearest(day_numbers(times))
        return ranks, np.abs(late) <= self.leeway

    def times_of(self, ranks: Integers, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
        last = like[-1].tz_localize(None)
        times = pd.DatetimeIndex(
            self.labels(ranks).astype("M8[D]").astype("M8[us]"), name=like.name
        )
        times += (last - last.normalize()).as_unit("us")
        summer = np.ones(len(times), bool)
        return times.tz_localize(like.tz, ambiguous=summer, nonexistent="shift_forward")

    def after(self, times: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
        rank, late = self.nearest(day_numbers(times[-1:]))
        later = self.times_of(rank[0] + 1 + np.arange(steps), times)
        return later + pd.DateOffset(days=int(_whole_weeks(late)[0]))

    def gaps(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        ranks = self.ranks(times)[0]
        return self.times_of(np.setdiff1d(np.arange(ranks[0], ranks[-1]), ranks), times)

    @property
    def seasons(self) -> tuple[int, ...]:
        return (self.a_year,)

    @property
    def days_a_step(self) -> int:
        return 0 if self.months_a_step else 365 // self.a_year

    @property
    def months_a_step(self) -> int:
        return int(self.a_year == 12)


def weekly_seasons(a_day: float, a_week: float) -> tuple[int, ...]:
    """The `seasons` of a calendar with so many periods in an open day, and in a week."""
    whole = [round(count) for count in (a_day, a_week) if abs(count - round(count)) < 0.01]
    return tuple(count for count in (*whole, round(a_week * 365.25 / 7)) if count > 1)[:2]


def day_numbers(times: pd.DatetimeIndex) -> Integers:
    return np.asarray(times.tz_localize(None).to_numpy().astype("M8[D]").view("i8"))


def _whole_weeks(late: Integers) -> Integers:
    """In days. A label that is a week out shows a 53rd week in another year than was expected."""
    return np.where(late % 7 == 0, late, 0)
