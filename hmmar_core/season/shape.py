"""A season that has been estimated: taking it out of a series, and putting it back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..series.preparation import Preparation
from ..series.sample import Sample
from .baseline import by_cycle
from .dated import CLOSED, DatedEffects, Placement
from .shifts import Shift

CLOSED_UNIT = "percent, as it is closed"


class EffectSize(NamedTuple):
    """A row of `Ensemble.effects`."""

    name: str
    kind: str
    effect: float
    lo_95: float
    hi_95: float
    unit: str  # "elasticity"; or "percent" or "units", and then what they are measured against

    @property
    def is_closed(self) -> bool:
        return self.unit == CLOSED_UNIT

    @property
    def is_clear(self) -> bool:
        return not self.lo_95 <= 0 <= self.hi_95

    @property
    def is_of_a_covariate(self) -> bool:
        return self.kind in ("covariate", "category")

    @property
    def phrase(self) -> str:
        """Such as "adds 12.5% for each unit"."""
        if self.is_closed:
            return "means that it is closed"
        if not self.is_clear:
            return "has no clear effect"
        if self.unit == "elasticity":
            return f"has an elasticity of {self.effect:.2f}"
        unit, space, basis = self.unit.partition(" ")
        amount = np.format_float_positional(abs(self.effect), 3, fractional=False, trim="-")
        verb = "adds" if self.effect > 0 else "takes away"
        return f"{verb} {amount}{'%' * (unit == 'percent')}{space}{basis}"


@dataclass(frozen=True, eq=False)
class Season:
    """Effects are added to the series, or if `multiplicative` to its log.

    Positions count periods from the last one of the training data, as `Anchor` does. An effect of
    minus infinity marks a closed step: it is a gap to the models, and zero in a forecast.
    """

    periods: tuple[int, ...]  # none, if there are only holidays
    multiplicative: bool
    past: Floats  # the cycles' effect at each position up to 0
    shapes: tuple[Floats, ...]  # cycles as they last stood, from position 1; their effects add up
    memory: float  # about how many cycles the first of them rests on
    step_variance: float  # of its error, for each step ahead,
    most_variance: float  # up to this
    dated: DatedEffects = field(default_factory=DatedEffects)
    steady: tuple[Floats, ...] = ()  # for each counted period, a shape that does not drift
    offset: float = 0.0  # if `multiplicative`: added to the series first, so that a zero has a log
    shift: Shift | None = None  # by its position
    optimism: float = 1.0  # a factor on the members' σ; see `Effects.optimism`
    share_borrowed: float = 0.0  # how far other series decided the effects that they lent
    sizes: tuple[EffectSize, ...] = ()  # what each covariate and special day does, for people

    def cycles(self, positions: Integers) -> Floats:
        """The drifting shapes' effects. Outside the training data, the last shapes repeat."""
        effects = repeated(self.shapes, positions)
        known = (positions <= 0) & (positions > -len(self.past))
        effects[known] = self.past[positions[known] - 1]
        return effects

    def cycles_for(self, positions: Integers, member: Preparation) -> Floats:
        if member.steady_season is None:
            return self.cycles(positions)
        shapes = [shape for shape in self.steady if len(shape) == member.steady_season]
        return repeated(shapes[:1], positions)

    def shift_for(self, positions: Integers, member: Preparation) -> Floats | float:
        """Long lags would undo a shift, so they see the past at today's level. So do the members
        beside them, which are judged against them. To any others, a shift is theirs to model.
        """
        is_a_member = member.covariates is not None
        if self.shift and is_a_member and (self.steady or member.lags):
            return self.shift.before(positions)
        return 0.0

    def components(self, place: Placement) -> dict[str, Floats]:
        """The `effects` by their causes: a season of each period, and then any others."""
        dated = self.dated.components(place)
        effects = self._by_period(place.positions)
        effects |= {f"season_{period}": dated["year"] for period in self.periods[len(effects) :]}
        if self.dated.holidays:
            effects["holidays"] = dated["holidays"]
        if dated["closed_phases"].any():
            name = f"season_{len(self.dated.profiles[CLOSED])}"
            name = name if name in effects else "closed"
            effects[name] = effects.get(name, 0.0) + dated["closed_phases"]
        if dated["closed_spells"].any():
            effects["closed"] = effects.get("closed", 0.0) + dated["closed_spells"]
        others = ("month_days", "covariates")
        return effects | {name: dated[name] for name in others if dated[name].any()}

    def _by_period(self, positions: Integers) -> dict[str, Floats]:
        """The cycles' effects. The shorter of two is the longer one's mean at each phase."""
        longest = max(map(len, self.shapes), default=0)
        periods = [period for period in self.periods if period <= longest]
        rest = self.cycles(positions)
        effects = {}
        for period in periods[:-1]:
            whole = by_cycle(self.past, periods[-1] // period * period)
            parts = whole.reshape(len(whole), -1, period)
            means = np.nansum(parts, axis=1) / np.maximum(np.isfinite(parts).sum(axis=1), 1)
            past = np.tile(means, parts.shape[1]).ravel()[-len(self.past) :]
            shorter = replace(self, past=past, shapes=(means[-1],)).cycles(positions)
            effects[f"season_{period}"] = shorter
            rest = rest - shorter
        return effects | {f"season_{period}": rest for period in periods[-1:]}

    def error(self, steps: int) -> float:
        """The standard deviation that estimating the season adds, so many steps ahead."""
        return math.sqrt(min(steps * self.step_variance, self.most_variance))

    def adjust(self, history: Sample, place: Placement, member: Preparation) -> Sample:
        """The history without its season."""
        return PlacedSeason(self, place).adjust(history, member)

    def remove(self, values: Floats | float, effects: Floats) -> Floats:
        effects = np.where(np.isinf(effects), np.nan, effects)
        return (
            (values + self.offset) * np.exp(-effects) if self.multiplicative else values - effects
        )

    def restore(self, adjusted: Floats, effects: Floats) -> Floats:
        values = (
            adjusted * np.exp(effects) - self.offset if self.multiplicative else adjusted + effects
        )
        closed = np.isinf(effects)
        return np.where(closed, 0.0, values) if closed.any() else values


@dataclass(frozen=True, eq=False)
class PlacedSeason:
    """A season on one stretch of time. What all members share is worked out once."""

    season: Season
    place: Placement

    def effects(self, member: Preparation) -> Floats:
        """What is taken out for a member: its cycles, the dates, and covariates that it lacks."""
        season, positions = self.season, self.place.positions
        effects = season.cycles_for(positions, member) + season.shift_for(positions, member)
        if member.covariates is not None:
            lacking = set(self.place.covariates) - {*member.covariates, *season.dated.ranges}
            effects = effects + season.dated.covariates_effect(self.place, lacking)
        return self._dated_effects + effects

    def adjust(self, history: Sample, member: Preparation) -> Sample:
        """The history without its season. The stretch may go on into the future."""
        effects = self.effects(member)
        removed = self.season.remove(history.values, effects[: len(history.values)])
        if not member.counts:
            return replace(history, values=removed)
        values = np.where(np.isnan(removed), np.nan, history.values)
        return replace(history, values=values, exposure=np.exp(np.nan_to_num(effects, neginf=0.0)))

    @cached_property
    def _dated_effects(self) -> Floats:
        return self.season.dated.effects(self.place)


def repeated(shapes: Sequence[Floats], positions: Integers) -> Floats:
    """The sum of these cycles, each of which starts at position 1."""
    return np.zeros(len(positions)) + sum(shape[(positions - 1) % len(shape)] for shape in shapes)
