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
    predicted: Floats,
    totals: Floats,
    counts: Floats,
) -> bool:
    """`chances` (K, T) come in as densities of at most 1, and leave as smoothed probabilities.

    Fill each step's predictive density `totals` (T,), and add the expected transitions to `counts`
    (V, K, K). `predicted` (K, T) is scratch. If the result is False, all are spoiled.
    """
    regimes, steps = chances.shape
    for t in range(steps):
        total, v = 0.0, which[t]
        for j in range(regimes):
            chance = moves[v, 0, j]
            if t > 0:
                chance = 0.0
                for i in range(regimes):
                    chance += chances[i, t - 1] * moves[v, i, j]
                if chance < _TINY:
                    for i in range(regimes):
                        if moves[v, i, j] > 0:
                            return False
            predicted[j, t] = max(chance, _TINY)
            chances[j, t] *= chance
            total += chances[j, t]
        if not total > _TINY:
            return False
        totals[t] = total
        for j in range(regimes):
            chances[j, t] /= total
    for t in range(steps - 1, 0, -1):
        v = which[t]
        for j in range(regimes):
            predicted[j, t] = chances[j, t] / predicted[j, t]
        for i in range(regimes):
            total = 0.0
            for j in range(regimes):
                both = chances[i, t - 1] * moves[v, i, j] * predicted[j, t]
                counts[v, i, j] += both
                total += both
            chances[i, t - 1] = total
    for k in range(regimes):
        counts[which[0], 0, k] += chances[k, 0]
    return True
