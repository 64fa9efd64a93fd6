"""No volatility of its own, for a distribution whose spread follows from its mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats, Integers
from .base import Volatility


@dataclass(frozen=True, eq=False)
class Implied(Volatility):
    sigma: Floats  # ones

    name = "implied"

    @classmethod
    def of(cls, values: Mapping[str, Floats], shape: tuple[int, ...]) -> Self:
        return cls(np.ones(shape))

    def reordered(self, order: Integers) -> Self:
        return self
