"""A season as people know it: by hour, weekday and month, and by the names of its special days."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Floats
from .dated import Placement
from .days import holiday_events
from .shape import Season

Cycle = Literal["day", "week", "year", "cycle"]

_DAYS: dict[Cycle, float] = {"day": 1.0, "week": 7.0, "year": 365.25}
_CYCLES_SEARCHED = 4  # for the last row at each phase, since a series may skip its holidays


@dataclass(frozen=True, eq=False)
class Pattern:
    """One cycle as it last stood, with any shorter cycle that it is a whole number of.

    Attributes:
        cycle: What it spans on the calendar; "cycle" if that has no name.
        period: Its length in steps.
        effects: Sorted by their place in the cycle: hours since midnight, days since Monday
            began, months since the year began, or steps counted from the series' first value.
    """

    cycle: Cycle
    period: int
    effects: pd.Series


def patterns(season: Season, place: Placement) -> list[Pattern]:
    """Shortest first. The effects are on the log if the season is multiplicative."""
    without_events = replace(season, dated=replace(season.dated, events={}, zero_on=(), spells=()))
    components, found = without_events.components(place), []
    is_open = np.isfinite(season.dated.components(place)["closed_phases"])
    for period in season.periods:
        within = [one for one in season.periods if period % one == 0 and one <= period]
        cycle = _cycle(place, period)
        effects = sum(components[f"season_{n}"] for n in ([period] if cycle == "year" else within))
        last = slice(-_CYCLES_SEARCHED * period, None)
        rows = pd.DataFrame({"at": _places(place, period, cycle), "effect": effects})
        rows = rows.assign(phase=place.positions % period)[last]
        rows = rows[is_open[last]]  # a closed phase has no effect to show
        rows = rows.drop_duplicates("phase", keep="last")
        found.append(Pattern(cycle, period, rows.groupby("at")["effect"].last()))
    return found


def special_days(season: Season, place: Placement) -> dict[str, float]:
    """The mean effect of each holiday and each day that stands out every year, largest first.

    It is for a season with no `sizes`, as formats 1 to 3 stored it. The effect is minus infinity
    for a day on which the series is closed.
    """
    dated = season.dated
    if place.times is None:
        return {}
    names = {*dated.events, *dated.zero_on}
    if dated.holidays:  # one with no effect of its own still has what all holidays share
        names |= set(holiday_events(dated.holidays, dated.span(place.times).extent))
    components = replace(dated, harmonics=np.empty((0, 2)), year_profile=np.empty(0)).components(
        place
    )
    effects, found = components["holidays"] + components["year"], dict[str, float]()
    for event, marked in dated.marks(place, names).items():
        kind, _, name = event.partition(" ")
        own = effects[marked > 0]
        if event not in dated.zero_on:  # it may once have fallen on another day that is closed
            own = own[np.isfinite(own)]
        if kind in ("actual", "holiday", "date") and own.any():
            found.setdefault(name, float(own.mean()))  # a closed actual day comes first
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))


def _cycle(place: Placement, period: int) -> Cycle:
    if place.times is None or len(place.times) <= period:
        return "cycle"
    ends = np.flatnonzero(np.isin(place.positions - period, place.positions))
    starts = place.positions.searchsorted(place.positions[ends] - period)
    days = (place.times[ends] - place.times[starts]) / pd.Timedelta(days=1)
    usual = np.median(days) if len(ends) else 0.0
    return next((name for name, own in _DAYS.items() if abs(usual / own - 1) < 0.02), "cycle")


def _places(place: Placement, period: int, cycle: Cycle) -> Floats:
    times = place.times
    if times is None or cycle == "cycle":
        return (place.positions - place.positions[0]) % period + 1.0
    hours = times.hour + times.minute / 60 + times.second / 3600
    if cycle == "year":
        days = (times.day - 1) / times.days_in_month if period > 12 else 0.0
        return np.asarray(times.month - 1 + days, dtype=float)
    return np.asarray(hours if cycle == "day" else times.day_of_week + hours / 24, dtype=float)
