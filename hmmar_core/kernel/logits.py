"""The E-step in logarithms and the M-step for logits, where scaled passes will not do.

That is where the transitions follow M covariates, or where a move is forbidden, after which a
regime may be unlikelier than any float can say and still matter. Logits are in log2, and that of
staying is zero. A step's `drivers` are 1 and then its covariates.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from .chain import extra_moves, start_stationary, take_lane
from .emissions import Tails, add_block, log_densities
from .expectation import best_vertex
from .jit import inlined, inner
from .lanes import add_to, allocate, entry, exp2, load, log2, maximum, minimum, spread, store, where
from .maximisation import least_squares
from .storage import BLOCK, LOG2_E, LOG_2, STATIONARY, VERTEX, Data, Rules, Storage

STEEPEST = 30.0  # log odds for one standard deviation. A move stops there, as separated
_NEVER, _NEGLIGIBLE = -1e30, -300.0


class Logits(NamedTuple):
    drivers: Floats  # (T, M + 1)
    extremes: Floats  # (M + 1,): the largest size of each
    free: Flags  # (K, N): N is K(M + 1), a row's coefficients move by move
    coefs: Floats  # (K, N, W)
    log_moves: Floats  # (K + 1, K, W): the logs of one step's P, and then of ρ
    chances: Floats  # (T or 1, K, K, W): the transitions
    onward: Floats  # (T, K + 1, K, W): the same given all the data, and then ρ given them
    newton: Floats  # (K, (N + 1)(N + 2) / 2, W): the information, with the gradient as a last row
    factor: Floats  # (N + 1, N + 1, W)
    steps: Floats  # (K, N, W)


def new_logits(drivers: Floats, free: Flags, longest: int) -> Logits:
    (k, n), extremes = free.shape, np.abs(drivers).max(axis=0)
    newton = allocate(k, (n + 1) * (n + 2) // 2), allocate(n + 1, n + 1), allocate(k, n)
    return Logits(
        drivers,
        extremes,
        free,
        allocate(k, n),
        allocate(k + 1, k),
        allocate(longest if n > k else 1, k, k),
        allocate(longest, k + 1, k),
        *newton,
    )


@inner
def unpack_logits(params: Floats, first: int, transition: Floats, logits: Logits) -> None:
    """They start at column `first`. With no covariates, they are those of `transition`."""
    for i in range(len(params)):
        for n in range(logits.free.shape[1]):
            if logits.drivers.shape[1] > 1:
                store(logits.coefs, (i, n), LOG2_E * load(params, (i, first + n)))
            else:
                store(logits.coefs, (i, n), log2(load(transition, (i, n))))
        for m in range(logits.newton.shape[1]):
            store(logits.newton, (i, m), 0.0)


@inner
def expect_in_logs(
    data: Data,
    start: int,
    stop: int,
    rules: Rules,
    storage: Storage,
    logits: Logits,
    tails: Tails | None,
) -> None:
    """Add the sequence from `start` to `stop` to the statistics."""
    batch, passes, out, _, _ = storage
    log_moves, onward, later = logits.log_moves, logits.onward, passes.ahead
    regimes, moving = len(batch.peak), logits.drivers.shape[1] > 1
    for k in range(regimes):
        store(later, (0, k), 0.0)
    for t in range(stop - 1, start - 1, -1):
        if moving or t == stop - 1:
            _transitions(t, (t - start) * moving, rules.given_chain, logits)
        b = (t - start) % BLOCK
        if b == BLOCK - 1 or t == stop - 1:
            log_densities(data.rows, data.observed, t - b, b + 1, batch, passes.smoothed, tails)
        for k in range(regimes):
            add_to(later, (0, k), load(passes.smoothed, (b, k)))
        if t == start:
            _first_step(rules, storage, logits, moving)
        for i in range(regimes if t == start else 0, regimes + (t == start)):
            top, total = spread(_NEVER, later), spread(0.0, later)
            for j in range(regimes):
                top = maximum(load(log_moves, (i, j)) + load(later, (0, j)), top)
            for j in range(regimes):
                chance = exp2(
                    maximum(load(log_moves, (i, j)) + load(later, (0, j)) - top, _NEGLIGIBLE)
                )
                store(onward, (t - start, i, j), chance)
                total += chance
            inverse = 1.0 / total
            for j in range(regimes):
                store(onward, (t - start, i, j), load(onward, (t - start, i, j)) * inverse)
            store(later, (1, 0 if t == start else i), top + log2(total))
        # Shifting keeps the logs small, and so their differences exact.
        add_to(out.loglik, 0, load(later, (1, 0)))
        for k in range(regimes):
            store(later, (0, k), load(later, (1, k)) - load(later, (1, 0)))

    before, smoothed = passes.forward, passes.smoothed
    for t in range(start, stop):
        b = (t - start) % BLOCK
        for j in range(regimes):
            store(smoothed, (b, j), 0.0)
        for i in range(regimes if t == start else 0, regimes + (t == start)):
            weight = spread(1.0, before) if t == start else load(before, (0, i))
            for j in range(regimes):
                both = weight * load(onward, (t - start, i, j))
                add_to(smoothed, (b, j), both)
                add_to(out.moves, (i, j), both)
            if moving and t > start:
                _add_move(t, t - start, i, before, logits)
        for j in range(regimes):
            store(before, (0, j), load(smoothed, (b, j)))
        if moving and t == start and rules.initial == STATIONARY:
            _add_start(t, storage, logits)
        if b == BLOCK - 1 or t == stop - 1:
            add_block(data.rows, data.observed, t - b, b + 1, batch, passes, out, tails)


@inlined
def _transitions(t: int, s: int, given: Floats, logits: Logits) -> None:
    """Those into step t go to `chances[s]`, and their logs to `log_moves`."""
    log_moves, chances = logits.log_moves, logits.chances
    regimes, size = len(logits.free), logits.drivers.shape[1]
    for i in range(regimes):
        top, total = spread(_NEVER, log_moves), spread(0.0, log_moves)
        for j in range(regimes):
            logit = spread(_NEVER if given[i, j] == 0 else 0.0, log_moves)
            for m in range(size):
                logit += load(logits.coefs, (i, j * size + m)) * entry(logits.drivers, (t, m))
            store(log_moves, (i, j), logit)
            top = maximum(logit, top)
        for j in range(regimes):
            odds = exp2(maximum(load(log_moves, (i, j)) - top, _NEGLIGIBLE))
            store(chances, (s, i, j), odds)
            total += odds
        shift, inverse = top + log2(total), 1.0 / total
        for j in range(regimes):
            store(log_moves, (i, j), load(log_moves, (i, j)) - shift)
            store(chances, (s, i, j), load(chances, (s, i, j)) * inverse)


@inlined
def _first_step(rules: Rules, storage: Storage, logits: Logits, moving: bool) -> None:
    """Settle ρ, and put its logs in the last row of `log_moves`."""
    transition, regimes = storage.batch.transition, len(logits.free)
    if rules.initial == VERTEX:
        best_vertex(storage.passes.ahead, transition)
    elif rules.initial == STATIONARY and moving:
        for i in range(regimes):
            for j in range(regimes):
                store(transition, (i, j), load(logits.chances, (0, i, j)))
        start_stationary(transition, storage.scratch)
    for k in range(regimes):
        share = load(transition, (regimes, k))
        never = rules.given_chain[regimes, k] == 0
        store(logits.log_moves, (regimes, k), where(share > 1.0 * never, log2(share), _NEVER))


@inlined
def _add_move(t: int, s: int, i: int, before: Floats, logits: Logits) -> None:
    """The move from regime i into step t, as an observation of that row's multinomial logit."""
    (regimes, last), size = logits.free.shape, logits.drivers.shape[1]
    weight, free, drivers = load(before, (0, i)), logits.free, logits.drivers
    for j in range(regimes):
        chance = load(logits.chances, (s, i, j))
        surprise = weight * (load(logits.onward, (s, i, j)) - chance)
        for m in range(size if j != i else 0):
            a, driver = j * size + m, entry(drivers, (t, m))
            if not free[i, a]:
                continue
            add_to(logits.newton, (i, last * (last + 1) // 2 + a), surprise * driver)
            for other in range(j + 1):
                apart = 1.0 * (other == j) - load(logits.chances, (s, i, other))
                covariance = weight * chance * apart * driver
                for n in range(m + 1 if other == j else size):
                    if free[i, other * size + n]:
                        place = a * (a + 1) // 2 + other * size + n
                        add_to(logits.newton, (i, place), covariance * entry(drivers, (t, n)))


@inner
def _add_start(t: int, storage: Storage, logits: Logits) -> None:
    """A stationary ρ depends on the logits. The exact gradient stands in for the curvature too."""
    matrices, vectors = storage.scratch.matrices, storage.scratch.vectors
    (regimes, last), size, extra = logits.free.shape, logits.drivers.shape[1], matrices[1]
    for lane in range(logits.coefs.shape[2]):
        take_lane(storage.batch.transition, lane, matrices[3])
        for k in range(regimes):
            vectors[2, k] = storage.passes.forward[0, k, lane]
        extra_moves(vectors[2], matrices[3], matrices[0], vectors, extra)
        for i in range(regimes):
            for a in range(last):
                if not logits.free[i, a]:
                    continue
                slope, driver = extra[i, a // size], logits.drivers[t, a % size]
                logits.newton[i, last * (last + 1) // 2 + a, lane] += slope * driver
                for c in range(a - a % size, a + 1):
                    if logits.free[i, c]:
                        added = abs(slope) * driver * logits.drivers[t, c % size]
                        logits.newton[i, a * (a + 1) // 2 + c, lane] += added


@inner
def update_logits(logits: Logits, first: int, out: Floats) -> None:
    """A Newton step for each row, shortened so that it is sure to gain.

    If the full step would move no two logits apart by more than δ, the curvature along it grows by
    at most e^δ, and log(1 + δ) / δ of the step is then the best that this bound allows.
    """
    (regimes, last), size, steps = logits.free.shape, logits.drivers.shape[1], logits.steps
    for i in range(regimes if size > 1 else 0):
        for a in range(last):
            steepness = spread(0.0, out)
            for c in range(a - a % size + 1, a - a % size + size):
                slope = LOG_2 * load(logits.coefs, (i, c)) * (1.0 * logits.free[i, c])
                steepness = maximum(steepness, slope * slope)
            held = where(steepness > STEEPEST * STEEPEST, 1e30, 1e-12 * logits.free[i, a])
            add_to(logits.newton, (i, a * (a + 3) // 2), held)
        least_squares(logits.newton, i, 1e-13, logits.factor, steps)
        apart = spread(1e-6, out)
        for m in range(size):
            low = high = spread(0.0, out)
            for j in range(regimes):
                low = minimum(load(steps, (i, j * size + m)), low)
                high = maximum(load(steps, (i, j * size + m)), high)
            apart += (high - low) * logits.extremes[m]
        share = LOG_2 * log2(1.0 + apart) / apart
        for a in range(last):
            store(
                out,
                (i, first + a),
                LOG_2 * load(logits.coefs, (i, a)) + share * load(steps, (i, a)),
            )
