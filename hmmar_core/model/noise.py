"""The laws of the noise. All that depends on which it is, outside the kernel, starts here."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy.special import betaln, digamma, log_ndtr, stdtr

from ..arrays import Floats, Integers

# A residual counts as at most this many σ, so that any finite series has a finite likelihood.
_LARGEST_RESIDUAL = 1e100


@dataclass(frozen=True, eq=False)
class Normal:
    """Residuals are (T, K): each step's distance from each regime's mean."""

    sigma: Floats  # (K,)
    df: ClassVar[float] = math.inf

    @property
    def variance(self) -> Floats:
        return self.sigma**2

    def log_density(self, residuals: Floats) -> Floats:
        return -0.5 * _sizes(residuals, self.sigma) ** 2 - (
            np.log(self.sigma) + 0.5 * math.log(2 * math.pi)
        )

    def log_below(self, residuals: Floats) -> Floats:
        """The log of the chance of a lower residual. The law is symmetric about zero."""
        return log_ndtr(residuals / self.sigma)

    def slopes(self, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density's derivatives in the regime's mean, in its σ, and in ν."""
        z = residuals / self.sigma
        return z / self.sigma, (z**2 - 1) / self.sigma, np.zeros(z.shape)

    def shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draws that a regime's σ turns into its noise."""
        return rng.standard_normal(shape)

    def inflations(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draws of a factor on σ², given which the noise is normal."""
        return np.ones(shape)

    def reordered(self, order: Integers) -> Self:
        return replace(self, sigma=self.sigma[order])


@dataclass(frozen=True, eq=False)
class StudentT:
    """As `Normal`. σ is the scale, which is less than the standard deviation."""

    sigma: Floats
    df: float

    @property
    def variance(self) -> Floats:
        return self.sigma**2 * self.df / (self.df - 2)

    def log_density(self, residuals: Floats) -> Floats:
        return t_log_density(_sizes(residuals, self.sigma), self.df) - np.log(self.sigma)

    def log_below(self, residuals: Floats) -> Floats:
        # Where the chance underflows, it is the density over the density's relative slope.
        z = residuals / self.sigma
        with np.errstate(divide="ignore"):
            far = self.log_density(residuals) + np.log(
                self.sigma * (self.df + z**2) / (self.df * np.abs(z))
            )
            logs = np.log(stdtr(self.df, z))
        return np.where(logs < -700, far, logs)

    def slopes(self, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        z, nu = residuals / self.sigma, self.df
        weight = (nu + 1) / (nu + z**2)
        in_df = (
            digamma((nu + 1) / 2) - digamma(nu / 2) - np.log1p(z**2 / nu) + (weight * z**2 - 1) / nu
        )
        return weight * z / self.sigma, (weight * z**2 - 1) / self.sigma, in_df / 2

    def shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_t(self.df, shape)

    def inflations(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return self.df / rng.chisquare(self.df, shape)

    def reordered(self, order: Integers) -> Self:
        return replace(self, sigma=self.sigma[order])


Law = Normal | StudentT


def law_of(sigma: Floats, df: float | None) -> Law:
    return Normal(sigma) if df is None or math.isinf(df) else StudentT(sigma, df)


def t_log_density(z: Floats, df: Floats | float) -> Floats:
    return -(df + 1) / 2 * np.log1p(z**2 / df) - np.log(df) / 2 - betaln(df / 2, 0.5)


@np.errstate(over="ignore", invalid="ignore")
def _sizes(residuals: Floats, sigma: Floats) -> Floats:
    return np.fmin(np.abs(residuals) / sigma, _LARGEST_RESIDUAL)
