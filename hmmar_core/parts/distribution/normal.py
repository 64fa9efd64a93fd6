"""Normal noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from ...arrays import Floats
from .base import SymmetricNoise
from .mixture import Mixture


@dataclass(frozen=True, eq=False)
class Normal(SymmetricNoise):
    name = "normal"
    has_em_step = in_adjusted_kernel = normal_mixture = keeps_in_sums = True

    def shock_log_density(self, z: Floats) -> Floats:
        return -0.5 * (z**2 + math.log(2 * math.pi))

    def shock_slopes(self, z: Floats) -> dict[str, Floats]:
        return {"z": -z}

    def shock_log_below(self, z: Floats) -> Floats:
        return log_ndtr(z)

    def shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_normal(shape)

    def law(self, weights: Floats, means: Floats, scales: Floats) -> Mixture:
        return Mixture(weights, means, scales)
