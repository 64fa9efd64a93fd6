"""Named days: a country's, a region's or a market's from the `holidays` package, or the user's."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from dateutil.easter import easter

from ..errors import InputError
from ..series.arrow import as_pandas
from ..series.labels import read_times
from .holiday_names import (
    OBSERVED,
    NamedDays,
    dates_by_name,
    former_names,
    is_substituted,
    observed_name,
    renamed,
    standard_name,
    without_estimate,
)
from .official import (
    YEARS,
    Official,
    expanded,
    is_package_object,
    named_days,
    official_of,
    operands_of,
)

_TABLE = "a table with a column of dates and a column of names"
_REGULAR = 3  # a day that came in so many years running is expected again
_SOONEST_AGAIN = 340  # the days until a feast of the moon is next due


@dataclass(frozen=True)
class Holidays:
    """A holiday has one name throughout, whatever the package calls it in some year or version."""

    code: str | None = None  # such as "US", "DE-BY" or "NYSE". It supplies the years not `listed`
    listed: NamedDays = ()
    observed: bool = True  # whether the code's days off that stand in for a holiday count
    categories: tuple[str, ...] = ()  # of the code's holidays; none for the package's default
    added: NamedDays = ()  # to the code's days
    removed: tuple[str, ...] = ()  # dates, from the code's days
    # Formats 1 to 3 stored effects under the package's names, "(estimated)" and all: these.
    stored_names: tuple[str, ...] | None = None

    @classmethod
    def of(cls, given: Any) -> Self | None:
        """From a code, an object of the package, `settings`, or dates with their names."""
        if given is None or isinstance(given, cls):
            return given
        if isinstance(given, str):
            return cls._of_settings({"code": given.strip()})
        if is_package_object(given):
            return cls._of_object(given)
        if isinstance(given, dict) and "code" in given and not np.ndim(given["code"]):
            return cls._of_settings(given)
        return cls(listed=_read_table(given))

    @classmethod
    def _of_settings(cls, given: dict[str, Any]) -> Self:
        known = {field.name for field in fields(cls)}
        if not given.keys() <= known or not isinstance(given.get("observed", True), bool):
            raise InputError(
                "Beside a code, holidays takes observed (true or false), categories, added (dates "
                "with their names) and removed (dates)."
            )
        categories, names = given.get("categories") or (), given.get("stored_names")
        added = given.get("added")
        removed = [(str(day), "removed") for day in given.get("removed") or ()]
        holidays = cls(
            "NO" if given["code"] is False else given["code"] and str(given["code"]),  # YAML's NO
            tuple(map(tuple, given.get("listed", ()))),
            given.get("observed", True),
            (categories,) if isinstance(categories, str) else tuple(categories),
            _read_table(added) if added is not None and len(added) else (),
            tuple(day for day, _ in _read_table(removed)) if removed else (),
            None if names is None else tuple(names),
        )
        if not holidays.listed:  # an unknown code is refused now, and not in the middle of a fit
            Official(holidays.code or "", holidays.observed, holidays.categories).calendar()
        return holidays

    @classmethod
    def _of_object(cls, given: Any) -> Self:
        official = official_of(given)
        if official and type(given) is type(official.calendar()):
            calendar = given
        else:
            calendar = expanded(given)
        days = set(named_days(calendar))
        if official:
            years = sorted(calendar.years)
            usual = set(named_days(official.calendar(years=years, language=given.language)))
            removed = {day for day, _ in usual - days}
            added = [
                (day, name) for day, name in days if day in removed or (day, name) not in usual
            ]
            code, observed, categories = official
            return cls(code, (), observed, categories, (*sorted(added),), (*sorted(removed),))
        for operand in operands_of(given):  # in English, as far as the sum still has their days
            dates = {day for day, _ in named_days(calendar)}
            days -= set(named_days(expanded(operand)))
            in_english = cls._of_object(operand).between(YEARS[0], YEARS[-1])
            days |= {(day, name) for day, name in in_english if day in dates}
        return cls(listed=_read_table(sorted(days)))

    @property
    def settings(self) -> str | NamedDays | dict[str, Any]:
        """The shortest plain data from which `of` makes these holidays again."""
        if self.code is None:
            return self.listed
        usual = vars(type(self)())
        changed = {name: value for name, value in vars(self).items() if value != usual[name]}
        return changed if len(changed) > 1 else self.code

    @property
    def official(self) -> Official | None:
        return Official(self.code, self.observed, self.categories) if self.code else None

    def between(self, first_year: int, last_year: int) -> NamedDays:
        """The days of these years, and all that are listed or added."""
        added = [(day, without_estimate(name)) for day, name in self.added]
        return (*self.without_added(first_year, last_year), *added)

    def pinned(self, year: int) -> Self:
        """With the years about this one written out, which no later `holidays` can then change.

        They also show which days a later version has renamed.
        """
        return replace(self, listed=self.without_added(year, year + 1)) if self.code else self

    def for_stored_events(self, events: Iterable[str]) -> Self:
        """For a model of formats 1 to 3 that has effects of these events."""
        parts = [event.partition(" ") for event in events]
        names = {name for kind, _, name in parts if kind in ("holiday", "actual")}
        plain = set(map(without_estimate, names))
        near = {name.rpartition(" ")[0] for kind, _, name in parts if kind == "near"}
        names |= {name for name in near if without_estimate(name) not in plain}
        return replace(self, stored_names=tuple(sorted(names)))

    def is_weekend(self, day: date) -> bool:
        return self.official.is_weekend(day) if self.official else day.weekday() > 4

    def shortfall(self, last_day: date) -> str | None:
        """A warning, if the calendar runs out before this day."""
        return _shortfall(self, last_day)

    def __str__(self) -> str:
        return f"the holidays of {self.code}" if self.code else "the holidays in the table"

    def without_added(self, first_year: int, last_year: int) -> NamedDays:
        """The listed days, and the code's in the other years."""
        days = [(day, self._stored_name(n, without_estimate(n))) for day, n in self.listed]
        if official := self.official:
            former = _former_names(self)
            for year in sorted(set(range(first_year, last_year + 1)) - self.listed_years):
                days += [
                    (day, self._stored_name(name, renamed(self.latest_name(name), former)))
                    for day, name in official.in_year(year)
                    if day not in self.removed
                ]
        return tuple(days)

    @property
    def listed_years(self) -> set[int]:
        return {int(day[:4]) for day, _ in self.listed}

    def latest_name(self, name: str) -> str:
        """What the installed version calls this day in its last years."""
        name = standard_name(name) if self.stored_names is None else without_estimate(name)
        return renamed(name, self.official.latest_names()) if self.official else name

    def _stored_name(self, given: str, name: str) -> str:
        """`name`; or, for an old model, the name under which it holds that holiday's effect."""
        if self.stored_names is None:
            return name
        if observed_name(given)[0] in self.stored_names:
            return given
        holiday, observed = observed_name(self.latest_name(name))
        stored = _stored_by_latest(self).get(holiday)
        return stored + OBSERVED * observed if stored else given


