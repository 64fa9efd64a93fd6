"""Named days: a country's, a region's or a market's from the `holidays` package, or the user's."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd

from ..errors import InputError
from ..series.arrow import as_pandas
from ..series.labels import read_times

_OBSERVED = " (observed)"
_TABLE = "a table with a column of dates and a column of names"

NamedDays = tuple[tuple[str, str], ...]  # ISO dates, each with a name


@dataclass(frozen=True)
class Holidays:
    code: str | None = None  # such as "US", "DE-BY" or "NYSE". It supplies the years not `listed`
    listed: NamedDays = ()

    @classmethod
    def of(cls, given: Any) -> Self | None:
        """From a code, a mapping of dates to names, or a table or a series of them."""
        if given is None or isinstance(given, cls):
            return given
        if isinstance(given, str):
            _calendar(code := given.strip())
            return cls(code)
        if isinstance(given, dict) and set(given) == {"code", "listed"}:  # as it is stored
            return cls(given["code"], tuple(map(tuple, given["listed"])))
        if its_code := _code_of(given):
            return cls(its_code)
        return cls(listed=_read_table(given))

    def between(self, first_year: int, last_year: int) -> NamedDays:
        years = {int(day[:4]) for day, _ in self.listed}
        others = [year for year in range(first_year, last_year + 1) if year not in years]
        made = [day for year in others for day in _in_year(self.code, year)] if self.code else []
        return (*self.listed, *made)

    def pinned(self, year: int) -> Self:
        """With the years about this one written out, which no later `holidays` can then change."""
        return type(self)(self.code, self.between(year, year + 1)) if self.code else self

    def ends_before(self, year: int) -> bool:
        """Only a table can."""
        return not self.code and int(self.listed[-1][0][:4]) < year

    def __str__(self) -> str:
        return f"the holidays of {self.code}" if self.code else "the holidays in the table"


def observed_name(name: str) -> tuple[str, bool]:
    """The holiday's own name, and whether this is the day off that stands in for it."""
    return name.removesuffix(_OBSERVED), name.endswith(_OBSERVED)


@lru_cache(maxsize=4096)
def _in_year(code: str, year: int) -> NamedDays:
    calendar = _calendar(code, years=year)
    return tuple(
        (day.isoformat(), name) for day in sorted(calendar) for name in calendar.get_list(day)
    )


def _calendar(code: str, **options: Any) -> Any:
    import holidays

    place, _, region = code.partition("-")
    entity = getattr(holidays, place.upper(), None) if place.isalpha() else None
    try:
        plain = entity and entity()
        if not isinstance(plain, holidays.HolidayBase):
            raise NotImplementedError
        # The names must not depend on the locale of the machine that forecasts.
        english = [name for name in plain.supported_languages if name.startswith("en")]
        language = "en_US" if "en_US" in english else (*english, plain.default_language)[0]
        region = region if region in plain.subdivisions else region.upper()
        return type(plain)(subdiv=region or None, language=language, **options)
    except (NotImplementedError, TypeError):
        raise InputError(
            f"No holidays are known for {code!r}. Give a country ('US'), a region ('DE-BY') or a "
            f"market ('NYSE') as the `holidays` package names them, or {_TABLE}."
        ) from None


def _code_of(given: Any) -> str | None:
    """An object of the `holidays` package is empty until it is asked, so its code is taken."""
    place = getattr(given, "country", None) or getattr(given, "market", None)
    if not isinstance(given, dict) or not isinstance(place, str):
        return None
    return "-".join(filter(None, [place, getattr(given, "subdiv", None)]))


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
