"""What the EM kernel reads and works in.

Shapes use T steps, K regimes, D regressors and W lanes. One run's parameters are a (K, C) array, a
row a regime, on the scales where extrapolation needs no constraints:

    D coefficients | log σ | K square roots of transition probabilities | square root of ρ | ...

Logits of the transitions follow if covariates drive them, and last 1/ν for t noise.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from .lanes import Precision, allocate_all, width_of

# How the initial distribution ρ follows from the rest. With one sequence, the estimate is a VERTEX.
VERTEX, ESTIMATED, STATIONARY, OCCUPANCY, INDEPENDENT = range(5)

LOG_2, LOG2_E = math.log(2), 1 / math.log(2)
TINY = 1e-30  # keeps a divisor from zero, in either precision
LEAST_PROBABILITY = 1e-15
BLOCK = 64  # steps that are added to the statistics at once

# Steps held in memory at once. Longer series repeat the backward pass, segment by segment.
SEGMENT = 256 * BLOCK


class Data(NamedTuple):
    rows: Floats  # (T, D + 1): the regressors, then the response; zeros where not observed
    observed: Flags  # (T,)
    bounds: Integers  # where each sequence starts, and then T


class Floors(NamedTuple):
    """What a precision can bear."""

    probability: float  # a step's scale factor is then as large, so four of them cannot underflow
    log_density: float  # in log2, below the step's largest; products stay clear of the subnormals
    pivot: float  # a regressor of which the earlier ones leave a smaller share is left out


FLOORS: dict[Precision, Floors] = {
    np.float64: Floors(LEAST_PROBABILITY, -300.0, 1e-13),
    np.float32: Floors(1e-8, -60.0, 1e-6),
}


class Rules(NamedTuple):
    """The constraints on a fit; σ is in the units of the standardised design."""

    initial: int
    switching_variance: bool
    min_sigma: float
    collapsed_sigma: float
    small_size: float
    tight_ratio: float
    least_size: float
    explosive_size: float
    to_slopes: Floats  # (p, D + 1): times the coefficients and then 1, the slopes that are judged
    own: Floats  # (K,): each regime's own parameters, over which its count is its size
    given_sigma: Floats  # (K,), NaN where free
    given_chain: Floats  # (K + 1, K): P and then ρ, NaN where free


class Batch(NamedTuple):
    """W sets of parameters, as the E-step reads them."""

    weights: Floats  # (K, D + 1, W): a data row times these is the scaled residual
    peak: Floats  # (K, W): log2 density at a residual of zero
    transition: Floats  # (K + 1, K, W): P, and then ρ
    floors: Floors


class Passes(NamedTuple):
    """The E-step's memory. S is the length of a segment."""

    density: Floats  # (S, K, W): over the step's scale factor
    backward: Floats  # (S + 1, K, W): row s + 1 belongs to step s
    checkpoints: Floats  # (segments, K, W): `backward` at the end of each segment
    forward: Floats  # (1, K, W): at the last step that is done
    ahead: Floats  # (BLOCK, K, W): log densities, and then densities
    smoothed: Floats  # (BLOCK, K, W)


class Statistics(NamedTuple):
    """What the E-step hands to the M-step. M counts the distinct products of two data columns."""

    loglik: Floats  # (1, W): in log2, and always in double precision
    moments: Floats  # (K, M, W): the weighted Gram matrix's lower triangle, row by row
    counts: Floats  # (K, W): expected observations
    moves: Floats  # (K + 1, K, W): expected transitions, and then expected first regimes


class Scratch(NamedTuple):
    """The M-step's memory. The last three are for one lane at a time."""

    factor: Floats  # (D + 1, D + 1, W)
    squares: Floats  # (K, W): residual sums of squares
    matrices: Floats  # (5, K, K)
    vectors: Floats  # (3, K)
    slopes: Floats  # (D,)


class Cycle(NamedTuple):
    """The five points that one accelerated cycle visits, and what the E-step found at them."""

    points: Floats  # (5, K, C, W)
    logliks: Floats  # (5, W)
    counts: Floats  # (5, K, W)
    reach: Floats  # (1, W)


class Storage(NamedTuple):
    batch: Batch
    passes: Passes
    statistics: Statistics
    scratch: Scratch
    cycle: Cycle


def new_storage(
    steps: int, regimes: int, regressors: int, columns: int, precision: Precision
) -> Storage:
    """Everything that one thread needs."""
    k, d, lanes = regimes, regressors + 1, partial(allocate_all, precision=precision)
    products = -(-d * (d + 1) // 6) * 3  # they are summed three at a time
    held, segments, width = min(steps, SEGMENT), -(-steps // SEGMENT), width_of(precision)
    weights, peak, transition, factor, squares = lanes([(k, d), (k,), (k + 1, k), (d, d), (k,)])
    points, counts, reach = lanes([(5, k, columns), (5, k), (1,)])
    return Storage(
        Batch(weights, peak, transition, FLOORS[precision]),
        Passes(*lanes([(held, k), (held + 1, k), (segments, k), (1, k), (BLOCK, k), (BLOCK, k)])),
        Statistics(np.zeros((1, width)), *lanes([(k, products), (k,), (k + 1, k)])),
        Scratch(factor, squares, np.zeros((5, k, k)), np.zeros((3, k)), np.zeros(d)),
        Cycle(points, np.zeros((5, width)), counts, reach),
    )
