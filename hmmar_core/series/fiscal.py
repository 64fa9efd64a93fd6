"""Fiscal years of 52 or 53 weeks, in months of 4 and 5 weeks or in 13 periods of 4.

"454S-SAT-JAN31" has quarters of 4, 5 and 4 weeks, labelled by their starts ("E" is by their ends),
in a year that ends on the Saturday nearest to 31 January. "444" is 13 periods. The last period
takes a 53rd week, unless a suffix such as "-P11" names another. "445S-2024-02-03" has a year that
ends on that date, and never a 53rd week.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import product
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Integers
from .schedule import YearParts, day_numbers

WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WEEKS = {"445": (4, 4, 5) * 4, "454": (4, 5, 4) * 4, "544": (5, 4, 4) * 4, "444": (4,) * 13}
_ALIAS = re.compile(
    rf"({'|'.join(_WEEKS)})([SE])-(?:(\d{{4}}-\d\d-\d\d)"
    rf"|({'|'.join(WEEKDAYS)})-({'|'.join(MONTHS)})(\d\d?)(?:-P([1-9]|1[0-2]))?)"
)
_EPOCH, _COMMON_YEAR = date(1970, 1, 1), 2001
_FEWEST_DATES = 6
_USUAL_YEAR_ENDS = {1: 2.5, 12: 2.5, 9: 1.0, 6: 1.0, 3: 1.0}  # by month: how much likelier


@dataclass(frozen=True)
class FiscalPeriods(YearParts):
    pattern: str  # the weeks in each period of a quarter
    labels_end: bool
    year_end: date  # the day and month that it is nearest to; or one year's own, with no `weekday`
    weekday: int | None  # on which a year ends
    long_period: int = 0  # from 1: the one that takes a 53rd week, unless that is the last

    def __str__(self) -> str:
        periods = self.pattern + ("E" if self.labels_end else "S")
        if self.weekday is None:
            return f"{periods}-{self.year_end}"
        year_end = f"{WEEKDAYS[self.weekday]}-{MONTHS[self.year_end.month - 1]}{self.year_end.day}"
        return f"{periods}-{year_end}" + (f"-P{self.long_period}" if self.long_period else "")

    @classmethod
    def parse(cls, frequency: str) -> Self | None:
        """Raises ValueError for a date that does not exist."""
        if not (match := _ALIAS.fullmatch(frequency)):
            return None
        pattern, side, fixed, weekday, month, day, long_period = match.groups()
        if fixed:
            return cls(pattern, side == "E", date.fromisoformat(fixed), None)
        year_end = date(_COMMON_YEAR, MONTHS.index(month) + 1, int(day))
        return cls(pattern, side == "E", year_end, WEEKDAYS.index(weekday), int(long_period or 0))

    @staticmethod
    def infer(days: Integers) -> "FiscalPeriods | None":
        """The most usual calendar that has all these rising days as labels."""
        steps = np.diff(days)
        if len(days) < _FEWEST_DATES or (steps % 7).any() or steps.min() < 28:
            return None
        return _most_usual(tuple(days.tolist())) if np.median(steps) <= 35 else None

    @property
    def a_year(self) -> int:
        return len(_WEEKS[self.pattern])

    @property
    def leeway(self) -> int:
        return 7  # until a 53rd week has been seen, its year is a guess

    @property
    def period_name(self) -> str:
        return "month" if self.months_a_step else "period"

    def starts(self, ranks: Integers) -> Integers:
        years, periods = np.divmod(ranks, self.a_year)
        first = self._year_starts(years)
        extra_days = self._year_starts(years + 1) - first - 364
        weeks_before = np.cumsum((0, *_WEEKS[self.pattern]))[periods]
        is_past_it = periods >= (self.long_period or self.a_year)
        return np.asarray(first + 7 * weeks_before + extra_days * is_past_it)

    def after(self, times: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
        """Dates that have come to contradict the rule for 53rd weeks are followed."""
        days = day_numbers(times)
        periods = (self.nearest(days)[1].any() and self.infer(days)) or self
        return YearParts.after(periods, times, steps)

    def _year_starts(self, years: Integers) -> Integers:
        if self.weekday is None:
            return ((self.year_end - _EPOCH).days + 1) % 364 + 364 * years
        # Counted back from the month's end, so that February's last Saturday is that in any year.
        month_ends = (12 * years + self.year_end.month).astype("M8[M]").astype("M8[D]").view("i8")
        latest = month_ends - 1 - _days_left(self.year_end) + 3
        return np.asarray(latest - (latest + 3 - self.weekday) % 7 + 1)  # day 0 was a Thursday


@lru_cache(maxsize=256)
def _most_usual(labels: tuple[int, ...]) -> FiscalPeriods | None:
    days = np.array(labels)
    for _, periods in sorted(_candidates(days), key=lambda candidate: -candidate[0]):
        if not periods.nearest(days)[1].any():
            return periods
    return None


def _candidates(days: Integers) -> Iterator[tuple[float, FiscalPeriods]]:
    """The calendars that might have the first day as a label, each with how usual it is.

    A few years of dates fit several, which differ in when the next 53rd week comes.
    """
    first = _EPOCH + timedelta(days=int(days[0]))
    steps = np.diff(days) // 7
    steps = steps[: np.append(steps > 6, True).argmax()]  # up to the first gap
    for (pattern, weeks), labels_end in product(_WEEKS.items(), (False, True)):
        for period in range(len(weeks)):
            extra = steps - np.resize(np.roll(weeks, -period - labels_end), len(steps))
            if (extra < 0).any() or extra.sum() > 1 + len(steps) / 48:
                continue
            weeks_before = sum(weeks[: period + labels_end])
            year_end = first - timedelta(days=7 * weeks_before + 1 - labels_end)
            # Weeks mostly end on a Saturday, a Sunday or a Friday, and data start with a year.
            score = {5: 3.0, 6: 2.0, 4: 2.0}.get(year_end.weekday(), 0.0) + 2.0 * (period == 0)
            yield score - 20, FiscalPeriods(pattern, labels_end, year_end, None)
            for shift in range(-10, 4):  # the first year may have had its 53rd week already
                near = year_end + timedelta(days=shift)
                near = date(_COMMON_YEAR, near.month, min(near.day, 28 if near.month == 2 else 31))
                periods = FiscalPeriods(pattern, labels_end, near, year_end.weekday())
                rule_score = score + _usualness(near)
                yield rule_score, periods
                for long_period in (len(weeks) - 1, len(weeks) - 2, 1):
                    yield rule_score - 4, replace(periods, long_period=long_period)


def _usualness(year_end: date) -> float:
    """Most years end on the day nearest to a month's end, or on the month's last such day."""
    rule = {0: 5.0, 3: 4.5}.get(_days_left(year_end))
    return rule + _USUAL_YEAR_ENDS.get(year_end.month, 0.0) if rule else 0.0


def _days_left(day: date) -> int:
    """In its month."""
    return ((day.replace(day=28) + timedelta(days=4)).replace(day=1) - day).days - 1
