"""The official calendars of the `holidays` package, in English."""

import copy
import warnings
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import InputError
from .holiday_names import NamedDays, latest_names, standard_name

# The years that are searched for renamed days, and for those that only an object's code knows.
YEARS = range(1990, 2051)


class Official(NamedTuple):
    code: str  # such as "US", "DE-BY" or "NYSE"
    observed: bool = True
    categories: tuple[str, ...] = ()  # none for the package's default

    def in_year(self, year: int) -> NamedDays:
        """Under the package's own names."""
        return _in_year(self, year)

    def latest_names(self) -> dict[str, str]:
        """What each holiday that was renamed from one year to the next is called in the end."""
        return _latest_names(self)

    def is_weekend(self, day: date) -> bool:
        """By the country's own week, and unless the day was made a working one."""
        calendar = _populated(self, day.year)
        if day in calendar:
            return day.weekday() in calendar.weekend
        return not calendar.is_working_day(day)

    def calendar(self, **options: Any) -> Any:
        """The package's object."""
        import holidays

        place, _, region = self.code.partition("-")
        entity = getattr(holidays, place.upper(), None) if place.isalpha() else None
        try:
            plain = entity and entity()
            if not isinstance(plain, holidays.HolidayBase):
                raise NotImplementedError
            # The names must not depend on the locale of the machine that forecasts.
            english = [name for name in plain.supported_languages if name.startswith("en")]
            language = "en_US" if "en_US" in english else (*english, plain.default_language)[0]
            region = region if region in plain.subdivisions else region.upper()
            options.setdefault("language", language)
            with warnings.catch_warnings(action="ignore"):  # of years that it lacks
                return type(plain)(
                    subdiv=region or None,
                    observed=self.observed,
                    categories=self.categories or None,
                    **options,
                )
        except (NotImplementedError, TypeError):
            raise InputError(
                f"No holidays are known for {self.code!r}. Give a country ('US'), a region "
                "('DE-BY') or a market ('NYSE') as the `holidays` package names them, or a table "
                "with a column of dates and a column of names."
            ) from None
        except ValueError as error:
            raise InputError(f"The holidays of {self.code} cannot be read. {error}") from None


def is_package_object(given: object) -> bool:
    return isinstance(given, dict) and hasattr(given, "get_list")


def official_of(given: Any) -> Official | None:
    """The calendar that an object of the package starts from; None for a sum, or a user's own."""
    place = getattr(given, "country", None) or getattr(given, "market", None)
    if not isinstance(place, str) or operands_of(given):
        return None
    code = "-".join(filter(None, [place, given.subdiv]))
    try:
        is_default = given.categories == Official(code).calendar().categories
    except InputError:
        return None
    return Official(code, bool(given.observed), () if is_default else (*sorted(given.categories),))


def operands_of(given: Any) -> list[Any]:
    """The calendars that were added up to make this one."""
    return list(getattr(given, "holidays", []))


def expanded(given: Any) -> Any:
    """An object is empty until it is asked. This is a copy that has been asked about all YEARS."""
    calendar = copy.deepcopy(given)
    with warnings.catch_warnings(action="ignore"):
        for year in YEARS:
            calendar.get(date(year, 1, 1))
    return calendar


def named_days(calendar: Any) -> NamedDays:
    return tuple(
        (day.isoformat(), name) for day in sorted(calendar) for name in calendar.get_list(day)
    )


@lru_cache(maxsize=1024)
def _populated(official: Official, year: int) -> Any:
    return official.calendar(years=year, expand=False)


@lru_cache(maxsize=4096)
def _in_year(official: Official, year: int) -> NamedDays:
    return named_days(_populated(official, year))


@lru_cache(maxsize=256)
def _latest_names(official: Official) -> dict[str, str]:
    days = named_days(official.calendar(years=YEARS, expand=False))
    return latest_names(tuple((day, standard_name(name)) for day, name in days))
