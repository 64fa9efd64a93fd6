"""A σ for each regime, which is the same at every step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats
from ..given import Table
from ..part import LOG, Parameter
from .base import Volatility

_LEAST_FREEDOM = 3.0  # with less, the predictive law would have no variance


@dataclass(frozen=True, eq=False)
class Constant(Volatility):
    sigma: Floats

    name = "constant"
    has_em_step = in_adjusted_kernel = True
    parameters = (Parameter("sigma", LOG, 0, searched=(1e-12, np.inf), power=1, information=2),)

    @classmethod
    def start(cls, sigma: Floats, rng: np.random.Generator) -> Self:
        return cls(sigma)

    def widened(self, added: float) -> Self:
        return type(self)(np.hypot(self.sigma, added))

    def drawn(
        self, counts: Floats, used: Floats, table: Table, count: int, rng: np.random.Generator
    ) -> Self:
        """As in a regression with a flat prior: σ² is a scaled inverse chi-squared."""
        if table.shared.all():
            counts, used = counts.sum(keepdims=True), used.sum(keepdims=True)
        freedom = np.maximum(counts - used, _LEAST_FREEDOM)
        factors = np.sqrt(np.maximum(counts, freedom) / rng.chisquare(freedom, (count, len(used))))
        return type(self)(self.sigma * np.where(np.isnan(table.fixed[:, 0]), factors, 1.0))
