"""Runs of EM for a vector autoregression, one at a time, in the cycles that `em.py` describes."""

import math

from ..arrays import Floats, Integers
from .em import RUNNING, SETTLED, Runs
from .jit import compiled, inlined
from .vector_step import Data, Work, add_up, expect, maximise

POINTS = 5
_START, _ONCE, _TWICE, _LEAP, _LANDED = range(POINTS)
_POOLED_ROWS = 0.5  # the weight of the pooled fit in a guess, which may have too few rows alone
_STAYS, _LEAVES = 2.0, 0.5  # moves that are added to those of a guess


@compiled
def advance(
    data: Data,
    tolerance: float,
    runs: Runs,
    chosen: Integers,
    trace: Floats,
    counts: Floats,
    points: Floats,
    work: Work,
) -> None:
    """Take each `chosen` run as many cycles on as `trace` (len(chosen), cycles) has columns, and
    leave its regimes' expected observations in `counts`. `points` (POINTS, K, ...) is scratch.
    """
    for place in range(len(chosen)):
        run = chosen[place]
        for cycle in range(trace.shape[1]):
            if runs.status[run] != RUNNING:
                break
            _copy(runs.params[run], points[_START])
            before = after = -math.inf
            reach = runs.reach[run]
            for point in (_START, _ONCE, _LEAP):
                if point == _LEAP:
                    runs.reach[run] = _leap(points, reach)
                loglik = step(data, points[point], work, points[point + 1])
                if point == _START:
                    before = loglik
                elif point == _ONCE or loglik >= after:
                    after = loglik
                    _copy(points[point + 1], runs.params[run])
                    for k in range(len(work.counts)):
                        counts[place, k] = work.counts[k]
                else:
                    runs.reach[run] = max(1.0, runs.reach[run] / 16)
            runs.loglik[run] = trace[place, cycle] = after
            runs.gain[run] = abs(after - before)
            runs.cycles[run] += 1
            if not runs.gain[run] >= tolerance:
                runs.status[run] = SETTLED


@compiled
def step(data: Data, point: Floats, work: Work, out: Floats) -> float:
    """One EM step from `point` to `out`. It returns the log-likelihood of `point`."""
    loglik = expect(data, point, work, len(point) > 1)
    maximise(work, out)
    for k in range(len(point)):
        out[k, -1] = point[k, -1]
    return loglik


@compiled
def fit_labels(data: Data, labels: Integers, work: Work, out: Floats) -> None:
    """A point for each row of guesses (N, T) at the steps' regimes; -1 leaves a step out."""
    regimes = out.shape[1]
    for guess in range(len(labels)):
        own = labels[guess]
        for k in range(regimes):
            for j in range(regimes):
                work.moves[0, k, j] = _STAYS if j == k else _LEAVES
            for t in range(len(own)):
                work.chances_by_step[k, t] = 1.0 if own[t] == k else 0.0
                if t and own[t - 1] == k and own[t] >= 0:
                    work.moves[0, k, own[t]] += 1.0
        add_up(data, work, -1)  # some steps may be in no regime
        for k in range(regimes):
            work.counts[k] += _POOLED_ROWS
            for i in range(len(work.row)):  # the pooled moments are those of the identity
                work.moments[k, i, i] += _POOLED_ROWS
            out[guess, k, -1] = 1 / regimes
        maximise(work, out[guess])


@inlined
def _leap(points: Floats, reach: float) -> float:
    """Set the leap's point, and return the longest leap that is allowed next."""
    _, regimes, columns = points.shape
    speed, bend = 0.0, 1e-300
    for k in range(regimes):
        for c in range(columns - 1):
            first = points[_ONCE, k, c] - points[_START, k, c]
            second = points[_TWICE, k, c] - points[_ONCE, k, c] - first
            points[_LEAP, k, c], points[_LANDED, k, c] = first, second
            speed, bend = speed + first * first, bend + second * second
    length = min(max(math.sqrt(speed / bend), 1.0), reach)
    for k in range(regimes):
        for c in range(columns - 1):
            curve = 2.0 * points[_LEAP, k, c] + length * points[_LANDED, k, c]
            points[_LEAP, k, c] = points[_START, k, c] + length * curve
        points[_LEAP, k, -1] = points[_TWICE, k, -1]
    return min(4.0 * length, 1e6) if length >= reach else reach


@inlined
def _copy(point: Floats, out: Floats) -> None:
    for k in range(len(point)):
        for c in range(point.shape[1]):
            out[k, c] = point[k, c]
