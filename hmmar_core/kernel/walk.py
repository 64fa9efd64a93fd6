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
