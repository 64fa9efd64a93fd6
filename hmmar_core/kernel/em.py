"""EM for many restarts, accelerated by SQUAREM (Varadhan and Roland, 2008).

A cycle takes two EM steps, leaps along the curve that they trace, and takes a third from there.
A leap that lowers the likelihood is dropped, so no cycle does.
"""

import math
from typing import NamedTuple

from ..arrays import Flags, Floats, Integers
from .chain import stationary
from .expectation import expect
from .jit import compiled, inlined, inner
from .lanes import WIDTH
from .maximisation import update_chain, update_regressions
from .storage import (
    ESTIMATED,
    INDEPENDENT,
    LEAST_PROBABILITY,
    STATIONARY,
    Batch,
    Rules,
    Scratch,
    Storage,
)

STEPS_PER_CYCLE = 3
RUNNING, SETTLED, COLLAPSED = range(3)
_START, _ONCE, _TWICE, _LEAP, _LANDED = range(5)
_LOG2_E = 1 / math.log(2)


class Runs(NamedTuple):
    """The state of N runs of EM."""

    params: Floats  # (N, K, D + K + 2)
    loglik: Floats  # (N,): one step before `params`, so never above theirs
    gain: Floats  # (N,): in the last cycle
    reach: Floats  # (N,): the longest leap allowed next
    cycles: Integers  # (N,)
    status: Integers  # (N,)
    sound: Flags  # (N,): not degenerate, as it stands
    fewest: Floats  # (N,): the expected observations of the smallest regime


@compiled
def advance(
    data: Floats,
    observed: Flags,
    rules: Rules,
    tolerance: float,
    runs: Runs,
    chosen: Integers,
    trace: Floats,
    storage: Storage,
) -> None:
    """Take each `chosen` run as many cycles on as `trace` (len(chosen), cycles) has columns."""
    points, logliks, counts = storage.cycle
    for offset in range(0, len(chosen), WIDTH):
        lanes = min(WIDTH, len(chosen) - offset)
        for cycle in range(trace.shape[1]):
            running = False
            for lane in range(lanes):
                _copy(runs.params[chosen[offset + lane]], points[_START, lane])
                running |= runs.status[chosen[offset + lane]] == RUNNING
            if not running:
                break

            for point in range(_LANDED):
                if point != _TWICE:
                    _step(data, observed, rules, point, lanes, storage)
                    continue
                for lane in range(lanes):
                    _leap(points, lane, runs.reach, chosen[offset + lane])

            for lane in range(lanes):
                run = chosen[offset + lane]
                if runs.status[run] != RUNNING:
                    continue
                kept = _LEAP if logliks[_LEAP, lane] >= logliks[_ONCE, lane] else _ONCE
                if kept == _ONCE:
                    runs.reach[run] = max(1.0, runs.reach[run] / 16.0)
                _copy(points[kept + 1, lane], runs.params[run])
                runs.loglik[run] = trace[offset + lane, cycle] = logliks[kept, lane]
                runs.gain[run] = abs(logliks[kept, lane] - logliks[_START, lane])
                runs.cycles[run] += 1
                collapsed, spiked, runs.fewest[run] = _degeneracy(
                    runs.params[run], counts[kept, lane], rules
                )
                runs.sound[run] = not (collapsed or spiked)
                if collapsed or runs.gain[run] < tolerance:
                    runs.status[run] = COLLAPSED if collapsed else SETTLED


@inlined
def _step(
    data: Floats, observed: Flags, rules: Rules, point: int, lanes: int, storage: Storage
) -> None:
    """One EM step, from a point of the cycle to the next."""
    batch, passes, found, scratch, cycle = storage
    for lane in range(WIDTH):
        # Spare lanes repeat the last run, so that they hold ordinary numbers.
        _unpack(cycle.points[point, min(lane, lanes - 1)], rules, lane, scratch, batch)
    expect(data, observed, rules.initial == ESTIMATED, batch, passes, found)
    for lane in range(lanes):
        out = cycle.points[point + 1, lane]
        update_regressions(rules, found.moments, found.counts, lane, scratch.gram, out)
        update_chain(rules.initial, found, lane, batch.transition, scratch, out)
        cycle.logliks[point, lane] = found.loglik[0, lane]
        for k in range(len(found.counts)):
            cycle.counts[point, lane, k] = found.counts[k, lane]


@inner
def _unpack(params: Floats, rules: Rules, lane: int, scratch: Scratch, out: Batch) -> None:
    regimes, regressors = len(params), out.weights.shape[1] - 1
    transition, initial = scratch.matrices[0], scratch.vectors[0]
    for k in range(regimes):
        log_sigma = min(max(params[k, regressors], math.log(rules.min_sigma)), 50.0)
        scale = math.sqrt(0.5 * _LOG2_E) * math.exp(-log_sigma)
        for d in range(regressors):
            out.weights[k, d, lane] = -params[k, d] * scale
        out.weights[k, regressors, lane] = scale
        out.peak[k, lane] = -_LOG2_E * (log_sigma + 0.5 * math.log(2 * math.pi))
        for j in range(regimes):
            transition[k, j] = params[k, regressors + 1 + j]
        _square_and_normalise(transition[k])
        initial[k] = params[k, regressors + 1 + regimes]
    _square_and_normalise(initial)
    if rules.initial == STATIONARY:
        stationary(transition, scratch.matrices[1], initial)
    for k in range(regimes):
        out.initial[k, lane] = transition[0, k] if rules.initial == INDEPENDENT else initial[k]
        for j in range(regimes):
            out.transition[k, j, lane] = transition[k, j]


@inner
def _square_and_normalise(roots: Floats) -> None:
    total = 0.0
    for k in range(len(roots)):
        roots[k] = roots[k] * roots[k] + 1e-300
        total += roots[k]
    for k in range(len(roots)):
        roots[k] = max(roots[k] / total, LEAST_PROBABILITY)


@inner
def _leap(points: Floats, lane: int, reach: Floats, run: int) -> None:
    start, once, twice = points[_START, lane], points[_ONCE, lane], points[_TWICE, lane]
    regimes, width = start.shape
    speed = bend = 0.0
    for k in range(regimes):
        for c in range(width - 1):  # ρ jumps between vertices, and says nothing of the curve
            first = once[k, c] - start[k, c]
            second = twice[k, c] - once[k, c] - first
            speed += first * first
            bend += second * second
    length = min(max(math.sqrt(speed / (bend + 1e-300)), 1.0), reach[run])
    if length == reach[run]:
        reach[run] = min(4.0 * length, 1e6)
    for k in range(regimes):
        for c in range(width):
            first = once[k, c] - start[k, c]
            second = twice[k, c] - once[k, c] - first
            points[_LEAP, lane, k, c] = start[k, c] + length * (2.0 * first + length * second)


@inner
def _degeneracy(params: Floats, counts: Floats, rules: Rules) -> tuple[bool, bool, float]:
    """Whether a regime has collapsed, whether one is both small and tight, and the least count."""
    log_sigma = params.shape[1] - len(params) - 2
    total = squares = 0.0
    least = least_of_the_small = fewest = math.inf
    for k in range(len(params)):
        sigma = math.exp(params[k, log_sigma])
        total += counts[k]
        squares += counts[k] * sigma * sigma
        least, fewest = min(least, sigma), min(fewest, counts[k])
        if counts[k] < rules.small_count:
            least_of_the_small = min(least_of_the_small, sigma)
    pooled = math.sqrt(squares / total)
    return least < rules.collapsed_sigma, least_of_the_small < rules.tight_ratio * pooled, fewest


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
