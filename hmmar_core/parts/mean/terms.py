"""The regressors of a mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...series.lags import Lags
from ...series.sample import Sample
from .links import LINKS, Link


@dataclass(frozen=True)
class Terms:
    """An intercept, the last `order` values or else the `lags`, and the sample's covariates."""

    order: int = 0
    intercept: bool = True
    lags: Lags | None = None
    link_name: str = "identity"

    @property
    def link(self) -> Link:
        return LINKS[self.link_name]

    @property
    def sum_to_one(self) -> bool:
        """Whether the first lag is an offset, from which all else is measured."""
        return bool(self.lags and self.lags.sum_to_one)

    @property
    def lag_names(self) -> list[str]:
        """The names of the lags that have a coefficient."""
        if self.lags:
            return self.lags.names[self.sum_to_one :]
        return [f"lag{lag}" for lag in range(1, self.order + 1)]

    def names(self, exog_names: Sequence[str]) -> list[str]:
        return ["intercept"] * self.intercept + self.lag_names + list(exog_names)

    def slopes(self, lag_coefs: Floats) -> Floats:
        """(..., order): what these coefficients of the lags make of each of the last values."""
        if not self.lags:
            return lag_coefs
        weights = self.lags.weights
        if self.sum_to_one:
            return weights[0] + np.einsum("...l,lp->...p", lag_coefs, weights[1:] - weights[0])
        return np.einsum("...l,lp->...p", lag_coefs, weights)

    def columns(self, sample: Sample) -> tuple[Floats, list[Floats]]:
        """At each step: the offset, which has no coefficient, and each named regressor."""
        by_sequence = [self._columns(part) for part in sample.parts.values()]
        offset, *regressors = by_sequence[0]
        if len(by_sequence) > 1:
            offset, *regressors = map(np.concatenate, zip(*by_sequence, strict=True))
        return offset, regressors

    def response(self, sample: Sample) -> Floats:
        """What the terms would add up to at each step, by its value alone."""
        return self.link.guess(sample.response / sample.exposure_of_steps)

    def slope(self, means: Floats, sample: Sample) -> Floats:
        """The derivative of the means (T, ...) in the weighted sums of the terms."""
        exposure = sample.exposure_of_steps
        return np.asarray((exposure * self.link.slope(means.T / exposure)).T)

    def _columns(self, sample: Sample) -> list[Floats]:
        start, stop = sample.hold_back, len(sample.values)
        values = self.link.of_values(sample.rates)
        if self.lags:
            lags = self.lags.columns(values, start)
        else:
            lags = [values[start - lag : stop - lag] for lag in range(1, self.order + 1)]
        offset: Floats = np.zeros(stop - start)
        if self.sum_to_one:
            offset, lags = lags[0], [lag - lags[0] for lag in lags[1:]]
        return [offset, *[np.ones(stop - start)] * self.intercept, *lags, *sample.covariates.T]
