"""Amounts that are often zero, such as a slow product's revenue.

An amount that is not zero follows a gamma law with the mean `size`. The regime's mean sets how
often there is one. A mean above `size` makes every step an amount, and a larger one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import digamma, gammainc, gammaincc, gammaln

from ...arrays import Floats
from ...errors import InputError
from ...series.labels import as_text
from ...series.sample import Sample
from ..part import LOG, Parameter
from .base import Distribution, with_atom

_LIKELIEST = 0.98  # the chance of an amount stops here, so that a zero is never impossible


@dataclass(frozen=True, eq=False)
class Intermittent(Distribution):
    size: Floats
    shape: Floats

    name, label = "intermittent", "intermittent amounts"
    scaled, link = False, "log"
    parameters = (
        Parameter("size", LOG, 0, searched=(1e-100, 1e100), switches=False, information=0.3),
        Parameter("shape", LOG, 0, searched=(0.01, 1e4), switches=False, information=0.2),
    )

    @classmethod
    def start(cls, sigma: Floats, rng: np.random.Generator) -> Self:
        return cls(np.exp(2 * sigma + 1), np.ones(sigma.shape))

    @classmethod
    def check_values(cls, sample: Sample) -> None:
        if (negative := sample.values < 0).any():
            row = int(negative.argmax())
            raise InputError(
                f"noise={cls.name!r} is for amounts from zero up, but the value at "
                f"{as_text(sample.index[row])} is {sample.values[row]:.10g}."
            )

    @np.errstate(divide="ignore", invalid="ignore")
    def log_density(self, values: Floats, means: Floats, scales: Floats) -> Floats:
        chance, amount = self._split(means)
        z = self.shape * values / amount
        gamma = self.shape * np.log(z) - z - np.log(values) - gammaln(self.shape)
        return np.where(values > 0, np.log(chance) + gamma, np.log1p(-chance))

    @np.errstate(divide="ignore", invalid="ignore")
    def slopes(self, values: Floats, means: Floats, scales: Floats) -> dict[str, Floats]:
        (chance, amount), some = self._split(means), values > 0
        ratio, rare = values / amount, chance < _LIKELIEST
        # The slopes in the logs of the chance and of the mean amount.
        in_chance = np.where(some, 1.0, chance / (chance - 1))
        in_amount = some * self.shape * (ratio - 1)
        in_shape = np.log(self.shape * ratio) + 1 - ratio - digamma(self.shape)
        return {
            "mean": np.where(rare, in_chance, in_amount) / means,
            "size": rare * (in_amount - in_chance) / self.size,
            "shape": np.where(some, in_shape, 0.0),
        }

    @np.errstate(divide="ignore")
    def log_tails(self, values: Floats, means: Floats, scales: Floats) -> tuple[Floats, Floats]:
        chance, amount = self._split(means)
        z, none = self.shape * values / amount, values == 0
        below = np.where(none, 0.0, 1 - chance + chance * gammainc(self.shape, z))
        above = np.maximum(chance * gammaincc(self.shape, z), 1e-300)
        return with_atom(values, np.log(below), np.log(none * (1 - chance)), np.log(above))

    def variance(self, means: Floats, scales: Floats) -> Floats:
        return means * self._split(means)[1] * (1 + 1 / self.shape) - means**2

    def draw(self, means: Floats, scales: Floats, rng: np.random.Generator) -> Floats:
        chance, amount = self._split(means)
        return rng.gamma(self.shape, amount / self.shape) * (rng.random(chance.shape) < chance)

    def describe(self) -> str:
        return f"An amount that is not zero is {self.size[0]:.4g} on average."

    def _split(self, means: Floats) -> tuple[Floats, Floats]:
        """The chance of an amount, and its mean."""
        amount = np.maximum(self.size, means / _LIKELIEST)
        return means / amount, amount
