"""EM for many restarts, accelerated by SQUAREM (Varadhan and Roland, 2008).

A cycle takes two EM steps, leaps along the curve that they trace, and takes a third from there.
A leap that lowers the likelihood is dropped, so no cycle does.

`tails`, `links`, `logits` and `stationary` (a constant P with that ρ) are the model's optional
parts. One that is None is not compiled.
"""

import math
from typing import NamedTuple

from ..arrays import Flags, Floats, Integers
from .chain import start_stationary, unpack_chain, update_chain, update_stationary
from .emissions import Tails, unpack_tails, update_tails
from .expectation import expect
from .jit import compiled_on_two_cores, inlined, inner
from .lanes import exp2, load, maximum, minimum, spread, sqrt, store, where
from .logits import Logits, expect_in_logs, unpack_logits, update_logits
from .maximisation import Links, update_coefficients, update_linked, update_sigmas
from .roots import is_explosive
from .storage import LOG2_E, LOG_2, TINY, Batch, Data, Rules, Statistics, Storage

STEPS_PER_CYCLE = 3
RUNNING, SETTLED, COLLAPSED = range(3)
_START, _ONCE, _TWICE, _LEAP, _LANDED = range(5)


class Runs(NamedTuple):
    """The state of N runs of EM."""

    params: Floats  # (N, K, C)
    loglik: Floats  # (N,): one step before `params`, so never above theirs
    gain: Floats  # (N,): in the last cycle
    reach: Floats  # (N,): the longest leap allowed next
    cycles: Integers  # (N,)
    status: Integers  # (N,)
    sound: Flags  # (N,): not degenerate, as it stands
    thin: Flags  # (N,): degenerate for a regime that too few points support
    size: Floats  # (N,): of the smallest regime
    narrowest: Floats  # (N,): the least σ


@compiled_on_two_cores
def advance(
    data: Data,
    rules: Rules,
    tolerance: float,
    runs: Runs,
    chosen: Integers,
    trace: Floats,
    storage: Storage,
    tails: Tails | None,
    links: Links | None,
    logits: Logits | None,
    stationary: bool | None,
) -> None:
    """Take each `chosen` run as many cycles on as `trace` (len(chosen), cycles) has columns."""
    points, logliks, counts, reach = storage.cycle
    _, regimes, columns, width = points.shape
    log_sigma = data.rows.shape[1] - 1
    for offset in range(0, len(chosen), width):
        lanes = min(width, len(chosen) - offset)
        for cycle in range(trace.shape[1]):
            running = False
            for lane in range(width):
                # Spare lanes repeat the last run, so that they hold ordinary numbers.
                run = chosen[offset + min(lane, lanes - 1)]
                running |= runs.status[run] == RUNNING
                reach[0, lane] = runs.reach[run]
                for k in range(regimes):
                    for c in range(columns):
                        points[_START, k, c, lane] = runs.params[run, k, c]
            if not running:
                break

            for point in range(_LANDED):
                if point == _TWICE:
                    _leap(points, log_sigma + 1 + regimes, reach)
                else:
                    _step(data, rules, point, storage, tails, links, logits, stationary)

            for lane in range(lanes):
                run = chosen[offset + lane]
                if runs.status[run] != RUNNING:
                    continue
                kept = _LEAP if logliks[_LEAP, lane] >= logliks[_ONCE, lane] else _ONCE
                runs.reach[run] = reach[0, lane] if kept == _LEAP else max(1.0, reach[0, lane] / 16)
                for k in range(regimes):
                    for c in range(columns):
                        runs.params[run, k, c] = points[kept + 1, k, c, lane]
                runs.loglik[run] = trace[offset + lane, cycle] = logliks[kept, lane]
                runs.gain[run] = abs(logliks[kept, lane] - logliks[_START, lane])
                runs.cycles[run] += 1
                collapsed = _judge(runs, run, counts[kept], lane, rules, storage.scratch.slopes)
                if collapsed or runs.gain[run] < tolerance:
                    runs.status[run] = COLLAPSED if collapsed else SETTLED


