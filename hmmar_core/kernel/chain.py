"""A Markov chain's stationary distribution, and the M-step for the chain."""

import math

from ..arrays import Floats
from .jit import compiled, inlined, inner
from .lanes import load, maximum, spread, sqrt, store, where
from .storage import (
    INDEPENDENT,
    LEAST_PROBABILITY,
    OCCUPANCY,
    TINY,
    Batch,
    Rules,
    Scratch,
)


@compiled
def each_stationary(transitions: Floats, reduced: Floats, out: Floats) -> None:
    """`stationary` for each of N matrices."""
    for n in range(len(out)):
        stationary(transitions[n], reduced, out[n])


@compiled
def each_extra_moves(
    firsts: Floats, transitions: Floats, reduced: Floats, rest: Floats, out: Floats
) -> None:
    """`extra_moves` for each of N matrices."""
    for n in range(len(out)):
        extra_moves(firsts[n], transitions[n], reduced, rest, out[n])


@inner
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
def unpack_chain(params: Floats, first: int, rules: Rules, batch: Batch) -> None:
    """P and ρ, from the square roots that start at column `first`."""
    regimes, transition = len(params), batch.transition
    for k in range(regimes):
        for j in range(regimes + 1):
            root = load(params, (k, first + j))
            store(transition, (k, j) if j < regimes else (regimes, k), root * root + TINY)
    for i in range(regimes + 1):
        _normalise(transition, i, rules.given_chain)
        for j in range(regimes):
            source = 0 if rules.initial == INDEPENDENT else i
            store(
                transition, (i, j), maximum(load(transition, (source, j)), batch.floors.probability)
            )


@inner
def update_chain(rules: Rules, moves: Floats, current: Floats, first: int, out: Floats) -> None:
    """Write P and ρ to `out`. `moves` is used up, and `current` is what the E-step had."""
    regimes = len(out)
    for j in range(regimes if rules.initial in (OCCUPANCY, INDEPENDENT) else 0):
        occupancy = spread(0.0, out)
        for i in range(regimes + 1):
            occupancy += load(moves, (i, j))
        for i in range(0 if rules.initial == INDEPENDENT else regimes, regimes + 1):
            store(moves, (i, j), occupancy)
    for i in range(regimes + 1):
        visits = spread(0.0, out)
        for j in range(regimes):
            visits += load(moves, (i, j))
        for j in range(regimes):
            count = where(visits < LEAST_PROBABILITY, load(current, (i, j)), load(moves, (i, j)))
            store(moves, (i, j), count + TINY)
        _normalise(moves, i, rules.given_chain)
        for j in range(regimes):
            place = (i, first + j) if i < regimes else (j, first + regimes)
            store(out, place, sqrt(load(moves, (i, j))))


@inner
def _normalise(rows: Floats, i: int, given: Floats) -> None:
    """Make a row probabilities: the free entries share what the given ones leave."""
    total, left = spread(0.0, rows), 1.0
    for j in range(rows.shape[1]):
        if math.isnan(given[i, j]):
            total += load(rows, (i, j))
        else:
            left -= given[i, j]
            store(rows, (i, j), given[i, j])
    for j in range(rows.shape[1]):
        if math.isnan(given[i, j]):
            store(rows, (i, j), load(rows, (i, j)) * max(left, 0.0) / total)


@inner
def start_stationary(transition: Floats, scratch: Scratch) -> None:
    """Set ρ, the last row, in each lane."""
    for lane in range(transition.shape[2]):
        take_lane(transition, lane, scratch.matrices[3])
        stationary(scratch.matrices[3], scratch.matrices[0], scratch.vectors[0])
        for k in range(len(transition) - 1):
            transition[-1, k, lane] = scratch.vectors[0, k]


@inner
def update_stationary(given: Floats, moves: Floats, current: Floats, scratch: Scratch) -> None:
    """Replace `moves` by the next P, in each lane, where ρ is its stationary distribution."""
    transition, counts, first = scratch.matrices[3], scratch.matrices[4], scratch.vectors[2]
    for lane in range(moves.shape[2]):
        take_lane(current, lane, transition)
        take_lane(moves, lane, counts)
        for k in range(len(first)):
            first[k] = moves[-1, k, lane]
        _climb(counts, first, given, transition, scratch.matrices, scratch.vectors)
        for i in range(len(first)):
            for j in range(len(first)):
                moves[i, j, lane] = transition[i, j]


@inner
def take_lane(rows: Floats, lane: int, out: Floats) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = rows[i, j, lane]


@inner
def extra_moves(
    first: Floats, transition: Floats, reduced: Floats, rest: Floats, out: Floats
) -> None:
    """The gradient of Σ first·log π(P) in log P, which enters an update as extra counts.

    `reduced` (K, K) and `rest` (2, K) are scratch.
    """
    shares, potential = rest[0], rest[1]
    regimes, sequences = len(first), 0.0
    stationary(transition, reduced, shares)
    # Solve (I - P) potential = first / π - Σ first, by the elimination that gave π.
    for k in range(regimes):
        sequences += first[k]
    for k in range(regimes):
        potential[k] = first[k] / shares[k] - sequences
    for n in range(regimes - 1, 0, -1):
        for i in range(n):
            potential[i] += reduced[i, n] * potential[n]
    potential[0] = 0.0
    for n in range(1, regimes):
        for j in range(n):
            potential[n] += reduced[n, j] * potential[j]
        potential[n] /= reduced[n, n]
    for i in range(regimes):
        average = 0.0
        for j in range(regimes):
            average += transition[i, j] * potential[j]
        for j in range(regimes):
            out[i, j] = shares[i] * transition[i, j] * (potential[j] - average)


@inlined
def _climb(
    moves: Floats, first: Floats, given: Floats, transition: Floats, matrices: Floats, rest: Floats
) -> None:
    """Raise Σ moves·log P + Σ first·log π(P) by changing `transition` in place.

    The second sum has no closed-form maximum. The usual update takes its gradient in, and the step
    is halved until it gains, so EM stays monotone and rests only where the exact gradient vanishes.
    """
    reduced, step, trial, shares = matrices[0], matrices[1], matrices[2], rest[0]
    regimes = len(first)
    before = _objective(moves, first, transition, reduced, shares)
    extra_moves(first, transition, reduced, rest, step)
    for i in range(regimes):
        visits, extra, mass = LEAST_PROBABILITY, 0.0, TINY
        for j in range(regimes):
            if math.isnan(given[i, j]):
                visits, extra, mass = (
                    visits + moves[i, j],
                    extra + step[i, j],
                    mass + transition[i, j],
                )
        for j in range(regimes):
            wanted = mass * (moves[i, j] + step[i, j]) - extra * transition[i, j]
            step[i, j] = wanted / visits - transition[i, j] if math.isnan(given[i, j]) else 0.0

    length = 1.0
    for _ in range(20):
        for i in range(regimes):
            total, mass = TINY, 0.0
            for j in range(regimes):
                # A probability that the step would take below zero shrinks tenfold instead.
                least = max(0.1 * transition[i, j], LEAST_PROBABILITY)
                trial[i, j] = max(transition[i, j] + length * step[i, j], least)
                if math.isnan(given[i, j]):
                    total, mass = total + trial[i, j], mass + transition[i, j]
            for j in range(regimes):
                trial[i, j] *= mass / total if math.isnan(given[i, j]) else 1.0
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
