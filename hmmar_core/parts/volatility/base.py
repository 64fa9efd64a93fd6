"""What a volatility must do."""

from dataclasses import replace
from typing import Self

import numpy as np

from ...arrays import Floats
from ..given import Table
from ..part import Part


class Volatility(Part):
    sigma: Floats  # (..., K): each regime's usual scale

    def gradient(self, in_scales: Floats) -> dict[str, Floats]:
        """The log-likelihood's slopes in the parameters, from those in each step's scales."""
        raise NotImplementedError

    def scaled(self, factor: float) -> Self:
        """For a series so many times as wide."""
        return replace(
            self,
            **{each.name: self.values[each.name] * factor**each.power for each in self.parameters},
        )

    def widened(self, added: float) -> Self:
        """With independent noise of this standard deviation on top."""
        return self

    def drawn(
        self, counts: Floats, used: Floats, table: Table, count: int, rng: np.random.Generator
    ) -> Self:
        """`count` versions that the data allow; by default, the parameters are taken as known.

        `counts` (K,) are the regimes' observations, of which their means have `used` some.
        """
        return self
