"""Negative binomial counts: a mean μ has the variance μ + dispersion × μ²."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, betaln, digamma, xlogy

from ...arrays import Floats
from ..part import Parameter, Scale
from .counts import Counts

# Like a log, but a dispersion of zero, which is Poisson's law, lies a finite way off.
_SHIFT = 0.01
_SCALE = Scale(lambda a: np.log(a + _SHIFT), lambda u: np.exp(u) - _SHIFT, lambda a: a + _SHIFT)
_NEARLY_POISSON = 1e-3  # dispersion × count, under which the exact slope would cancel to noise


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Counts):
    dispersion: Floats

    name, label = "negbin", "negative binomial counts"
    parameters = (
        Parameter("dispersion", _SCALE, 0, searched=(1e-9, 1e4), switches=False, information=0.3),
    )

    @classmethod
    def start(cls, sigma: Floats, rng: np.random.Generator) -> Self:
        return cls(np.clip(sigma**2 / 2, 0.001, 0.5))

    def log_density(self, values: Floats, means: Floats, scales: Floats) -> Floats:
        size, excess = 1 / self.dispersion, self.dispersion * means
        ways = -betaln(size, values + 1) - np.log(size + values)
        return ways + xlogy(values, excess) - (values + size) * np.log1p(excess)

    def slopes(self, values: Floats, means: Floats, scales: Floats) -> dict[str, Floats]:
        y, a = values, self.dispersion
        surprise = (y - means) / (1 + a * means)
        exact = (np.log1p(a * means) - digamma(y + 1 / a) + digamma(1 / a)) / a**2 + surprise / a
        bend = y * means**2 - 2 * means**3 / 3 - (y - 1) * y * (2 * y - 1) / 6
        series = ((y - means) ** 2 - y) / 2 + a * bend
        in_dispersion = np.where(a * (y + means) < _NEARLY_POISSON, series, exact)
        return {"mean": surprise / means, "dispersion": in_dispersion}

    def chance_below(self, values: Floats, means: Floats) -> Floats:
        return betainc(1 / self.dispersion, values, 1 / (1 + self.dispersion * means))

    def chance_above(self, values: Floats, means: Floats) -> Floats:
        excess = self.dispersion * means
        return betainc(values + 1, 1 / self.dispersion, excess / (1 + excess))

    def variance(self, means: Floats, scales: Floats) -> Floats:
        return means + self.dispersion * means**2

    def draw(self, means: Floats, scales: Floats, rng: np.random.Generator) -> Floats:
        rates = rng.gamma(1 / self.dispersion, self.dispersion * means)
        return rng.poisson(np.minimum(rates, 1e18)).astype(float)

    def describe(self) -> str:
        return f"A count with the mean μ has the variance μ + {self.dispersion[0]:.3g} μ²."
