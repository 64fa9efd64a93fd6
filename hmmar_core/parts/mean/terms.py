"""The regressors of a mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...series.sample import Sample


@dataclass(frozen=True)
class Terms:
    """An intercept, the last `order` values, and whatever covariates the sample has."""

    order: int = 0
    intercept: bool = True

    def names(self, exog_names: Sequence[str]) -> list[str]:
        lags = [f"lag{lag}" for lag in range(1, self.order + 1)]
        return ["intercept"] * self.intercept + lags + list(exog_names)

    def columns(self, sample: Sample) -> list[Floats]:
        """Each regressor at each step, in the order of the `names`."""
        by_sequence = [self._columns(part) for part in sample.parts.values()]
        if len(by_sequence) == 1:
            return by_sequence[0]
        return [np.concatenate(pieces) for pieces in zip(*by_sequence, strict=True)]

    def _columns(self, sample: Sample) -> list[Floats]:
        start, stop = sample.hold_back, len(sample.values)
        lags = [sample.values[start - lag : stop - lag] for lag in range(1, self.order + 1)]
        return [np.ones(stop - start)] * self.intercept + lags + list(sample.covariates.T)
