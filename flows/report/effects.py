"""What the season and the holidays do to a series, in percent or in its units, with real names."""

import re
from calendar import day_name, month_name
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmmar_core.engine import Filtering, Pattern, counted, patterns, special_days

from ..records.mix_model import MixModel
from ..records.results import SeriesResult
from ..records.series_summary import (
    Cycle,
    EffectsSummary,
    Extreme,
)


@dataclass(frozen=True, eq=False)
class Effects:
    patterns: list[Pattern]
    days: dict[str, float | None]  # by name, largest first; None if the series is closed then
    in_percent: bool

    def extremes(self) -> EffectsSummary:
        """For `summary.json`: where each cycle is highest and lowest, and every special day."""
        cycles = []
        for one in self.patterns:
            places = one.effects.idxmax(), one.effects.idxmin()
            high, low = (Extreme(place_name(one, at), one.effects[at]) for at in places)
            cycles.append(Cycle(one.cycle, one.period, high, low))
        return EffectsSummary(self.in_percent, cycles, self.days)


def effects_of(result: SeriesResult) -> Effects | None:
    """None if no season was taken out."""
    stored = result.stored
    if not isinstance(stored, MixModel) or (season := stored.mix.season) is None:
        return None
    place = Filtering(stored.mix, result.series.history, 0).place
    assert place is not None

    def shown(effect: Any) -> Any:
        return 100 * np.expm1(effect) if season.multiplicative else effect

    return Effects(
        [replace(one, effects=shown(one.effects)) for one in patterns(season, place)],
        {
            _day_name(name): shown(effect) if np.isfinite(effect) else None
            for name, effect in special_days(season, place).items()
        },
        season.multiplicative,
    )


def place_name(pattern: Pattern, at: float) -> str:
    """Such as "on Monday at 08:00" or "in mid July"."""
    if pattern.cycle == "day":
        return f"at {_clock(at)}"
    if pattern.cycle == "week":
        hour = f" at {_clock(24 * (at % 1))}" if pattern.period > 7 else ""
        return f"on {day_name[int(at)]}{hour}"
    if pattern.cycle == "cycle":
        return f"at step {at:,.0f} of the cycle"
    if pattern.period == 4:
        return f"in Q{int(at) // 3 + 1}"
    part = ("early ", "mid ", "late ")[int(3 * (at % 1))] if pattern.period > 12 else ""
    return f"in {part}{month_name[int(at) + 1]}"


def _day_name(name: str) -> str:
    """A day that moves with Easter comes as "Easter -2"."""
    if not (match := re.fullmatch(r"Easter ([+-])(\d+)", name)):
        return name
    side, days = "after" if match[1] == "+" else "before", int(match[2])
    return f"{counted(days, 'day')} {side} Easter" if days else "Easter Sunday"


def _clock(hours: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(60 * hours), 60))
