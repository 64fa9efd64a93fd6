"""What a distribution must do, and the shorter list for noise that is added to the mean."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol, Self

import numpy as np

from ...arrays import Floats
from ...series.sample import Sample
from ..part import Part

# A residual counts as at most this many σ, so that any finite series has a finite likelihood.
_LARGEST_RESIDUAL = 1e100


class Law(Protocol):
    """The exact law of one future value."""

    @classmethod
    def mixed(cls, weights: Floats, laws: Sequence[Self]) -> Self: ...
    def quantiles(self, probabilities: Floats) -> Floats: ...
    def shortfall(self, probability: float) -> float: ...
    def log_density(self, value: float) -> float: ...
    def crps(self, value: float) -> float: ...


class Distribution(Part, ABC):
    """In each method, the values, the means and the scales broadcast with the parameters."""

    heavy_tailed: ClassVar[bool] = False  # so that its exponential has no mean
    normal_mixture: ClassVar[bool] = False  # it is normal, given the `inflations` of its variance
    keeps_in_sums: ClassVar[bool] = False  # a weighted sum of its shocks has the same law
    scaled: ClassVar[bool] = True  # it is noise about the mean, which a volatility makes wide
    whole: ClassVar[bool] = False  # its values are whole numbers
    link: ClassVar[str] = "identity"  # of its mean, by default

    @classmethod
    def check_values(cls, sample: Sample) -> None:
        """Refuse a series that has a value which this distribution rules out."""

    @abstractmethod
    def log_density(self, values: Floats, means: Floats, scales: Floats) -> Floats: ...

    @abstractmethod
    def slopes(self, values: Floats, means: Floats, scales: Floats) -> dict[str, Floats]:
        """The log density's derivatives in the "mean", in the "scale" and in each parameter."""

    @abstractmethod
    def log_tails(self, values: Floats, means: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The logs of the chances of a lower value, and of a higher one."""

    @abstractmethod
    def variance(self, means: Floats, scales: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, means: Floats, scales: Floats, rng: np.random.Generator) -> Floats:
        """One value for each of the means."""

    @property
    def shock_variance(self) -> Floats | float:
        """The variance of noise about the mean whose scale is 1."""
        return 1.0

    @property
    def variance_slopes(self) -> dict[str, Floats]:
        """The derivatives of `shock_variance`, in the parameters that it depends on."""
        return {}

    def information(self, means: Floats, scales: Floats) -> Floats:
        """One value's Fisher information on its mean. This default is a lower bound on it."""
        return 1 / self.variance(means, scales)

    def law(self, weights: Floats, means: Floats, scales: Floats) -> Law | None:
        """The regimes, mixed. Where there is no closed form, forecasts use sample paths."""
        return None

    def inflations(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """For a `normal_mixture`: draws of the factor on the squared scale."""
        return np.ones(shape)


def with_atom(
    values: Floats, log_below: Floats, log_own: Floats, log_above: Floats
) -> tuple[Floats, Floats]:
    """`log_tails` (T, K), with each value's own chance split between them at random.

    That makes them uniform (Dunn and Smyth, 1996). The values seed the draws, so a series has
    the same in every run, and the last step of a rolling window does not.
    """
    shares = (
        np.random.default_rng(zlib.crc32((values + 0.0).tobytes()))
        .random((len(log_own), 1))
        .clip(1e-12)
    )
    return (
        np.logaddexp(log_below, log_own + np.log(shares)),
        np.logaddexp(log_above, log_own + np.log1p(-shares)),
    )


class SymmetricNoise(Distribution):
    """The mean plus the scale times a shock z, whose law is symmetric about zero."""

    @abstractmethod
    def shock_log_density(self, z: Floats) -> Floats: ...

    @abstractmethod
    def shock_slopes(self, z: Floats) -> dict[str, Floats]:
        """The derivatives of `shock_log_density`, in "z" and in each parameter."""

    @abstractmethod
    def shock_log_below(self, z: Floats) -> Floats:
        """The log of the chance of a lower shock."""

    @abstractmethod
    def shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats: ...

    def log_density(self, values: Floats, means: Floats, scales: Floats) -> Floats:
        sizes = np.fmin(np.abs(values - means) / scales, _LARGEST_RESIDUAL)
        return self.shock_log_density(sizes) - np.log(scales)

    def slopes(self, values: Floats, means: Floats, scales: Floats) -> dict[str, Floats]:
        z = (values - means) / scales
        slopes = self.shock_slopes(z)
        in_mean = slopes.pop("z") / -scales
        return slopes | {"mean": in_mean, "scale": in_mean * z - 1 / scales}

    def log_tails(self, values: Floats, means: Floats, scales: Floats) -> tuple[Floats, Floats]:
        z = (values - means) / scales
        return self.shock_log_below(z), self.shock_log_below(-z)

    def variance(self, means: Floats, scales: Floats) -> Floats:
        return scales**2 * self.shock_variance

    def draw(self, means: Floats, scales: Floats, rng: np.random.Generator) -> Floats:
        return means + scales * self.shocks(rng, means.shape)
