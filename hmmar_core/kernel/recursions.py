"""Filter, smoother and Viterbi for one model.

These take any model and any data, with exact zeros in P and outliers of any size, so they work in
logarithms. Arrays over time are (T, K); a step without an observation has log densities of zero.
`log_moves` (V, K, K) are transition matrices, of which step t is reached by number `which[t]`. Into
a sequence's first step, every row is ρ.
"""

import math

from ..arrays import Floats, Integers
from .jit import compiled, inner


@compiled
def filter_forward(
    log_density: Floats,
    log_moves: Floats,
    which: Integers,
    log_predicted: Floats,
    log_filtered: Floats,
    loglik: Floats,
) -> None:
    """Fill the last three; `loglik` (T,) is each step's log predictive density."""
    steps, regimes = log_density.shape
    for t in range(steps):
        total, log_transition = -math.inf, log_moves[which[t]]
        for j in range(regimes):
            predicted = log_transition[0, j]
            if t > 0:
                predicted = -math.inf
                for i in range(regimes):
                    predicted = _log_add(predicted, log_filtered[t - 1, i] + log_transition[i, j])
            log_predicted[t, j] = predicted
            log_filtered[t, j] = predicted + log_density[t, j]
            total = max(total, log_filtered[t, j])
        # Shift first: beside a huge log density, the small terms would be rounded away.
        rest = 0.0
        for j in range(regimes):
            log_filtered[t, j] -= total
            rest += math.exp(log_filtered[t, j])
        rest = math.log(rest)
        for j in range(regimes):
            log_filtered[t, j] -= rest
        loglik[t] = total + rest


@compiled
def smooth_backward(
    log_predicted: Floats,
    log_filtered: Floats,
    log_moves: Floats,
    which: Integers,
    smoothed: Floats,
    moves: Floats,
) -> None:
    """Add to `smoothed` and to the expected transitions `moves` (V, K, K); both start at zero."""
    steps, regimes = smoothed.shape
    for k in range(regimes):
        smoothed[steps - 1, k] = math.exp(log_filtered[steps - 1, k])
    for t in range(steps - 2, -1, -1):
        total, log_transition = 0.0, log_moves[which[t + 1]]
        for j in range(regimes):
            if smoothed[t + 1, j] > 0.0:
                for i in range(regimes):
                    came_from = log_filtered[t, i] + log_transition[i, j] - log_predicted[t + 1, j]
                    both = math.exp(came_from) * smoothed[t + 1, j]
                    smoothed[t, i] += both
                    moves[which[t + 1], i, j] += both
                    total += both
        for i in range(regimes):
            smoothed[t, i] /= total
    for k in range(regimes):
        moves[which[0], 0, k] += smoothed[0, k]


@compiled
def best_path(scores: Floats, log_moves: Floats, which: Integers, path: Integers) -> None:
    """Viterbi. `scores` comes in as the log densities, and is overwritten."""
    steps, regimes = scores.shape
    for t in range(steps):
        top, log_transition = -math.inf, log_moves[which[t]]
        for j in range(regimes):
            if t == 0:
                scores[t, j] += log_transition[0, j]
            else:
                i = _best_source(scores[t - 1], log_transition, j)
                scores[t, j] += scores[t - 1, i] + log_transition[i, j]
            if scores[t, j] > top:
                top, path[t] = scores[t, j], j
        for j in range(regimes):
            scores[t, j] -= top
    for t in range(steps - 2, -1, -1):
        path[t] = _best_source(scores[t], log_moves[which[t + 1]], path[t + 1])


@inner
def _best_source(scores: Floats, log_transition: Floats, target: int) -> int:
    best = 0
    for i in range(1, len(scores)):
        if scores[i] + log_transition[i, target] > scores[best] + log_transition[best, target]:
            best = i
    return best


@inner
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log(1.0 + math.exp(low - high))
