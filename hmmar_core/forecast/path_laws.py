"""For each of N paths, the law of each step's level. Their mean is the forecast's law.

A level is a modelled value; or, if changes are modelled, the running total of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Integers
from ..parts.distribution import Distribution


@dataclass(frozen=True, eq=False)
class NormalLaws:
    """The laws given a path's regimes alone, so that only the regimes add sampling error."""

    means: Floats  # (steps, N)
    variances: Floats

    @classmethod
    def joined(cls, laws: Sequence[Self]) -> Self:
        return cls(
            np.hstack([own.means for own in laws]), np.hstack([own.variances for own in laws])
        )

    def spread(self, step: int, normals: Floats, rng: np.random.Generator) -> Floats:
        """Several levels (rows, N) from each path's law; `normals` are evenly spread draws."""
        return np.sqrt(self.variances[step]) * normals + self.means[step]

    def log_density(self, step: int, levels: Floats) -> Floats:
        squares = (levels - self.means[step]) ** 2 / self.variances[step]
        return -(squares + np.log(math.tau * self.variances[step])) / 2


@dataclass(frozen=True, eq=False)
class OneStepLaws:
    """The laws given a path's regime and all its earlier values. Any model has these."""

    distribution: Distribution
    regimes: Integers  # (steps, N)
    means: Floats
    scales: Floats
    totals: Floats  # what the step's value is added to

    @classmethod
    def joined(cls, laws: Sequence[Self]) -> Self:
        (only,) = laws  # such a model has a branch to itself
        return only

    def spread(self, step: int, normals: Floats, rng: np.random.Generator) -> Floats:
        own, scales = self._at(step), self.scales[step]
        if own.normal_mixture:
            deviations = scales * np.sqrt(own.inflations(rng, scales.shape))
            return deviations * normals + (self.totals[step] + self.means[step])
        means = np.broadcast_to(self.means[step], normals.shape)
        return self.totals[step] + own.draw(means, scales, rng)

    def log_density(self, step: int, levels: Floats) -> Floats:
        values = levels - self.totals[step]
        return self._at(step).log_density(values, self.means[step], self.scales[step])

    def _at(self, step: int) -> Distribution:
        """With each path's parameters in place of each regime's."""
        return self.distribution.reordered(self.regimes[step])


PathLaws = NormalLaws | OneStepLaws
