"""A Markov chain's stationary distribution, and the transition update that allows for it."""

import math

from ..arrays import Floats
from .jit import compiled, inner
from .storage import LEAST_PROBABILITY


@compiled
def stationary(transition: Floats, reduced: Floats, out: Floats) -> None:
    """Grassmann, Taksar and Heyman's state reduction: with no subtraction, rare moves stay exact.

    All transitions must be positive. `reduced` (K, K) is left holding the elimination, with each
    state's rate of leaving on the diagonal.
    """
    regimes = len(out)
    for i in range(regimes):
        for j in range(regimes):
            reduced[i, j] = transition[i, j]
    for n in range(regimes - 1, 0, -1):
        leaving = 0.0
        for j in range(n):
            leaving += reduced[n, j]
        reduced[n, n] = leaving
        for i in range(n):
            reduced[i, n] /= leaving
            for j in range(n):
                reduced[i, j] += reduced[i, n] * reduced[n, j]
    out[0] = 1.0
    for n in range(1, regimes):
        share = 0.0
        for i in range(n):
            share += out[i] * reduced[i, n]
        out[n] = share
        for i in range(n + 1):
            out[i] /= 1.0 + share


@inner
def climb(moves: Floats, first: Floats, transition: Floats, matrices: Floats, rest: Floats) -> None:
    """Raise Σ moves·log P + Σ first·log π(P) by changing `transition` in place.

    The second sum has no closed-form maximum. Its gradient enters the usual update as extra
    counts, and the step is halved until it gains, so EM stays monotone and rests only where the
    exact gradient vanishes. `matrices` (3, K, K) and `rest` (2, K) are scratch.
    """
    reduced, step, trial = matrices[0], matrices[1], matrices[2]
    shares, potential = rest[0], rest[1]
    regimes = len(first)
    before = _objective(moves, first, transition, reduced, shares)

    # Solve (I - P) potential = first / π - 1, by the elimination that gave π.
    for k in range(regimes):
        potential[k] = first[k] / shares[k] - 1.0
    for n in range(regimes - 1, 0, -1):
        for i in range(n):
            potential[i] += reduced[i, n] * potential[n]
    potential[0] = 0.0
    for n in range(1, regimes):
        for j in range(n):
            potential[n] += reduced[n, j] * potential[j]
        potential[n] /= reduced[n, n]

    for i in range(regimes):
        visits, average = LEAST_PROBABILITY, 0.0
        for j in range(regimes):
            visits += moves[i, j]
            average += transition[i, j] * potential[j]
        for j in range(regimes):
            extra = shares[i] * transition[i, j] * (potential[j] - average)
            step[i, j] = (moves[i, j] + extra) / visits - transition[i, j]

    length = 1.0
    for _ in range(20):
        for i in range(regimes):
            total = 0.0
            for j in range(regimes):
                # A probability that the step would take below zero shrinks tenfold instead.
                least = max(0.1 * transition[i, j], LEAST_PROBABILITY)
                trial[i, j] = max(transition[i, j] + length * step[i, j], least)
                total += trial[i, j]
            for j in range(regimes):
                trial[i, j] /= total
        if _objective(moves, first, trial, reduced, shares) >= before:
            for i in range(regimes):
                for j in range(regimes):
                    transition[i, j] = trial[i, j]
            return
        length *= 0.5


@inner
def _objective(
    moves: Floats, first: Floats, transition: Floats, reduced: Floats, shares: Floats
) -> float:
    stationary(transition, reduced, shares)
    total = 0.0
    for i in range(len(first)):
        total += first[i] * math.log(shares[i])
        for j in range(len(first)):
            total += moves[i, j] * math.log(transition[i, j])
    return total
