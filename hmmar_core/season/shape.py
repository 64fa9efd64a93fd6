"""A season that has been estimated: taking it out of a series, and putting it back."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Integers
from ..series.sample import Sample


@dataclass(frozen=True, eq=False)
class Season:
    """Effects are added to the series, or if `multiplicative` to its log.

    Positions count periods from the last one of the training data, as `Anchor` does.
    """

    periods: tuple[int, ...]
    multiplicative: bool
    past: Floats  # the effect at each position up to 0
    shapes: tuple[Floats, ...]  # cycles as they last stood, from position 1; their effects add up
    memory: float  # about how many cycles the first of them rests on
    step_variance: float  # of its error, for each step ahead,
    most_variance: float  # up to this

    def effects(self, positions: Integers) -> Floats:
        """Outside the training data, the last shapes repeat."""
        effects = np.sum([shape[(positions - 1) % len(shape)] for shape in self.shapes], axis=0)
        known = (positions <= 0) & (positions > -len(self.past))
        effects[known] = self.past[positions[known] - 1]
        return np.asarray(effects)

    def error(self, steps: int) -> float:
        """The standard deviation that estimating the season adds, so many steps ahead."""
        return math.sqrt(min(steps * self.step_variance, self.most_variance))

    def adjust(self, history: Sample, positions: Integers) -> Sample:
        """The history without its season."""
        effects = self.effects(positions[: len(history.values)])
        return replace(history, values=self.remove(history.values, effects))

    def remove(self, values: Floats | float, effects: Floats) -> Floats:
        return values * np.exp(-effects) if self.multiplicative else values - effects

    def restore(self, adjusted: Floats, effects: Floats) -> Floats:
        return self.remove(adjusted, -effects)
