"""All that reconciliation needs to know of one forecast."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from ..arrays import Floats, Integers

_SCORES = np.linspace(-3.5, 3.5, 29)
PROBABILITIES: tuple[float, ...] = tuple(ndtr(_SCORES).tolist())  # whose quantiles stand for a law
RECENT_STEPS = 100  # whose residuals show which series move together
_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class BaseForecast:
    """A forecast of H steps, as its model made it alone."""

    means: Floats  # (H,), NaN where the law has none
    quantiles: Floats  # (H, PROBABILITIES)
    correlations: Floats  # (H, H): of the steps' normal scores, along a path
    residuals: Floats  # (RECENT_STEPS,): standardised, at times that all share. NaN is a gap
    never_negative: bool

    def at(self, steps: Integers) -> Self:
        """These of its steps. One numbered -1 is a step that the series skips, and is zero."""
        is_open = steps >= 0
        correlations = self.correlations[np.ix_(steps, steps)] * np.outer(is_open, is_open)
        np.fill_diagonal(correlations, 1.0)
        return replace(
            self,
            means=np.where(is_open, self.means[steps], 0.0),
            quantiles=self.quantiles[steps] * is_open[:, None],
            correlations=correlations,
        )

    def ordered(self, count: int) -> Floats:
        """(H, count): the middles of equal shares of each step's law, which keep its mean."""
        below, fraction = _strata(count)
        values = self.quantiles[:, below] + np.diff(self.quantiles)[:, below] * fraction
        return self.with_means(
            values, np.where(np.isnan(self.means), values.mean(axis=1), self.means)
        )

    def with_means(self, values: Floats, means: Floats) -> Floats:
        """Each step's values, shifted to its mean; if never negative, floored and scaled to it."""
        if not self.never_negative:
            return values + (means - values.mean(axis=1))[:, None]
        values = np.maximum(values, 0.0)
        return np.maximum(means, 0.0)[:, None] * relative_to_mean(values)


def relative_to_mean(values: Floats) -> Floats:
    """For rows that are never negative. One that is all zero becomes ones."""
    means = values.mean(axis=1, keepdims=True)
    return np.divide(values, means, out=np.ones(values.shape), where=means > 0)


def normal_scores(paths: Floats) -> Floats:
    """Each step's ranks as normal quantiles, with mean 0 and variance 1; zeros if all are tied."""
    scores = ndtri((rankdata(paths, axis=1) - 0.5) / paths.shape[1])
    scores -= scores.mean(axis=1, keepdims=True)
    deviations = scores.std(axis=1, keepdims=True)
    return np.divide(scores, deviations, out=np.zeros(scores.shape), where=deviations > 1e-9)


def step_correlations(scores: Floats) -> Floats:
    correlations: Floats = np.einsum("hp,kp->hk", scores, scores) / scores.shape[1]
    np.fill_diagonal(correlations, 1.0)
    return correlations


def lower_factor(correlations: Floats) -> Floats:
    """L with L L' = the correlations, which may be singular. It turns shocks into scores."""
    return np.linalg.cholesky(correlations + _RIDGE * np.eye(len(correlations)))


@lru_cache(maxsize=4)
def _strata(count: int) -> tuple[Integers, Floats]:
    """For each share: the last of the PROBABILITIES below its middle, and how far it is past it."""
    places = np.interp(ndtri((np.arange(count) + 0.5) / count), _SCORES, np.arange(len(_SCORES)))
    below = np.minimum(places.astype(np.int64), len(_SCORES) - 2)
    return below, places - below
