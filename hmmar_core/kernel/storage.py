"""What the EM kernel reads and works in.

Shapes use T steps, K regimes, D regressors and W lanes. One run's parameters are a (K, D + K + 2)
array, a row a regime, on the scales where extrapolation needs no constraints:

    D coefficients | log σ | K square roots of transition probabilities | square root of ρ
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .lanes import WIDTH, allocate

# How the initial distribution ρ follows from the rest.
ESTIMATED, STATIONARY, OCCUPANCY, INDEPENDENT = range(4)

# No probability in the kernel falls below this, so each step's scale factor is at least as large,
# and the product of BLOCK of them cannot underflow.
LEAST_PROBABILITY = 1e-15
BLOCK = 16

# Steps held in memory at once. Longer series repeat the backward pass, segment by segment.
SEGMENT = 1024 * BLOCK


class Rules(NamedTuple):
    """The constraints on a fit; σ is in the units of the standardised design."""

    initial: int
    switching_variance: bool
    min_sigma: float
    collapsed_sigma: float
    small_count: float
    tight_ratio: float


class Batch(NamedTuple):
    """W sets of parameters, as the E-step reads them."""

    weights: Floats  # (K, D + 1, W): a data row times these is the scaled residual
    peak: Floats  # (K, W): log2 density at a residual of zero
    transition: Floats  # (K, K, W)
    initial: Floats  # (K, W)


class Passes(NamedTuple):
    """The E-step's memory. S is the length of a segment."""

    density: Floats  # (S, K, W): over the step's scale factor
    backward: Floats  # (S + 1, K, W): row s + 1 belongs to step s
    checkpoints: Floats  # (segments, K, W): `backward` at the end of each segment
    forward: Floats  # (2, K, W): this step's and the last's
    smoothed: Floats  # (BLOCK, K, W)
    products: Floats  # (BLOCK, M)


class Statistics(NamedTuple):
    """What the E-step hands to the M-step. M counts the distinct products of two data columns."""

    loglik: Floats  # (1, W)
    moments: Floats  # (K, M, W): the weighted Gram matrix's lower triangle, row by row
    counts: Floats  # (K, W): expected observations
    moves: Floats  # (K, K, W): expected transitions
    first: Floats  # (K, W): smoothed probabilities at the first step


class Scratch(NamedTuple):
    """The M-step's memory."""

    gram: Floats  # (D + 1, D + 1)
    matrices: Floats  # (5, K, K)
    vectors: Floats  # (3, K)


class Cycle(NamedTuple):
    """The five points that one accelerated cycle visits, and what the E-step found at them."""

    points: Floats  # (5, W, K, D + K + 2)
    logliks: Floats  # (5, W)
    counts: Floats  # (5, W, K)


class Storage(NamedTuple):
    batch: Batch
    passes: Passes
    statistics: Statistics
    scratch: Scratch
    cycle: Cycle


def new_storage(steps: int, regimes: int, regressors: int) -> Storage:
    """Everything that one thread needs."""
    k, columns = regimes, regressors + 1
    products = columns * (columns + 1) // 2
    products += products % 2  # they are summed two at a time
    held = min(steps, SEGMENT)
    return Storage(
        Batch(allocate(k, columns), allocate(k), allocate(k, k), allocate(k)),
        Passes(
            allocate(held, k),
            allocate(held + 1, k),
            allocate(-(-steps // SEGMENT), k),
            allocate(2, k),
            allocate(BLOCK, k),
            np.zeros((BLOCK, products)),
        ),
        Statistics(allocate(1), allocate(k, products), allocate(k), allocate(k, k), allocate(k)),
        Scratch(np.zeros((columns, columns)), np.zeros((5, k, k)), np.zeros((3, k))),
        Cycle(
            np.zeros((5, WIDTH, k, columns + k + 1)), np.zeros((5, WIDTH)), np.zeros((5, WIDTH, k))
        ),
    )
