"""Filter, smoother and Viterbi for one model.

These take any model and any data, with exact zeros in P and outliers of any size, so they work in
logarithms. Arrays over time are (T, S); a step without an observation has log densities of zero.
`log_moves` (V, K, K) are transition matrices, of which step t is reached by number `which[t]`. Into
a sequence's first step, every row is ρ.

The S hidden states are usually the K regimes. With S = K², K³, ..., a state is the last few
regimes, written as the digits of its number, newest first. So there are `histories` = S / K states
for each current regime, and each state can follow only K others.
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
    (steps, states), regimes = log_density.shape, log_moves.shape[1]
    histories = states // regimes
    for t in range(steps):
        total, log_transition = -math.inf, log_moves[which[t]]
        for j in range(states):
            regime, first = j // histories, j % histories * regimes
            if t == 0:
                predicted = log_transition[0, regime] - math.log(histories)
            else:
                predicted = -math.inf
                for i in range(first, first + regimes):
                    move = log_transition[i // histories, regime]
                    predicted = _log_add(predicted, log_filtered[t - 1, i] + move)
            log_predicted[t, j] = predicted
            log_filtered[t, j] = predicted + log_density[t, j]
            total = max(total, log_filtered[t, j])
        # Shift first: beside a huge log density, the small terms would be rounded away.
        rest = 0.0
        for j in range(states):
            log_filtered[t, j] -= total
            rest += math.exp(log_filtered[t, j])
        rest = math.log(rest)
        for j in range(states):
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
    (steps, states), regimes = smoothed.shape, log_moves.shape[1]
    histories = states // regimes
    for j in range(states):
        smoothed[steps - 1, j] = math.exp(log_filtered[steps - 1, j])
    for t in range(steps - 2, -1, -1):
        total, log_transition = 0.0, log_moves[which[t + 1]]
        for j in range(states):
            regime, first = j // histories, j % histories * regimes
            if smoothed[t + 1, j] > 0.0:
                for i in range(first, first + regimes):
                    move = log_transition[i // histories, regime]
                    came_from = log_filtered[t, i] + move - log_predicted[t + 1, j]
                    both = math.exp(came_from) * smoothed[t + 1, j]
                    smoothed[t, i] += both
                    moves[which[t + 1], i // histories, regime] += both
                    total += both
        for i in range(states):
            smoothed[t, i] /= total
    for j in range(states):
        moves[which[0], 0, j // histories] += smoothed[0, j]


@compiled
def best_path(scores: Floats, log_moves: Floats, which: Integers, path: Integers) -> None:
    """Viterbi. `scores` comes in as the log densities, and is overwritten."""
    steps, states = scores.shape
    histories = states // log_moves.shape[1]
    for t in range(steps):
        top, log_transition = -math.inf, log_moves[which[t]]
        for j in range(states):
            if t == 0:
                scores[t, j] += log_transition[0, j // histories]
            else:
                scores[t, j] += _best_source(scores[t - 1], log_transition, j)[1]
            if scores[t, j] > top:
                top, path[t] = scores[t, j], j
        for j in range(states):
            scores[t, j] -= top
    for t in range(steps - 2, -1, -1):
        path[t] = _best_source(scores[t], log_moves[which[t + 1]], path[t + 1])[0]


@inner
def _best_source(scores: Floats, log_transition: Floats, target: int) -> tuple[int, float]:
    """The state from which the `target` is best reached, and the score by that way."""
    regimes = len(log_transition)
    histories = len(scores) // regimes
    first = target % histories * regimes
    best, top = first, -math.inf
    for i in range(first, first + regimes):
        score = scores[i] + log_transition[i // histories, target // histories]
        if score > top:
            best, top = i, score
    return best, top


@inner
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log(1.0 + math.exp(low - high))
