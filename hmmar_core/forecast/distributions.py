"""The law of one future value: a normal mixture where that is exact, and draws elsewhere."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats
    means: Floats
    sigmas: Floats

    def quantiles(self, probabilities: Floats) -> Floats:
        """By bisection, between the components' own quantiles."""
        own = self.means + self.sigmas * ndtri(probabilities)[:, None]
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(64 if len(self.weights) > 1 else 0):
            middle = (low + high) / 2
            below = (
                ndtr((middle[:, None] - self.means) / self.sigmas) @ self.weights < probabilities
            )
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    def shortfall(self, probability: float) -> float:
        """The mean below that quantile, or above it for a probability over one half."""
        side = 1 if probability <= 0.5 else -1
        z = (self.quantiles(np.array([probability])) - self.means) / self.sigmas
        tails = self.means * ndtr(side * z) - side * self.sigmas * _density(z)
        return float(self.weights @ tails / min(probability, 1 - probability))

    def log_density(self, value: float) -> float:
        with np.errstate(divide="ignore"):
            logs = (
                np.log(self.weights / self.sigmas) - 0.5 * ((value - self.means) / self.sigmas) ** 2
            )
        top = logs.max()
        return float(top + np.log(np.exp(logs - top).sum()) - 0.5 * math.log(2 * math.pi))

    def crps(self, value: float) -> float:
        """E|X - value| - E|X - X'| / 2, in closed form."""
        error = _mean_absolute(self.means - value, self.sigmas)
        apart = _mean_absolute(
            self.means[:, None] - self.means, np.hypot(self.sigmas[:, None], self.sigmas)
        )
        return float(self.weights @ error - 0.5 * self.weights @ apart @ self.weights)


class Draws:
    def __init__(self, values: Floats) -> None:
        self.values = np.sort(values)

    def quantiles(self, probabilities: Floats) -> Floats:
        places = probabilities * (len(self.values) - 1)
        below, above = self.values[places.astype(int)], self.values[np.ceil(places).astype(int)]
        return below + places % 1 * (above - below)

    def error_of_bounds(self) -> float:
        """The larger standard error of the 2.5% and 97.5% quantiles, from their neighbours."""
        reach = 2 * math.sqrt(0.025 * 0.975 / len(self.values))
        bounds = np.array([0.025, 0.975])
        return float((self.quantiles(bounds + reach) - self.quantiles(bounds - reach)).max() / 4)

    def shortfall(self, probability: float) -> float:
        count = max(1, round(min(probability, 1 - probability) * len(self.values)))
        return float((self.values[:count] if probability <= 0.5 else self.values[-count:]).mean())

    def crps(self, value: float) -> float:
        n, errors = len(self.values), self.values - value
        half_apart = ((2 * np.arange(n) - n + 1) * errors).sum() / (n * (n - 1))
        return float(np.abs(errors).mean() - half_apart)


def _density(z: Floats) -> Floats:
    return np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)


def _mean_absolute(mean: Floats, sigma: Floats) -> Floats:
    return 2 * sigma * _density(mean / sigma) + mean * (2 * ndtr(mean / sigma) - 1)
