"""Student's t noise. Its scale is less than its standard deviation."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import digamma, stdtr

from ...arrays import Floats
from ...kernel.emissions import LEAST_FREEDOM, MOST_FREEDOM
from ..part import INVERSE, Parameter
from .base import SymmetricNoise
from .mixture import Mixture, t_log_density

_FIRST_FREEDOM = 8.0


@dataclass(frozen=True, eq=False)
class StudentT(SymmetricNoise):
    df: Floats

    name, label = "t", "t noise"
    has_em_step = normal_mixture = heavy_tailed = True
    parameters = (
        Parameter("df", INVERSE, above=2, searched=(LEAST_FREEDOM, MOST_FREEDOM), switches=False),
    )

    @classmethod
    def start(cls, sigma: Floats, rng: np.random.Generator) -> Self:
        return cls(np.full(sigma.shape, _FIRST_FREEDOM))

    @property
    def shock_variance(self) -> Floats:
        return self.df / (self.df - 2)

    @property
    def variance_slopes(self) -> dict[str, Floats]:
        return {"df": -2 / (self.df - 2) ** 2}

    def shock_log_density(self, z: Floats) -> Floats:
        return t_log_density(z, self.df)

    def shock_slopes(self, z: Floats) -> dict[str, Floats]:
        df, squares = self.df, z**2
        weight = (df + 1) / (df + squares)
        constant = digamma((df + 1) / 2) - digamma(df / 2) - 1 / df
        in_df = (constant - np.log1p(squares / df) + weight * squares / df) / 2
        return {"z": -weight * z, "df": in_df}

    @np.errstate(divide="ignore")
    def shock_log_below(self, z: Floats) -> Floats:
        # Where the chance underflows, it is the density over the density's relative slope.
        far = self.shock_log_density(z) + np.log((self.df + z**2) / (self.df * np.abs(z)))
        logs = np.log(stdtr(self.df, z))
        return np.where(logs < -700, far, logs)

    def shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_t(self.df[0], shape)

    def inflations(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return self.df[0] / rng.chisquare(self.df[0], shape)

    def information(self, means: Floats, scales: Floats) -> Floats:
        return (self.df + 1) / (self.df + 3) / scales**2

    def law(self, weights: Floats, means: Floats, scales: Floats) -> Mixture:
        return Mixture(weights, means, scales, self.df)

    def describe(self) -> str:
        return f"The noise is Student's t with {self.df[0]:.3g} degrees of freedom."
