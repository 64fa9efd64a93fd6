"""What each covariate and each special day does, with its interval, in units that people know."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .days import holiday_events
from .effects import Effects
from .features import Feature
from .shape import CLOSED_UNIT, EffectSize
from .terms.covariates import Covariates
from .terms.special_days import Event, SpecialDays
from .terms.term import of_kind

_NORMAL_95 = 1.96
_RECENT = 400  # values, whose median is the usual level
_MOST_CLOSED_DATES = 5  # more are a season of closure, and no special days
_KINDS = {"holiday": "holiday", "feast": "holiday", "date": "date", "monthly": "day of the month"}

Contrast = Mapping[Any, float]  # what each coefficient counts for in an effect


def effect_sizes(effects: Effects) -> tuple[EffectSize, ...]:
    """The covariates in their order, and then the special days, the largest first."""
    sizes = _Sizes(effects)
    days = sorted(sizes.of_days(), key=lambda size: -abs(size.effect))
    return (*(sizes.of_covariates() if effects.grid.tested else ()), *days)


@dataclass(frozen=True, eq=False)
class _Sizes:
    effects: Effects

    def of_covariates(self) -> Iterator[EffectSize]:
        """An amount's effect is the mean slope over its middle range, once its echoes have come."""
        grid = self.effects.grid
        term = Covariates(grid)
        for name, seen in term.ranges.items():
            values = term.seen(name)
            contrast: Contrast
            if seen.codes:
                usual = max(seen.codes, key=lambda code: (values == code).sum())
                labels = grid.categories[name]
                for code in sorted(set(seen.codes) - {usual}, key=labels.__getitem__):
                    contrast = {Feature(name, "is", code): 1.0, Feature(name, "is", usual): -1.0}
                    yield self._size(
                        f"{name}={labels[code]}", "category", contrast, f" against {labels[usual]}"
                    )
                continue
            low, high = np.quantile(values, [0.1, 0.9]).tolist()
            if low == high or len(np.unique(values)) == 2:
                low, high = seen.low, seen.high
            if low == high:  # only other series have shown its effect
                low, high = (low, 1.01 * low) if low > 0 and low != 1 else (0.0, 1.0)
            contrast = self._move(name, low, high, seen.low / 2)
            if not contrast:
                continue
            if low > 0 and term.acts_by_its_log(name) and self._is_never_negative:
                yield self._elasticity(name, contrast, float(np.log(high / low)))
            elif (low, high) == (0, 1):
                yield self._size(name, "covariate", contrast)
            else:
                for_each_unit = {key: weight / (high - low) for key, weight in contrast.items()}
                yield self._size(name, "covariate", for_each_unit, " for each unit")
        for name, state in grid.dated.closing:
            label = grid.categories.get(name, {}).get(state, f"{state:g}")
            yield _closed(f"{name}={label}", "covariate")

    def of_days(self) -> Iterator[EffectSize]:
        """Each has the effects of all the events that fall on it, such as that of any holiday."""
        grid, coefs = self.effects.grid, self.effects.fit.coefs
        if grid.span is None:
            return
        dated, events = grid.dated, of_kind(Event, coefs)
        names = {event.name for event in events}
        if dated.holidays:
            names |= set(holiday_events(dated.holidays, grid.span.extent))
        marks = dated.marks(grid.place, names)
        columns = SpecialDays(grid).columns({event.name: marks[event.name] for event in events})
        table = np.array([columns[event] for event in events]).reshape(
            len(events), len(grid.values)
        )
        closed = {name.partition(" ")[2] for name in dated.zero_on}
        closed_dates = [name for name in dated.zero_on if name.startswith("date ")]
        unlisted = closed_dates if len(closed_dates) > _MOST_CLOSED_DATES else []
        listed = {name.partition(" ")[2] for name in dated.zero_on if name not in unlisted}
        yield from (_closed(name, "holiday") for name in sorted(listed))
        for name, marked in marks.items():
            kind, _, title = name.partition(" ")
            steps = (marked > 0) & (
                np.isfinite(grid.values) | ~np.isfinite(grid.values[marked > 0]).any()
            )
            if not steps.any() or title in closed or kind not in (*_KINDS, "near"):
                continue
            contrast: Contrast = dict(
                zip(events, table[:, steps].mean(axis=1).tolist(), strict=True)
            )
            size = self._size(_title(kind, title), _KINDS.get(kind, "near a holiday"), contrast)
            effect, error = self.effects.fit.contrast(contrast)
            # Of the many days that are tried, only those that stand out are listed.
            if kind in ("holiday", "feast") or (
                name in {e.name for e in events} and abs(effect) > 3 * error
            ):
                yield size

    def _move(self, name: str, low: float, high: float, lowest: float) -> Contrast:
        grid = self.effects.grid
        is_open = np.isfinite(grid.values)
        return {
            feature: float(np.diff(feature.column(np.array([low, high]), lowest))[0])
            * float(grid.profile(feature.profile)[is_open].mean())
            for feature in of_kind(Feature, self.effects.fit.coefs)
            if feature.covariate == name
        }

    @property
    def _is_never_negative(self) -> bool:
        return self.effects.scale.multiplicative or bool(np.nanmin(self.effects.grid.values) >= 0)

    @property
    def _level(self) -> float:
        grid, scale = self.effects.grid, self.effects.scale
        values = grid.values[np.isfinite(grid.values)][-_RECENT:]
        if grid.of_counts or not scale.multiplicative:
            return float(values.mean())
        return float(np.exp(values).mean() - scale.offset)

    @property
    def _to_shares(self) -> float:
        """What turns a small effect into a share of the usual level."""
        scale = self.effects.scale
        return scale.to_shares(self._level)

    def _interval(self, contrast: Contrast) -> np.ndarray:
        effect, error = self.effects.fit.contrast(contrast)
        return effect + _NORMAL_95 * error * np.array([0, -1, 1])

    def _size(self, name: str, kind: str, contrast: Contrast, basis: str = "") -> EffectSize:
        sizes, unit = self._interval(contrast), "units"
        if self.effects.scale.multiplicative:
            with np.errstate(over="ignore"):
                sizes = (100 * np.expm1(sizes.clip(max=100)) * self._to_shares).clip(min=-100)
            unit = "percent"
        effect, low, high = sizes.tolist()
        return EffectSize(name, kind, effect, low, high, unit + basis)

    def _elasticity(self, name: str, contrast: Contrast, log_change: float) -> EffectSize:
        effect, low, high = (self._interval(contrast) * self._to_shares / log_change).tolist()
        return EffectSize(name, "covariate", effect, low, high, "elasticity")


def _closed(name: str, kind: str) -> EffectSize:
    return EffectSize(name, kind, -100.0, -100.0, -100.0, CLOSED_UNIT)


def _title(kind: str, name: str) -> str:
    """An event such as "near Thanksgiving Day +1" or "date Easter -2" counts days from another."""
    holiday, _, offset = name.rpartition(" ")
    if kind != "near" and not (kind == "date" and holiday == "Easter"):
        return name
    if not (days := int(offset)):
        return "Easter Sunday"
    span = {1: "the day", 7: "the week"}.get(abs(days), f"{abs(days)} days")
    return f"{span} {'after' if days > 0 else 'before'} {holiday}"
