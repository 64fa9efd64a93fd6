"""What a volatility must do."""

from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...arrays import Flags, Floats
from ...series.sample import Sample
from ..distribution.base import Distribution
from ..given import Table
from ..part import Part


class Rows(NamedTuple):
    """The rows that a volatility runs over."""

    sample: Sample
    steps: Flags | slice  # which of them are the steps that count


class Volatility(Part):
    """It gives each regime a spread at each step. The defaults are for one that never changes."""

    sigma: Floats  # (..., K): each regime's usual spread

    remembers: ClassVar[bool] = False  # whether its spreads depend on the earlier residuals

    @classmethod
    def rows(cls, sample: Sample, least_hold_back: int) -> Rows:
        """The rows to run over. With a memory, they include held-back ones with a residual."""
        if not cls.remembers or sample.hold_back == least_hold_back:
            return Rows(sample, slice(None))
        rows = sample.each(lambda part: replace(part, hold_back=least_hold_back))
        if None in sample.parts:
            return Rows(rows, slice(sample.hold_back - least_hold_back, None))
        places = [np.arange(least_hold_back, len(part.values)) for part in sample.parts.values()]
        return Rows(rows, np.concatenate(places) >= sample.hold_back)

    def spreads(self, residuals: Floats, rows: Sample) -> Floats:
        """The spreads at each of the `rows`, from their residuals (T, ..., K)."""
        return self.sigma

    def following(self, spreads: Floats, residuals: Floats | float) -> Floats:
        """The spreads a step later. After a residual of NaN, their squares are as expected."""
        return spreads

    def scales(self, spreads: Floats, distribution: Distribution) -> Floats:
        """What the distribution takes for these spreads."""
        return spreads

    def gradient(
        self,
        in_scales: Floats,
        residuals: Floats,
        spreads: Floats,
        rows: Sample,
        distribution: Distribution,
    ) -> dict[str, Floats]:
        """The log-likelihood's slopes in the parameters, from those in each row's scales.

        If the scales depend on them, also in each "residual" and in the distribution's parameters.
        """
        return {name: in_scales.sum(axis=0) for name in self.values}

    @classmethod
    def lures(cls, sample: Sample) -> Flags:
        """Steps on which a regime could shrink to a spike, though its `sigma` does not show it."""
        return np.zeros(len(sample.response), dtype=bool)

    @property
    def exploding(self) -> Flags:
        """(..., K): the regimes whose variance has no long-run value."""
        return np.zeros(self.sigma.shape, dtype=bool)

    @property
    def traits(self) -> dict[str, Floats]:
        """Its columns in a table of the regimes."""
        return self.values

    def scaled(self, factor: float) -> Self:
        """The volatility of a series that is `factor` times as wide."""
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
