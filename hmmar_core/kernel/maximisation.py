"""The M-step, one lane at a time: weighted least squares, then the chain."""

import math

from ..arrays import Floats
from .chain import climb
from .jit import inlined, inner
from .storage import (
    INDEPENDENT,
    LEAST_PROBABILITY,
    OCCUPANCY,
    STATIONARY,
    Rules,
    Scratch,
    Statistics,
)

# A regressor of which the earlier ones leave less than this share is left out of a regime's fit.
_COLLINEAR = 1e-13


@inner
def update_regressions(
    rules: Rules, moments: Floats, counts: Floats, lane: int, gram: Floats, out: Floats
) -> None:
    """Write each regime's coefficients and log σ to `out`."""
    log_sigma = len(gram) - 1
    all_squares = all_counts = 0.0
    for k in range(len(out)):
        squares = _least_squares(moments[k], lane, gram, out[k])
        out[k, log_sigma] = squares / counts[k, lane] if counts[k, lane] > 1e-30 else 1.0
        all_squares += squares
        all_counts += counts[k, lane]
    for k in range(len(out)):
        variance = out[k, log_sigma] if rules.switching_variance else all_squares / all_counts
        out[k, log_sigma] = 0.5 * math.log(max(variance, rules.min_sigma * rules.min_sigma))


@inner
def _least_squares(moments: Floats, lane: int, factor: Floats, coefs: Floats) -> float:
    """Solve by Cholesky. The response is the last column, so the last pivot is what is returned:
    the residual sum of squares. The factor's diagonal holds reciprocals.
    """
    last = len(factor) - 1
    m, left = 0, 0.0
    for i in range(last + 1):
        for j in range(i + 1):
            left = moments[m, lane]
            for n in range(j):
                left -= factor[i, n] * factor[j, n]
            if j < i:
                factor[i, j] = left * factor[j, j]
            elif left > _COLLINEAR * moments[m, lane]:
                factor[i, i] = 1.0 / math.sqrt(left)
            else:
                factor[i, i] = 0.0
            m += 1
    for i in range(last - 1, -1, -1):
        coef = factor[last, i]
        for j in range(i + 1, last):
            coef -= factor[j, i] * coefs[j]
        coefs[i] = coef * factor[i, i]
    return max(left, 0.0)


@inlined
def update_chain(
    rule: int, found: Statistics, lane: int, current: Floats, scratch: Scratch, out: Floats
) -> None:
    """Write the transitions and ρ to `out`; `current` (K, K, W) is what the E-step used."""
    regimes, width = out.shape
    transition, moves, first = scratch.matrices[3], scratch.matrices[4], scratch.vectors[2]
    occupancy = scratch.vectors[0]
    steps = 0.0
    for j in range(regimes):
        occupancy[j] = first[j] = found.first[j, lane]
        for i in range(regimes):
            moves[i, j] = found.moves[i, j, lane]
            occupancy[j] += moves[i, j]
        steps += occupancy[j]

    for i in range(regimes):
        out[i, width - 1] = math.sqrt(occupancy[i] / steps if rule == OCCUPANCY else first[i])
        visits = 0.0
        for j in range(regimes):
            visits += moves[i, j]
        for j in range(regimes):
            if rule == INDEPENDENT:
                transition[i, j] = occupancy[j] / steps
            elif rule == STATIONARY or visits < LEAST_PROBABILITY:
                transition[i, j] = current[i, j, lane]
            else:
                transition[i, j] = moves[i, j] / visits
    if rule == STATIONARY:
        climb(moves, first, transition, scratch.matrices, scratch.vectors)
    for i in range(regimes):
        for j in range(regimes):
            out[i, width - 1 - regimes + j] = math.sqrt(transition[i, j])
