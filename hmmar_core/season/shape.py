"""A season that has been estimated: taking it out of a series, and putting it back."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Integers
from ..series.preparation import Preparation
from ..series.sample import Sample
from .baseline import by_cycle
from .dated import DatedEffects, Placement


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

    def cycles(self, positions: Integers) -> Floats:
        """The drifting shapes' effects. Outside the training data, the last shapes repeat."""
        effects = np.zeros(len(positions)) + sum(_repeated(one, positions) for one in self.shapes)
        known = (positions <= 0) & (positions > -len(self.past))
        effects[known] = self.past[positions[known] - 1]
        return effects

    def cycles_for(self, positions: Integers, member: Preparation) -> Floats:
        if member.steady_season is None:
            return self.cycles(positions)
        shapes = [shape for shape in self.steady if len(shape) == member.steady_season]
        return _repeated(shapes[0] if shapes else np.zeros(1), positions)

    def effects(self, place: Placement, member: Preparation) -> Floats:
        """All that is taken out for a member that is so prepared."""
        return self.dated.effects(place) + self.own_effects(place, member)

    def own_effects(self, place: Placement, member: Preparation) -> Floats:
        """Those that differ among the members: the cycles, and covariates that a member lacks."""
        effects = self.cycles_for(place.positions, member)
        if member.covariates is None:
            return effects
        return effects + self.dated.covariates_effect(place, apart_from=member.covariates)

    def components(self, place: Placement) -> dict[str, Floats]:
        """The `effects` by their causes: a season of each period, the holidays and closed days."""
        dated, left, found = self.dated.components(place), self.cycles(place.positions), {}
        counted = [
            period for period in self.periods if period <= max(map(len, self.shapes), default=0)
        ]
        for period in counted[
            :-1
        ]:  # the shorter of two cycles is the longer one's mean at each phase
            whole = by_cycle(self.past, counted[-1] // period * period)
            parts = whole.reshape(len(whole), -1, period)
            means = np.nansum(parts, axis=1) / np.maximum(np.isfinite(parts).sum(axis=1), 1)
            shorter = np.tile(means, parts.shape[1]).ravel()[-len(self.past) :]
            own = replace(self, past=shorter, shapes=(means[-1],))
            found[f"season_{period}"] = own.cycles(place.positions)
            left = left - found[f"season_{period}"]
        found |= {f"season_{period}": left for period in counted[-1:]}
        found |= {f"season_{period}": dated["year"] for period in self.periods[len(counted) :]}
        if self.dated.holidays:
            found["holidays"] = dated["holidays"]
        return found | ({"covariates": dated["covariates"]} if dated["covariates"].any() else {})

    def error(self, steps: int) -> float:
        """The standard deviation that estimating the season adds, so many steps ahead."""
        return math.sqrt(min(steps * self.step_variance, self.most_variance))

    def adjust(self, history: Sample, place: Placement, member: Preparation) -> Sample:
        """The history without its season."""
        return self.without(history, self.effects(place, member), member)

    def without(self, history: Sample, effects: Floats, member: Preparation) -> Sample:
        """The `effects` may go on into the future."""
        removed = self.remove(history.values, effects[: len(history.values)])
        if not member.counts:
            return replace(history, values=removed)
        values = np.where(np.isnan(removed), np.nan, history.values)
        return replace(history, values=values, exposure=np.exp(np.nan_to_num(effects, neginf=0.0)))

    def remove(self, values: Floats | float, effects: Floats) -> Floats:
        effects = np.where(np.isinf(effects), np.nan, effects)
        return values * np.exp(-effects) if self.multiplicative else values - effects

    def restore(self, adjusted: Floats, effects: Floats) -> Floats:
        if self.multiplicative:
            return adjusted * np.exp(effects)
        closed = np.isinf(effects)
        return np.where(closed, 0.0, adjusted + effects) if closed.any() else adjusted + effects


def _repeated(shape: Floats, positions: Integers) -> Floats:
    return shape[(positions - 1) % len(shape)]