@inlined
def _step(
    data: Data,
    rules: Rules,
    point: int,
    storage: Storage,
    tails: Tails | None,
    links: Links | None,
    logits: Logits | None,
    stationary: bool | None,
) -> None:
    """One EM step, from a point of the cycle to the next."""
    batch, passes, found, scratch, cycle = storage
    now, out = cycle.points[point], cycle.points[point + 1]
    roots_at = data.rows.shape[1]
    logits_at = roots_at + len(now) + 1
    _unpack_regressions(now, rules.min_sigma, batch, found)
    unpack_chain(now, roots_at, rules, batch)
    if stationary is not None:
        start_stationary(batch.transition, scratch)
    if tails is not None:
        unpack_tails(now, batch.peak, tails)
    if logits is not None:
        unpack_logits(now, logits_at, batch.transition, logits)

    for n in range(len(data.bounds) - 1):
        start, stop = data.bounds[n], data.bounds[n + 1]
        if logits is None:
            expect(
                data.rows[start:stop],
                data.observed[start:stop],
                rules.initial,
                batch,
                passes,
                found,
                tails,
            )
        else:
            expect_in_logs(data, start, stop, rules, storage, logits, tails)
    for lane in range(found.loglik.shape[1]):
        cycle.logliks[point, lane] = LOG_2 * found.loglik[0, lane]
        found.loglik[0, lane] = 0.0
    for k in range(len(now)):
        store(cycle.counts, (point, k), load(found.counts, k))

    if links is None:
        update_coefficients(found.moments, batch.floors.pivot, scratch, out)
    else:
        update_linked(found.moments, batch, links, scratch.squares, out)
    update_sigmas(rules, found, scratch, out)
    if stationary is not None:
        update_stationary(rules.given_chain, found.moves, batch.transition, scratch)
    update_chain(rules, found.moves, batch.transition, roots_at, out)
    if tails is not None:
        update_tails(tails, out)
    if logits is not None:
        update_logits(logits, logits_at, out)


@inner
def _unpack_regressions(params: Floats, min_sigma: float, out: Batch, found: Statistics) -> None:
    """Also clear the statistics."""
    regimes, regressors = len(params), out.weights.shape[1] - 1
    for k in range(regimes):
        log_sigma = minimum(maximum(load(params, (k, regressors)), math.log(min_sigma)), 50.0)
        scale = math.sqrt(0.5 * LOG2_E) * exp2(-LOG2_E * log_sigma)
        for d in range(regressors):
            store(out.weights, (k, d), -1.0 * scale * load(params, (k, d)))
        store(out.weights, (k, regressors), scale)
        store(out.peak, k, -LOG2_E * (log_sigma + 0.5 * math.log(2 * math.pi)))
        store(found.counts, k, 0.0)
        for m in range(found.moments.shape[1]):
            store(found.moments, (k, m), 0.0)
        for i in range(regimes + 1):
            store(found.moves, (i, k), 0.0)


@inner
def _leap(points: Floats, initial_at: int, reach: Floats) -> None:
    _, regimes, columns, _ = points.shape
    speed, bend, longest = spread(0.0, points), spread(TINY, points), load(reach, 0)
    for k in range(regimes):
        for c in range(columns):
            first = load(points, (_ONCE, k, c)) - load(points, (_START, k, c))
            second = load(points, (_TWICE, k, c)) - load(points, (_ONCE, k, c)) - first
            store(points, (_LEAP, k, c), first)
            store(points, (_LANDED, k, c), second)
            if c != initial_at:  # ρ jumps between vertices, and says nothing of the curve
                speed += first * first
                bend += second * second
    length = minimum(maximum(sqrt(speed / bend), 1.0), longest)
    store(reach, 0, where(length >= longest, minimum(4.0 * length, 1e6), longest))
    for k in range(regimes):
        for c in range(columns):
            curve = 2.0 * load(points, (_LEAP, k, c)) + length * load(points, (_LANDED, k, c))
            store(points, (_LEAP, k, c), load(points, (_START, k, c)) + length * curve)


@inner
def _judge(runs: Runs, run: int, counts: Floats, lane: int, rules: Rules, slopes: Floats) -> bool:
    """Note whether the run is sound, and return whether a regime has collapsed."""
    params, (order, columns) = runs.params[run], rules.to_slopes.shape
    total = squares = 0.0
    least = least_of_the_small = size = math.inf
    for k in range(len(params)):
        sigma, count = math.exp(params[k, columns - 1]), counts[k, lane]
        total += count
        squares += count * sigma * sigma
        size = min(size, count / rules.own[k])
        if math.isnan(rules.given_sigma[k]):
            least = min(least, sigma)
            if count < rules.small_size * rules.own[k]:
                least_of_the_small = min(least_of_the_small, sigma)
    thin = size < rules.least_size
    for k in range(len(params) if size < rules.explosive_size and not thin else 0):
        for lag in range(order):
            slopes[lag] = rules.to_slopes[lag, columns - 1]
            for d in range(columns - 1):
                slopes[lag] += rules.to_slopes[lag, d] * params[k, d]
        thin |= is_explosive(slopes[:order])
    collapsed = least < rules.collapsed_sigma
    spiked = least_of_the_small < rules.tight_ratio * math.sqrt(squares / total)
    runs.sound[run], runs.thin[run] = not (collapsed or spiked or thin), thin
    runs.size[run], runs.narrowest[run] = size, least
    return collapsed
