"""Hamilton's form: the lags act on each value's distance from its own regime's mean.

    y[t] = level[t, k] + Σ slopes[k, l] (y[t − l] − level[t − l, the regime at t − l]) + noise

A regime's level is its intercept plus the effects of the covariates. So a step's mean depends on
the last p + 1 regimes, and there is one for each such course of them: each hidden state.
"""

import numpy as np

from ...arrays import Floats, Integers
from ...series.sample import Sample
from . import long_run
from .regression import Regression
from .terms import Terms


class AdjustedRegression(Regression):
    label, has_em_step, in_adjusted_kernel = "mean-adjusted", False, True

    @property
    def courses(self) -> Integers:
        """(S, p + 1): each hidden state's regimes, newest first."""
        return courses_of(self.coefs.shape[-2], self.terms.order)

    @np.errstate(over="ignore", invalid="ignore")
    def means(self, sample: Sample) -> Floats:
        """(T, S): each hidden state's mean at each step."""
        levels, distances = self._levels_and_distances(sample)
        means = state_means(levels[None], distances[None], self.slopes[None])
        return means[0].T[sample.led_in(self.terms.order)[1]]

    def information(self, sample: Sample, weights: Floats) -> Floats:
        """(K D, K D): the information on the coefficients, from that on each state's means."""
        rows, steps = sample.led_in(self.terms.order)
        distances, seen = self._levels_and_distances(sample)[1], sample.observed
        columns = level_columns(self.terms, rows)
        times = np.arange(len(rows.response))[steps][seen]
        of_lags, of_levels = places(self.terms, self.coefs.shape[1])
        total = np.zeros((self.coefs.size,) * 2)
        for (now, *earlier), own in zip(self.courses, weights[seen].T, strict=True):
            moves = np.zeros((*self.coefs.shape, len(times)))  # of the mean, with each coefficient
            moves[now, of_levels] = columns[:, times]
            for lag, then in enumerate(earlier, 1):
                moves[now, of_lags[lag - 1]] = distances[then, times - lag]
                moves[then, of_levels] -= self.slopes[now, lag - 1] * columns[:, times - lag]
            moves = moves.reshape(self.coefs.size, -1)
            total += np.einsum("at,bt->ab", moves * own, moves)
        return total

    def long_run_mean(self, transition: Floats, shares: Floats) -> float:
        return float(shares @ self.intercepts)

    def long_run_variance(self, noise: Floats, transition: Floats, shares: Floats) -> float:
        """That of the levels, plus that of the distances, whose mean is zero in every regime."""
        of_levels = shares @ (self.intercepts - self.long_run_mean(transition, shares)) ** 2
        of_distances = long_run.variance(0 * shares, self.slopes, noise, transition, shares)
        return float(of_levels + of_distances)

    def describe(self) -> str:
        at_zero = " where the covariates are zero" if self.exog_names else ""
        return f"Each intercept is its regime's mean{at_zero}, and the lags are measured from it."

    def _levels_and_distances(self, sample: Sample) -> tuple[Floats, Floats]:
        """Each (K, rows), from the first lag on."""
        rows = sample.led_in(self.terms.order)[0]
        levels = self.drift(rows.covariates).T
        return levels, rows.response - levels


def courses_of(regimes: int, order: int) -> Integers:
    """(S, p + 1): each hidden state's regimes, newest first."""
    return np.indices((regimes,) * (order + 1)).reshape(order + 1, -1).T


def places(terms: Terms, count: int) -> tuple[Integers, Integers]:
    """Among a regime's `count` coefficients: those of the lags, and those of its level."""
    of_lags = int(terms.intercept) + np.arange(terms.order)
    return of_lags, np.delete(np.arange(count), of_lags)


def level_columns(terms: Terms, rows: Sample) -> Floats:
    """(L, T): what a level is linear in."""
    return np.vstack([np.ones((int(terms.intercept), len(rows.response))), rows.covariates.T])


def state_means(levels: Floats, distances: Floats, slopes: Floats) -> Floats:
    """(N, S, T) for N models, from their levels and distances (N, K, T) and slopes (N, K, p).

    The first p steps lack some lags, and their means are of no use.
    """
    models, regimes, steps = levels.shape
    means = levels[:, :, None]
    for lag in range(1, slopes.shape[2] + 1):  # each adds the oldest digit to the states
        added = slopes[:, :, lag - 1, None, None] * delayed(distances, lag)[:, None]
        means = (means[:, :, :, None] + added[:, :, None]).reshape(models, regimes, -1, steps)
    return means.reshape(models, -1, steps)


def delayed(values: Floats, lag: int) -> Floats:
    """Along the last axis, with zeros for what came before the start."""
    result = np.zeros(values.shape)
    result[..., lag:] = values[..., : max(values.shape[-1] - lag, 0)]
    return result
