"""What the season, the special days and the covariates do to a series, with real names."""

import re
from calendar import day_name, month_name
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmmar_core.engine import EffectSize, Filtering, Pattern, counted, patterns, special_days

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
    days: dict[str, float | None]  # by name, largest first; then None for each closed day
    in_percent: bool
    unclear_days: list[str]
    covariates: dict[str, str]

    def extremes(self) -> EffectsSummary:
        """For `summary.json`: where each cycle is highest and lowest, and all the other effects."""
        cycles = []
        for one in self.patterns:
            places = one.effects.idxmax(), one.effects.idxmin()
            high, low = (Extreme(place_name(one, at), one.effects[at]) for at in places)
            cycles.append(Cycle(one.cycle, one.period, high, low))
        return EffectsSummary(
            self.in_percent, cycles, self.days, self.unclear_days, self.covariates
        )


def effects_of(result: SeriesResult) -> Effects | None:
    """None if no season was taken out."""
    stored = result.stored
    if not isinstance(stored, MixModel) or (season := stored.mix.season) is None:
        return None
    place = Filtering(stored.mix, result.series.history, 0).place
    assert place is not None

    def shown(effect: Any) -> Any:
        return 100 * np.expm1(effect) if season.multiplicative else effect

    of_days = [size for size in season.sizes if not size.is_of_a_covariate]
    days: dict[str, float | None] = {}
    if season.sizes:
        for size in of_days:
            days.setdefault(size.name, None if size.is_closed else size.effect)
    else:
        for name, effect in special_days(season, place).items():
            days[_day_name(name)] = shown(effect) if np.isfinite(effect) else None
    clear_days = {size.name for size in of_days if size.is_clear}
    of_covariates = [size for size in season.sizes if size.is_of_a_covariate]
    return Effects(
        patterns=[replace(one, effects=shown(one.effects)) for one in patterns(season, place)],
        days=dict(sorted(days.items(), key=lambda day: day[1] is None)),
        in_percent=season.multiplicative,
        unclear_days=[name for name in days if of_days and name not in clear_days],
        covariates={size.name: size.phrase for size in sorted(of_covariates, key=_prominence)},
    )


def _prominence(size: EffectSize) -> tuple[bool, float]:
    """A covariate of words may have a hundred labels, so those come last, the largest first."""
    is_label = size.kind == "category"
    return is_label, -abs(size.effect) if is_label and size.is_clear else 0.0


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
