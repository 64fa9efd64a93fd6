"""Stretches of a series, as a user names them: by dates, by whole periods or by steps' labels."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Flags
from ..errors import InputError
from .labels import as_text

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_PERIOD = re.compile(r"\d{4}(-?[Qq][1-4]|-\d\d(-\d\d([T ]\d\d(:\d\d){0,2})?)?)?")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d(:\d\d){1,2}(\.\d+)?( ?(Z|[-+]\d\d:?\d\d))?")
_DIGITS_ONLY = re.compile(r"(\d{4})(\d\d)(\d\d)?")
_DATES = "2020-03-15, 2020-03, 2020Q1 or 2020"


class _Period(NamedTuple):
    first: pd.Timestamp
    last: pd.Timestamp


@dataclass(frozen=True)
class Span:
    """Both bounds are inside it, and one such as 2020-03 stands for its whole period."""

    first: str | None  # None leaves that side open
    last: str | None

    def __str__(self) -> str:
        return f"{self.first or ''}..{self.last or ''}"

    @classmethod
    def of(cls, given: object) -> Self:
        """From a pair of bounds, from the text FROM..TO, or from one bound for both."""
        if isinstance(given, str) and ".." in given:
            given = given.split("..")
        bounds = given if isinstance(given, list | tuple) else [given, given]
        if len(bounds) != 2:
            raise InputError(f"A span has two bounds, FROM..TO, and {given!r} has {len(bounds)}.")
        return cls(bound_text(bounds[0]), bound_text(bounds[1], is_last=True))

    def check(self) -> None:
        """Refuse what is wrong for any series that has dates or numbered steps."""
        bounds = [bound for bound in (self.first, self.last) if bound is not None]
        for bound in bounds:
            if not _NUMBER.fullmatch(bound) and _period(bound) is None:
                raise InputError(
                    f"Cannot read {bound!r} as a time. Write it as {_DATES}, or as a step's number."
                )
        if all(_NUMBER.fullmatch(bound) for bound in bounds):
            self._check_order(len(bounds) == 2 and float(bounds[0]) > float(bounds[1]))
        else:
            self._periods()

    def covers(self, times: pd.Index) -> Flags:
        """Which of these labels it holds. It holds a pandas period if it holds any part of it."""
        first, last = self.sides(times)
        return first & last

    def sides(self, times: pd.Index) -> tuple[Flags, Flags]:
        """Which labels are not before its first bound, and which are not after its last."""
        if isinstance(times, pd.PeriodIndex):
            return self._dated_sides(times.end_time)[0], self._dated_sides(times.start_time)[1]
        if isinstance(times, pd.DatetimeIndex):
            return self._dated_sides(times)
        if pd.api.types.is_numeric_dtype(times.infer_objects()):
            places = times.to_numpy(dtype=float)
            first = -np.inf if self.first is None else _number(self.first)
            last = np.inf if self.last is None else _number(self.last)
        else:
            places = np.arange(len(times))
            first = -np.inf if self.first is None else _row(self.first, times)
            last = np.inf if self.last is None else _row(self.last, times)
        self._check_order(first > last)
        return places >= first, places <= last

    def _dated_sides(self, times: pd.DatetimeIndex) -> tuple[Flags, Flags]:
        first, last = self._periods()
        everywhere = np.ones(len(times), dtype=bool)
        return (
            everywhere if first is None else np.asarray(_like(times, first) >= first),
            everywhere if last is None else np.asarray(_like(times, last) <= last),
        )

    def _periods(self) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
        """Its first instant, and its last."""
        first = None if self.first is None else _date(self.first).first
        last = None if self.last is None else _date(self.last).last
        if first is not None and last is not None:
            if (first.tz is None) == (last.tz is None):
                self._check_order(first > last)
            else:
                self._check_order(first.tz_localize(None) > last.tz_localize(None))
        return first, last

    def _check_order(self, is_backwards: bool) -> None:
        if is_backwards:
            raise InputError(f"The span {self} runs backwards. Give the earlier bound first.")


def bound_text(bound: object, is_last: bool = False) -> str:
    """A bound of any type, as text that means the same."""
    if isinstance(bound, pd.Period):
        instant = bound.end_time.floor("us") if is_last else bound.start_time
        return instant.isoformat()
    if isinstance(bound, date) and bound is not pd.NaT:
        return bound.isoformat()
    if isinstance(bound, Real) and not isinstance(bound, bool):
        return str(bound).removesuffix(".0")
    if isinstance(bound, str | np.datetime64 | pd.Timedelta) and (text := str(bound).strip()):
        return as_text(text) if isinstance(bound, pd.Timedelta) else text
    raise InputError(f"A bound must be a time such as {_DATES}, or a step's label, not {bound!r}.")


def _period(bound: str) -> _Period | None:
    """Only the year-first spellings are read, as in the others the day or the month could lead."""
    if digits := _DIGITS_ONLY.fullmatch(bound):
        bound = "-".join(filter(None, digits.groups()))
    with suppress(ValueError):
        if _PERIOD.fullmatch(bound):
            period = pd.Period(bound.upper(), _unit(bound))
            return _Period(period.start_time, period.end_time.floor("us"))
        if _INSTANT.fullmatch(bound):
            return _Period(pd.Timestamp(bound), pd.Timestamp(bound))
    return None


def _unit(bound: str) -> str:
    if "Q" in bound.upper():
        return "Q"
    pd.to_datetime(bound, format="ISO8601")  # Period would take the month 13 for a day
    return ("Y", "M", "D", "h", "min", "s")[len(re.findall(r"\d+", bound)) - 1]


def _date(bound: str) -> _Period:
    if (period := _period(bound)) is None:
        raise InputError(f"Cannot read {bound!r} as a date. Write it as {_DATES}.")
    return period


def _like(times: pd.DatetimeIndex, bound: pd.Timestamp) -> pd.DatetimeIndex:
    """A bound that names no zone is read on the series' own clock."""
    if bound.tz is None:
        return times.tz_localize(None)
    if times.tz is None:
        raise InputError(f"{bound} has a time zone, and the series has none. Leave the zone out.")
    return times


def _number(bound: str) -> float:
    if not _NUMBER.fullmatch(bound):
        raise InputError(
            f"The series has numbered steps and no dates, so {bound!r} cannot be a bound. Give a "
            "step's number."
        )
    return float(bound)


def _row(bound: str, labels: pd.Index) -> float:
    rows = np.flatnonzero([as_text(label) == bound for label in labels])
    if len(rows) != 1:
        raise InputError(
            f"The series has no dates, so a bound must be the label of one step, such as "
            f"{as_text(labels[0])!r}. {bound!r} is not."
        )
    return float(rows[0])
