"""Poisson counts, whose variance is their mean."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from ...arrays import Floats
from .counts import Counts


@dataclass(frozen=True, eq=False)
class Poisson(Counts):
    name, label = "poisson", "Poisson counts"

    def log_density(self, values: Floats, means: Floats, scales: Floats) -> Floats:
        return xlogy(values, means) - means - gammaln(values + 1)

    def slopes(self, values: Floats, means: Floats, scales: Floats) -> dict[str, Floats]:
        return {"mean": values / means - 1}

    def chance_below(self, values: Floats, means: Floats) -> Floats:
        return gammaincc(values, means)

    def chance_above(self, values: Floats, means: Floats) -> Floats:
        return gammainc(values + 1, means)

    def variance(self, means: Floats, scales: Floats) -> Floats:
        return means

    def draw(self, means: Floats, scales: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(means).astype(float)
