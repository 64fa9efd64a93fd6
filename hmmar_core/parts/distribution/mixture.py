"""A small mixture of normal and t laws, with exact quantiles, shortfalls and scores."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from ...arrays import Floats

_STEP = 0.04
_NODES = np.arange(-16, 16, _STEP)  # for integrals over t noise, in asinh(z)


def t_log_density(z: Floats, df: Floats) -> Floats:
    return -(df + 1) / 2 * np.log1p(z**2 / df) - (np.log(df) / 2 + betaln(df / 2, 0.5))


class Mixture:
    """A component is normal, or Student's t where its `df` is finite."""

    def __init__(
        self, weights: Floats, means: Floats, sigmas: Floats, df: Floats | None = None
    ) -> None:
        self.weights, self.means, self.sigmas = weights, means, sigmas
        self.df = np.full(len(weights), np.inf) if df is None else df
        self._normal = df is None or bool(np.isinf(df).all())
        self._nu = np.minimum(self.df, 1e12)  # beside t laws, a normal one is a t law too

    @classmethod
    def mixed(cls, weights: Floats, laws: Sequence[Self]) -> Self:
        if len(laws) == 1:
            return laws[0]
        components = [
            (weight * law.weights, law.means, law.sigmas, law.df)
            for weight, law in zip(weights, laws, strict=True)
        ]
        return cls(*np.hstack(components))

    def quantiles(self, probabilities: Floats) -> Floats:
        """By bisection, between the components' own quantiles."""
        chances = probabilities[:, None]
        own = self.means + self.sigmas * (
            ndtri(chances) if self._normal else stdtrit(self._nu, chances)
        )
        if len(self.weights) == 1:
            return np.asarray(own[:, 0])
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(64):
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
