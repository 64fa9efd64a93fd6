"""Quasi-Newton steps for many runs, within linear limits `normals @ x >= floors`.

A run's `params` (P + 2, P) are its coordinates, its gradient, and then its curvature, which
estimates the negative Hessian. The trial points are evaluated between `propose` and `learn`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from .cholesky import dot, factorise, solve_transposed
from .em import SETTLED, Runs
from .jit import compiled, inlined

AT, GRADIENT, CURVATURE = range(3)  # the first row of each

_TOUCHING = 1e-9
_STIFF = 1e10  # a limit that is held acts as a spring, so many times stiffer than the likelihood
_LEAST_BEND = 0.2  # of the expected: Powell's damping, which keeps a curvature positive definite
_LONGEST_STEP = 1.0  # in any coordinate
_SHORTEST_REACH = 1e-8  # of the Newton step. If even so little gains nothing, the run is at rest
_TINY = 1e-300


class Trials(NamedTuple):
    """A trial point for each of N runs."""

    points: Floats  # (N, P)
    steps: Floats  # (N, P): that lead there
    promised: Floats  # (N,): what the whole Newton step would gain
    reach: Floats  # (N,): the share of that step which the run dares
    taken: Floats  # (N,): the share that it takes, which is less if a limit is in the way
    better: Flags  # (N,): whether the point turned out no worse


class Scratch(NamedTuple):
    held: Floats  # (P, P): the curvature, with the springs
    factor: Floats  # (P, P)
    free: Flags  # (L,): the limits that have no spring
    falls: Floats  # (2, P): of the gradient over a step, as expected and as found


def new_trials(count: int, size: int) -> Trials:
    (points, steps), (promised, reach, taken) = np.empty((2, count, size)), np.empty((3, count))
    return Trials(points, steps, promised, reach, taken, np.empty(count, dtype=bool))


def new_scratch(size: int, limits: int) -> Scratch:
    held, factor = np.zeros((2, size, size))
    return Scratch(held, factor, np.ones(limits, dtype=bool), np.zeros((2, size)))


@compiled
def propose(
    runs: Runs, live: Integers, normals: Floats, floors: Floats, scratch: Scratch, trials: Trials
) -> None:
    """Fill the `trials` of the `live` runs."""
    for n in range(len(live)):
        params, step = runs.params[live[n]], trials.steps[n]
        room = _newton_step(params, normals, floors, scratch, step)
        longest, trials.promised[n] = _TINY, 0.0
        for i in range(len(step)):
            longest = max(longest, abs(step[i]))
            # Not from the gradient, which would also promise what the springs give way by.
            trials.promised[n] += step[i] * dot(params[CURVATURE + i], step) / 2
        trials.reach[n] = min(runs.reach[live[n]], _LONGEST_STEP / longest)
        trials.taken[n] = min(trials.reach[n], room)
        for i in range(len(step)):
            step[i] *= trials.taken[n]
            trials.points[n, i] = params[AT, i] + step[i]


@compiled
def learn(
    runs: Runs,
    live: Integers,
    trials: Trials,
    logliks: Floats,
    gradients: Floats,
    settling_gains: Floats,
    tolerance: float,
    scratch: Scratch,
) -> None:
    """From what was found at the trial points, mark the `better` ones and update all but the runs'
    places. A run that did not gain will reach less far.
    """
    for n in range(len(live)):
        run, step = live[n], trials.steps[n]
        params, gain = runs.params[run], logliks[n] - runs.loglik[run]
        finite = math.isfinite(logliks[n] + settling_gains[n] + dot(gradients[n], gradients[n]))
        trials.better[n] = finite and gain >= 0
        # A point that is a little worse still shows the curvature. One that is far worse misleads.
        if finite and gain > -10 * dot(step, params[GRADIENT]):
            _update_curvature(params, step, gradients[n], scratch.falls)
        runs.reach[run] = min(4 * trials.reach[n], 1.0) if trials.better[n] else trials.taken[n] / 3
        runs.gain[run] = min(trials.promised[n], 1.0)
        at_rest = trials.promised[n] < tolerance and not abs(settling_gains[n]) > tolerance
        if at_rest or runs.reach[run] < _SHORTEST_REACH:
            runs.status[run] = SETTLED


@inlined
def _newton_step(
    params: Floats, normals: Floats, floors: Floats, scratch: Scratch, step: Floats
) -> float:
    """Set the Newton `step`, along the limits that it would cross at once. Return how much of it
    fits before the next limit.
    """
    size, held, factor, free = len(step), scratch.held, scratch.factor, scratch.free
    for i in range(size):
        for j in range(i + 1):
            held[i, j] = params[CURVATURE + i, j]
    for limit in range(len(free)):
        free[limit] = True
    while True:
        factorise(held, size, factor)
        for i in range(size):
            step[i] = (params[GRADIENT, i] - dot(step[:i], factor[i])) * factor[i, i]
        solve_transposed(factor, size - 1, step)

        room, blocking, fastest = math.inf, -1, 0.0
        for limit in range(len(free)):
            approach = -dot(normals[limit], step)
            if free[limit] and approach > 0:
                slack = dot(normals[limit], params[AT]) - floors[limit]
                room = min(room, slack / approach)
                if slack < _TOUCHING and approach > fastest:
                    blocking, fastest = limit, approach
        if blocking < 0:
            return room

        normal, stiffness, free[blocking] = normals[blocking], 0.0, False
        for i in range(size):
            stiffness += _STIFF * params[CURVATURE + i, i] * normal[i] * normal[i]
        for i in range(size):
            for j in range(i + 1):
                held[i, j] += stiffness * normal[i] * normal[j]


@inlined
def _update_curvature(params: Floats, step: Floats, gradient: Floats, falls: Floats) -> None:
    """The BFGS update, after a `step` that led to this `gradient`."""
    size, expected_fall, fall = len(step), falls[0], falls[1]
    for i in range(size):
        expected_fall[i] = dot(params[CURVATURE + i], step)
        fall[i] = params[GRADIENT, i] - gradient[i]
    expected, bend = dot(step, expected_fall) + _TINY, dot(step, fall) + _TINY
    if not expected > 0:  # rounding has spoiled the curvature along this step
        return
    if bend < _LEAST_BEND * expected:
        trust = (1 - _LEAST_BEND) * expected / (expected - bend)
        for i in range(size):
            fall[i] = expected_fall[i] + trust * (fall[i] - expected_fall[i])
        bend = _LEAST_BEND * expected
    for i in range(size):
        row, gained, lost = params[CURVATURE + i], fall[i] / bend, expected_fall[i] / expected
        for j in range(size):
            row[j] += gained * fall[j] - lost * expected_fall[j]
        row[i] += 1e-12 * abs(row[i]) + 1e-12  # so that rounding cannot make it singular
