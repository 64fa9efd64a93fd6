"""Feasts that last: runs of official days off, and Ramadan."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from .holiday_names import OBSERVED, NamedDays, is_nameless, is_substituted, observed_name

RAMADAN = "Ramadan"
_DAY = timedelta(days=1)
_SHORTEST_FEAST, _LUNAR_MONTH = 3, 30  # in days
_EID_AL_FITR = re.compile(
    r"(\b|ul|al|el|il)fi(tri?|t[ae]r)\b|\bend of rama[dz]h?an|\bkorit[eé]|raya puasa|lebaran"
    r"|(rama[dz]h?[ao]n\w*|[sş]eker|[ou]ra[zs]a|orozo)[ -](ba[yij]ram|feast|ha[iy]+t|a[iy]t)"
    r"|zuckerfest|suikerfeest|الفطر|فطر|开斋节|ураза",
    re.IGNORECASE,
)
_START_OF_RAMADAN = re.compile(r"(beginning|first day|start) of ramadan", re.IGNORECASE)

IsWeekend = Callable[[date], bool]


class Feast(NamedTuple):
    """One occurrence."""

    name: str
    days: list[date]


def feasts(named: NamedDays, is_weekend: IsWeekend) -> list[Feast]:
    """Each run of days off that lasts, and each month of Ramadan."""
    names = _names_by_day(named)
    lasting = []
    for run in _runs(names, is_weekend):
        official = [day for day in run if day in names]
        # Where days were swapped to join a weekend, that weekend is a part of the break.
        is_joined = any(is_substituted(name) for day in official for name in names[day])
        days = [day for day in run if is_joined or official[0] <= day <= official[-1]]
        n_holidays = sum(any(map(_is_holiday, names[day])) for day in official)
        if len(days) >= _SHORTEST_FEAST and n_holidays >= (1 if is_joined else 2):
            lasting += _shared_out(days, names)
    return [*lasting, *_ramadans(names)]


def with_days_off_named(named: NamedDays, is_weekend: IsWeekend) -> NamedDays:
    """With each day off that has no holiday's name as an observed day of its run's holiday."""
    if not any(is_nameless(name) for _, name in named):
        return named
    names = _names_by_day(named)
    holiday_of = {
        day.isoformat(): feast.name + OBSERVED
        for run in _runs(names, is_weekend)
        for feast in _shared_out(run, names)
        for day in feast.days
    }
    return tuple(
        (day, holiday_of.get(day, "Day off") if is_nameless(name) else name) for day, name in named
    )


def _names_by_day(named: NamedDays) -> dict[date, list[str]]:
    names = defaultdict(list)
    for day, name in sorted(named):
        names[date.fromisoformat(day)].append(name)
    return dict(names)


def _is_holiday(name: str) -> bool:
    return not (observed_name(name)[1] or is_nameless(name))


def _runs(names: dict[date, list[str]], is_weekend: IsWeekend) -> Iterator[list[date]]:
    """The stretches without a working day that hold a named one."""
    last = date.min
    for day in names:
        if day > last:
            first = last = day
            while is_weekend(first - _DAY):
                first -= _DAY
            while last + _DAY in names or is_weekend(last + _DAY):
                last += _DAY
            yield _from_to(first, last)


def _shared_out(run: list[date], names: dict[date, list[str]]) -> list[Feast]:
    """A run is of the holiday with most days in it. Two long ones that meet each keep their own."""
    holidays = [(day, name) for day in run for name in names.get(day, ()) if _is_holiday(name)]
    if not holidays:
        return []
    # "The second day of Chuseok" is a day of "Chuseok".
    by_length = sorted({name for _, name in holidays}, key=lambda name: (len(name), name))
    holidays = [(day, next(n for n in by_length if n in name)) for day, name in holidays]
    counts = Counter(name for _, name in holidays)
    leading = {counts.most_common(1)[0][0], *(name for name in counts if counts[name] > 1)}
    holidays = [(day, name) for day, name in holidays if name in leading]
    days = defaultdict(list)
    for day in run:
        distances = [abs(holiday - day) for holiday, _ in holidays]
        days[holidays[distances.index(min(distances))][1]].append(day)
    return [Feast(*item) for item in days.items()]


def _ramadans(names: dict[date, list[str]]) -> Iterator[Feast]:
    """The 30 days before Eid al-Fitr, unless the calendar names the month's first day too."""
    named = [(day, name) for day in names for name in names[day]]
    eids = [(day, name) for day, name in named if _EID_AL_FITR.search(name)]
    starts = [day for day, name in named if _START_OF_RAMADAN.search(name)]
    while eids:
        n_days = sum((day - eids[0][0]).days < _LUNAR_MONTH for day, _ in eids)
        # Days off may begin before the feast, under a longer name such as "Eid al-Fitr Holiday".
        eid, _ = min(eids[:n_days], key=lambda item: len(item[1]))
        named_starts = (day for day in starts if abs((eid - day).days - _LUNAR_MONTH) <= 2)
        yield Feast(RAMADAN, _from_to(next(named_starts, eid - _LUNAR_MONTH * _DAY), eid - _DAY))
        eids = eids[n_days:]


def _from_to(first: date, last: date) -> list[date]:
    return [first + n * _DAY for n in range((last - first).days + 1)]
