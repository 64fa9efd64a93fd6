"""Sample paths of the process, from random numbers that the caller drew."""

import math

from ..arrays import Floats, Integers
from .jit import compiled


@compiled
def walk(
    drift: Floats,
    slopes: Floats,
    sigma: Floats,
    cumulative: Floats,
    known: Floats,
    uniforms: Floats,
    values: Floats,
    regimes: Integers,
    lags: Floats,
) -> None:
    """Take N paths S steps on. Path n follows version n modulo V of the model.

    drift (V, S, K), slopes (V, K, p), sigma (V, K): each regime's regression.
    cumulative (V, S or 1, K + 1, K): running sums of the transition rows, then of the first law.
    known (S,): a value that every path takes at that step, or NaN.
    uniforms, values (S, N): `values` comes in as standard normal shocks, and is overwritten.
    regimes (S + 1, N): row 0 is where each path stands (K before its first step); the rest is set.
    lags (N, p): newest first, and kept up to date.
    """
    steps, paths = values.shape
    versions, count, order = slopes.shape
    for s in range(steps):
        v, at = -1, min(s, cumulative.shape[1] - 1)
        for n in range(paths):
            k, v = 0, v + 1 if v + 1 < versions else 0
            for j in range(count - 1):
                k += uniforms[s, n] >= cumulative[v, at, regimes[s, n], j]
            value = drift[v, s, k] + sigma[v, k] * values[s, n]
            for lag in range(order):
                value += slopes[v, k, lag] * lags[n, lag]
            if not math.isnan(known[s]):
                value = known[s]
            for lag in range(order - 1, -1, -1):
                lags[n, lag] = lags[n, lag - 1] if lag else value
            values[s, n], regimes[s + 1, n] = value, k


@compiled
def along_regimes(
    drift: Floats,
    slopes: Floats,
    known: Floats,
    regimes: Integers,
    lags: Floats,
    summed_from: int,
    state: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """Given each path's regimes (S, N), its values are normal. Fill in their moments.

    `variances` comes in as the noise's. With `summed_from` under S, they are those of the running
    total from that step on. The other arguments are as in `walk`. `state` (q + 3, q + 1), with q
    the order or else 1, is scratch: the covariance of the lags and the total, then their means,
    and then their covariances with the new value.
    """
    steps, paths = regimes.shape
    order, total = slopes.shape[2], state.shape[1] - 1
    centre, cross = state[total + 1], state[total + 2]
    for n in range(paths):
        v = n % len(slopes)
        for i in range(total + 1):
            centre[i] = lags[i] if i < order else 0.0
            for j in range(total + 1):
                state[i, j] = 0.0
        for s in range(steps):
            k, random = regimes[s, n], math.isnan(known[s])
            mean, variance = (drift[v, s, k], variances[s, n]) if random else (known[s], 0.0)
            for i in range(total + 1):
                cross[i] = 0.0
                for lag in range(order if random else 0):
                    cross[i] += state[i, lag] * slopes[v, k, lag]
            for lag in range(order if random else 0):
                mean += slopes[v, k, lag] * centre[lag]
                variance += slopes[v, k, lag] * cross[lag]

            # The new value pushes the other lags back, and joins the total.
            joins = 1.0 if s >= summed_from else 0.0
            state[total, total] += joins * (2 * cross[total] + variance)
            centre[total] += joins * mean
            for i in range(total - 1, 0, -1):
                centre[i] = centre[i - 1]
                for j in range(total - 1, 0, -1):
                    state[i, j] = state[i - 1, j - 1]
                state[i, total] = state[total, i] = state[i - 1, total] + joins * cross[i - 1]
            for i in range(1, total):
                state[i, 0] = state[0, i] = cross[i - 1]
            state[0, total] = state[total, 0] = cross[total] + joins * variance
            centre[0], state[0, 0] = mean, variance
            shown = total if summed_from < steps else 0
            means[s, n], variances[s, n] = centre[shown], state[shown, shown]
