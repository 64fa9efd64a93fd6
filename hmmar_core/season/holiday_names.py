"""Which names mean the same holiday, across the years and the versions of a calendar."""

import re
from collections import Counter, defaultdict
from datetime import date
from itertools import product

from dateutil.easter import easter

OBSERVED = " (observed)"
_ESTIMATED = re.compile(r"\s*\(estimated\)|, estimated(?=\))", re.IGNORECASE)
# The ways in which calendars word a day off that stands in for a holiday.
_STAND_IN = re.compile(
    r"(.+) \((?:in lieu|substitute day|Adjusted Holiday)\)"
    r"|(?:Alternative holiday for|Day off for|Substitute for|Monday following) (.+)"
)
_SUBSTITUTED = "Day off (substituted from"
_LUNAR_YEARS = (353, 354, 355, 356, 383, 384, 385)  # in days
_MOST_CORRECTED = 2  # the days by which a later version may move an estimated date

NamedDays = tuple[tuple[str, str], ...]  # ISO dates, each with a name


def without_estimate(name: str) -> str:
    """Without the remark that the date is not yet confirmed."""
    return _ESTIMATED.sub("", name)


def standard_name(name: str) -> str:
    """Without that remark, and with "(observed)" for any wording of a day that stands in."""
    name = without_estimate(name)
    match = _STAND_IN.fullmatch(name)
    return (match[1] or match[2]) + OBSERVED if match else name


def observed_name(name: str) -> tuple[str, bool]:
    """The holiday's own name, and whether this is the day off that stands in for it."""
    return name.removesuffix(OBSERVED), name.endswith(OBSERVED)


def is_substituted(name: str) -> bool:
    """Whether it is a working day that was swapped for a weekend's, to make a longer break."""
    return name.startswith(_SUBSTITUTED)


def is_nameless(name: str) -> bool:
    """Whether it is a day off whose name does not say which holiday it is for."""
    return is_substituted(name) or name == "Substitute Holiday"


def renamed(name: str, new_names: dict[str, str]) -> str:
    """An observed day is renamed with its holiday."""
    holiday, observed = observed_name(name)
    return new_names.get(holiday, holiday) + OBSERVED * observed


def dates_by_name(days: NamedDays) -> dict[str, list[date]]:
    """Each holiday's own dates, rising."""
    dates = defaultdict(list)
    for day, name in sorted(days):
        if not name.endswith(OBSERVED) and not is_nameless(name):
            dates[name].append(date.fromisoformat(day))
    return dict(dates)


def latest_names(days: NamedDays) -> dict[str, str]:
    """For each name that ends when another begins on the same day of the year: the last such."""
    yearly = {
        n: dates for n, dates in dates_by_name(days).items() if dates[0].year < dates[-1].year
    }
    latest: dict[str, str] = {}
    for name, before in sorted(yearly.items(), key=lambda item: item[1][-1], reverse=True):
        matches = {
            successor: sum(_same_day(*pair) for pair in product(before[-3:], after[:3]))
            for successor, after in yearly.items()
            if 1 <= after[0].year - before[-1].year <= 2
        }
        if any(matches.values()):
            successor = max(matches, key=matches.__getitem__)
            latest[name] = latest.get(successor, successor)
    return latest


def former_names(then: NamedDays, now: NamedDays) -> dict[str, str]:
    """From two versions of the same years: for each new name, the one whose dates it has taken."""
    old, new = dates_by_name(then), dates_by_name(now)
    former = {}
    for name in sorted(new.keys() - old.keys()):
        votes: Counter[str] = Counter()
        for day, (old_name, old_days) in product(new[name], old.items()):
            apart = min(abs((day - old_day).days) for old_day in old_days)
            if apart == 0 and day not in new.get(old_name, ()):
                votes[old_name] += 2
            elif apart <= _MOST_CORRECTED and old_name not in new:
                votes[old_name] += 1
        if votes and max(votes.values()) >= len(new[name]):
            former[name] = votes.most_common(1)[0][0]
    return former


def _same_day(earlier: date, later: date) -> bool:
    """By its date, its weekday in the month, its distance from Easter, or the moon."""
    apart = (later - earlier).days
    off_the_date = abs(apart - 365.25 * round(apart / 365.25))
    return (
        (earlier.month, earlier.day) == (later.month, later.day)
        or (apart % 7 == 0 and off_the_date < 7)
        or earlier - easter(earlier.year) == later - easter(later.year)
        or apart in _LUNAR_YEARS
    )
