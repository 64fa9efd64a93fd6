"""The filter and smoother of the vector kernel, which keep a step's probabilities in registers.

No move is less likely than 1e-15 and each step has a density of 1, so nothing can underflow.
"""

from ..arrays import Floats
from .jit import unrolled
from .lanes import registers


@unrolled
def smooth(
    chances: Floats, chain: Floats, filtered: Floats, totals: Floats, moves: Floats, regimes: int
) -> None:
    """`chances` (K, T or more) come in as densities against each step's highest, and leave as
    smoothed probabilities. `chain` (2, K, K) holds P, and then ρ in every row.

    Fill each step's predictive density `totals` (T,), and `moves` (2, K, K) with the expected
    transitions and, in [1, 0], the first regime. `filtered` (K, T) is scratch.
    """
    memory = registers(chances)
    now, next_, pairs = memory[regimes, :, 0], memory[regimes, :, 1], memory[:, :, 0]
    steps, scale = len(totals), 1.0

    for j in range(regimes):
        next_[j] = chain[1, 0, j]
    for t in range(steps):
        total = 0.0
        for j in range(regimes):
            now[j] = next_[j] * chances[j, t] * scale
            total += now[j]
        # The prediction is scaled a step later, so that it need not wait for this division.
        totals[t], scale = total, 1.0 / total
        for j in range(regimes):
            filtered[j, t], next_[j] = now[j] * scale, 0.0
            for i in range(regimes):
                next_[j] += now[i] * chain[0, i, j]

    # From here on, `now` is how likely each regime makes the later steps.
    for i in range(regimes):
        now[i] = 1.0
        for j in range(regimes):
            pairs[i, j] = 0.0
    for t in range(steps - 1, 0, -1):
        scale = 1.0 / totals[t]
        for j in range(regimes):
            next_[j] = chances[j, t] * scale * now[j]
            chances[j, t] = filtered[j, t] * now[j]
        for i in range(regimes):
            now[i] = 0.0
            for j in range(regimes):
                now[i] += chain[0, i, j] * next_[j]
                pairs[i, j] += filtered[i, t - 1] * next_[j]
    for i in range(regimes):
        chances[i, 0] = moves[1, 0, i] = filtered[i, 0] * now[i]
        for j in range(regimes):
            moves[0, i, j] = pairs[i, j] * chain[0, i, j]
