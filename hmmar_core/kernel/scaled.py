"""Filter and smoother in plain probabilities, for the general fitter's many evaluations.

They are several times faster than those in logarithms, and say when an underflow would matter.
"""

from ..arrays import Floats, Integers
from .jit import compiled

_TINY = 1e-200


@compiled
def smooth_scaled(
    chances: Floats,
    moves: Floats,
    which: Integers,
    regime_of: Integers,
    predicted: Floats,
    totals: Floats,
    counts: Floats,
) -> bool:
    """`chances` (S, T) come in as densities of at most 1, and leave as smoothed probabilities.

    Fill each step's predictive density `totals` (T,), and add the expected transitions to `counts`
    (V, K, K). `predicted` (S, T) is scratch. If the result is False, all are spoiled. The states
    are those of `recursions.py`, and `regime_of` (S,) gives each one's current regime.
    """
    (states, steps), regimes = chances.shape, moves.shape[1]
    histories = states // regimes
    for t in range(steps):
        total, move = 0.0, moves[which[t]]
        for j in range(states):
            regime = regime_of[j]
            if t == 0:
                chance = move[0, regime] / histories
            else:
                chance, first = 0.0, (j - regime * histories) * regimes
                for i in range(first, first + regimes):
                    chance += chances[i, t - 1] * move[regime_of[i], regime]
                if chance < _TINY:
                    for i in range(first, first + regimes):
                        if move[regime_of[i], regime] > 0:
                            return False
            predicted[j, t] = max(chance, _TINY)
            chances[j, t] *= chance
            total += chances[j, t]
        if not total > _TINY:
            return False
        totals[t] = total
        for j in range(states):
            chances[j, t] /= total
    for t in range(steps - 1, 0, -1):
        move, count = moves[which[t]], counts[which[t]]
        for j in range(states):
            predicted[j, t] = chances[j, t] / predicted[j, t]
        for history in range(histories):
            for i in range(history * regimes, (history + 1) * regimes):
                total, before = 0.0, regime_of[i]
                for regime in range(regimes):
                    ratio = predicted[regime * histories + history, t]
                    both = chances[i, t - 1] * move[before, regime] * ratio
                    count[before, regime] += both
                    total += both
                chances[i, t - 1] = total
    for j in range(states):
        counts[which[0], 0, regime_of[j]] += chances[j, 0]
    return True
