"""The law of the noise. All that depends on its being normal, outside the kernel, starts here."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Floats, Integers

# A residual counts as at most this many σ, so that any finite series has a finite likelihood.
_LARGEST_RESIDUAL = 1e100


@dataclass(frozen=True, eq=False)
class Normal:
    """Residuals are (T, K): each step's distance from each regime's mean."""

    sigma: Floats  # (K,)

    @property
    def variance(self) -> Floats:
        return self.sigma**2

    def log_density(self, residuals: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            z = np.fmin(np.abs(residuals) / self.sigma, _LARGEST_RESIDUAL)
        return -0.5 * z**2 - (np.log(self.sigma) + 0.5 * math.log(2 * math.pi))

    def log_below(self, residuals: Floats) -> Floats:
        """The log of the chance of a lower residual. The law is symmetric about zero."""
        return log_ndtr(residuals / self.sigma)

    def slopes(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The log density's derivatives in the regime's mean, and in its σ."""
        z = residuals / self.sigma
        return z / self.sigma, (z**2 - 1) / self.sigma

    def shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draws that a regime's σ turns into its noise."""
        return rng.standard_normal(shape)

    def reordered(self, order: Integers) -> Self:
        return type(self)(self.sigma[order])
