"""The law of one future value: a small mixture where that is exact, and draws elsewhere."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from ..arrays import Floats, Integers
from ..kernel.ranks import count_bins, gather_bins
from ..model.noise import t_log_density

_BINS = 2048
_STEP = 0.04
_NODES = np.arange(-16, 16, _STEP)  # for integrals over t noise, in asinh(z)


class Mixture:
    """Of normal laws, or of t laws where `df` is finite."""

    def __init__(
        self, weights: Floats, means: Floats, sigmas: Floats, df: Floats | None = None
    ) -> None:
        self.weights, self.means, self.sigmas = weights, means, sigmas
        self.df = np.full(len(weights), np.inf) if df is None else df
        self._normal = bool(np.isinf(self.df).all())
        self._nu = np.minimum(self.df, 1e12)  # beside t laws, a normal one is a t law too

    def quantiles(self, probabilities: Floats) -> Floats:
        """By bisection, between the components' own quantiles."""
        chances = probabilities[:, None]
        own = self.means + self.sigmas * (
            ndtri(chances) if self._normal else stdtrit(self._nu, chances)
        )
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(64 if len(self.weights) > 1 else 0):
            middle = (low + high) / 2
            below = self._below(self._z(middle[:, None])) @ self.weights < probabilities
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    def shortfall(self, probability: float) -> float:
        """The mean below that quantile, or above it for a probability over one half."""
        side = 1 if probability <= 0.5 else -1
        z = self._z(self.quantiles(np.array([probability])))
        tails = self.means * self._below(side * z) - side * self.sigmas * self._beyond(z)
        return float(self.weights @ tails / min(probability, 1 - probability))

    def log_density(self, value: float) -> float:
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights / self.sigmas) + self._log_density(self._z(value))
        top = logs.max()
        return float(top + np.log(np.exp(logs - top).sum()))

    def crps(self, value: float) -> float:
        """E|X - value| - E|X - X'| / 2. The second has a closed form only for normal laws."""
        if self._normal:
            sigmas = np.hypot(self.sigmas[:, None], self.sigmas)
            apart = self._distance((self.means[:, None] - self.means) / sigmas) * sigmas
        else:
            z = np.sinh(_NODES)[:, None]
            chances = np.exp(self._log_density(z)) * np.cosh(_NODES)[:, None] * _STEP
            places = (self.means + self.sigmas * z)[..., None]
            apart = np.einsum("ni,nij->ij", chances, self._distance(self._z(places)) * self.sigmas)
        error = self._distance(self._z(value)) * self.sigmas
        return float(self.weights @ error - 0.5 * self.weights @ apart @ self.weights)

    def _z(self, values: Floats | float) -> Floats:
        return (values - self.means) / self.sigmas

    def _below(self, z: Floats) -> Floats:
        return ndtr(z) if self._normal else stdtr(self._nu, z)

    def _log_density(self, z: Floats) -> Floats:
        if self._normal:
            return -0.5 * (z**2 + math.log(2 * math.pi))
        return t_log_density(z, self._nu)

    def _beyond(self, z: Floats) -> Floats:
        """E[Z; Z > z]."""
        density = np.exp(self._log_density(z))
        return density if self._normal else density * (self._nu + z**2) / (self._nu - 1)

    def _distance(self, z: Floats) -> Floats:
        """E|Z - z|."""
        return 2 * self._beyond(z) + z * (2 * self._below(z) - 1)


class Draws:
    def __init__(self, values: Floats) -> None:
        self.values = values

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        mean = self.values.mean()
        centred = self.values - mean
        return mean, math.sqrt(np.einsum("n,n", centred, centred) / len(centred))

    def quantiles(self, probabilities: Floats) -> Floats:
        places = probabilities * (len(self.values) - 1)
        below, above = self._ranked(np.array([places, np.ceil(places)], dtype=np.int64))
        return below + places % 1 * (above - below)

    def shortfall(self, probability: float) -> float:
        count = max(1, round(min(probability, 1 - probability) * len(self.values)))
        return float((self._sorted[:count] if probability <= 0.5 else self._sorted[-count:]).mean())

    def crps(self, value: float) -> float:
        n, errors = len(self.values), self._sorted - value
        half_apart = ((2 * np.arange(n) - n + 1) * errors).sum() / (n * (n - 1))
        return float(np.abs(errors).mean() - half_apart)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.values)

    def _ranked(self, ranks: Integers) -> Floats:
        """`_sorted[ranks]`, without sorting many."""
        if len(self.values) < 4 * _BINS:
            return self._sorted[ranks]
        few = np.sort(self.values[:: len(self.values) // 256 | 1])
        low, span = float(few[0]), float(few[-1] - few[0])
        if not 0 < span < math.inf:
            return self._sorted[ranks]
        counts, wanted = np.zeros(_BINS, dtype=np.int64), np.zeros(_BINS, dtype=bool)
        count_bins(self.values, low, _BINS / span, counts)
        ends = counts.cumsum()
        bins = ends.searchsorted(ranks, "right")
        wanted[bins] = True
        kept = (counts * wanted).cumsum()
        gathered = np.empty(kept[-1])
        gather_bins(self.values, low, _BINS / span, wanted, gathered)
        return np.sort(gathered)[ranks - ends[bins] + kept[bins]]
