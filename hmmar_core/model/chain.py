"""How the regimes follow one another."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Integers
from ..kernel import chain


@dataclass(frozen=True, eq=False)
class Chain:
    transition: Floats  # (K, K): row i is where regime i goes next
    initial: Floats  # (K,): the regimes' probabilities at the first step

    @property
    def stationary(self) -> Floats:
        return stationary(self.transition)

    @property
    def durations(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / (self.transition * (1 - np.eye(len(self.initial)))).sum(axis=1)

    def after(self, probabilities: Floats) -> Floats:
        """The regimes' probabilities one step later."""
        return probabilities @ self.transition

    def reordered(self, order: Integers) -> Self:
        return type(self)(self.transition[np.ix_(order, order)], self.initial[order])


def stationary(transition: Floats) -> Floats:
    """The long-run share of each regime. Where it is not unique, zeros count as equally tiny."""
    shares = np.empty(len(transition))
    positive = np.ascontiguousarray(np.maximum(transition, 1e-100))
    chain.stationary(positive, np.empty(transition.shape), shares)
    return shares