@lru_cache(maxsize=64)
def _former_names(holidays: Holidays) -> dict[str, str]:
    """What the installed version's holidays were called when the listed years were pinned."""
    official = holidays.official
    assert official is not None
    now = [day for year in sorted(holidays.listed_years) for day in official.in_year(year)]
    return former_names(
        tuple((day, without_estimate(name)) for day, name in holidays.listed),
        tuple((day, holidays.latest_name(name)) for day, name in now),
    )


@lru_cache(maxsize=64)
def _stored_by_latest(holidays: Holidays) -> dict[str, str]:
    """Of two stored names for one holiday, the one with confirmed dates is taken."""
    return {holidays.latest_name(name): name for name in reversed(holidays.stored_names or ())}


@lru_cache(maxsize=64)
def _shortfall(holidays: Holidays, last_day: date) -> str | None:
    year, official = last_day.year, holidays.official
    if official is None:
        is_short = int(holidays.listed[-1][0][:4]) < year
        advice = "Add them, and fit again."
        return f"The table of holidays has no dates in {year}. {advice}" if is_short else None
    first_year = min(holidays.listed_years | {year}) - _REGULAR - 1
    days = holidays.without_added(first_year, year + _REGULAR)
    substituted = sorted({int(day[:4]) for day, name in days if is_substituted(name)})
    ended = [
        name
        for name, dates in dates_by_name(days).items()
        if (last_day - dates[-1]).days > _SOONEST_AGAIN and _is_moving_feast(dates)
    ]
    if not any(day[:4] == str(year) for day, _ in days):
        lacking = "no dates"
    elif ended:
        lacking = f"no date for {', '.join(ended[:3])}{' and others' * (len(ended) > 3)}"
    elif _are_running(substituted) and substituted[-1] < year:
        lacking = "none of the days off that are announced each year"
    else:
        return None
    return (
        f"For {holidays.code} in {year}, the `holidays` package has {lacking}, so the forecast "
        "takes such days as ordinary. Upgrade the package, or add the dates, and fit again."
    )


def _are_running(years: list[int]) -> bool:
    return len(years) >= _REGULAR and years[-1] - years[-_REGULAR] == _REGULAR - 1


def _is_moving_feast(dates: list[date]) -> bool:
    """One that is fixed, or follows Easter, needs no table: if it ends, it has been abolished."""
    if len({day - easter(day.year) for day in dates}) == 1:
        return False
    firsts = {day.year: day.timetuple().tm_yday for day in reversed(dates)}
    return _are_running(sorted(firsts)) and max(firsts.values()) - min(firsts.values()) > 7


def _read_table(given: Any) -> NamedDays:
    table = as_pandas(given)
    if isinstance(table, Mapping) and not any(map(np.ndim, table.values())):
        table = list(table.items())
    try:
        table = pd.DataFrame(table)
    except (TypeError, ValueError):
        raise InputError(f"holidays must be a code such as 'US', or {_TABLE}.") from None
    if not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index()
    readings = {name: read_times(pd.Index(column)) for name, column in table.items()}
    dated = [name for name, times in readings.items() if isinstance(times, pd.DatetimeIndex)]
    if not dated or table.empty or len(table.columns) > 2:
        raise InputError(
            f"holidays must be {_TABLE}, with dates such as 2024-12-25. "
            f"This one has the columns {list(table.columns)}."
        )
    days: Any = readings[dated[0]]
    texts = table.pop(dated[0]).astype(str)
    if texts.str.fullmatch(r"(0?\d|1[0-2])\W(0?\d|1[0-2])\W\d+").all():
        raise InputError(
            f"In holidays, {texts.iloc[0]!r} may have the day or the month first. "
            "Write dates as 2024-12-25."
        )
    names = table.iloc[:, 0] if len(table.columns) else pd.Series("holiday", table.index)
    if (blank := days.isna() | names.isna().to_numpy()).any():
        raise InputError(f"Row {blank.argmax() + 1} of holidays has no date, or no name.")
    return tuple(sorted(set(zip(days.strftime("%Y-%m-%d"), map(str, names), strict=True))))
