"""The likelihood of Hamilton's form with normal noise, and its slopes, for a row of lanes.

The states are those of `recursions.py`. Probabilities are plain, as in `scaled.py`.
"""

import math
from typing import NamedTuple

from ..arrays import Flags, Floats, Integers
from .jit import compiled, inner
from .lanes import add_to, exp2, load, log2, maximum, minimum, spread, store

# Probabilities stop falling at the floor. What that adds is lost in rounding, unless a step's
# density is under TINY, or later data raise a probability by more than its inverse.
TINY, _FLOOR, _LOWEST_POWER = 1e-90, 1e-200, -670.0
_LOG_2, _HALF_LOG_TAU = math.log(2), math.log(math.tau) / 2


class Steps(NamedTuple):
    """What all lanes have in common."""

    observed: Flags  # (T,): never the first p steps of a sequence
    which: Integers  # (T,): the transition matrix that leads into each step
    courses: Integers  # (S, p + 1): each state's regimes, newest first


class Models(NamedTuple):
    """Here and below, each array has a last axis of lanes."""

    distances: Floats  # (T, K): of each value from each regime's level
    slopes: Floats  # (K, p)
    sigma: Floats  # (K,)
    moves: Floats  # (V, K, K)


class Sums(NamedTuple):
    """They must come in as zeros."""

    logliks: Floats  # (T,)
    rarest: Floats  # (1,): if this ends under TINY, the floor may have spoiled the lane
    probabilities: Floats  # (T, K): smoothed
    moves: Floats  # (V, K, K): expected transitions
    squares: Floats  # (K,): of the shocks, each weighted by its state's probability
    in_levels: Floats  # (T, K): the log-likelihood's slopes in the regimes' levels
    in_slopes: Floats  # (K, p)


class Scratch(NamedTuple):
    shocks: Floats  # (T, S): residuals over σ
    chances: Floats  # (T, S): densities, then filtered probabilities, and then smoothed ones


@compiled
def weigh(steps: Steps, models: Models, scratch: Scratch, sums: Sums) -> None:
    """Fill the `sums`."""
    store(sums.rarest, 0, 1.0)
    for t in range(len(steps.observed)):
        if steps.observed[t]:
            _densities(t, steps.courses, models, scratch, sums.logliks)
        else:
            for state in range(len(steps.courses)):
                store(scratch.chances, (t, state), 1.0)
        _filter(t, steps, models.moves, scratch.chances, sums)
    for t in range(len(steps.observed) - 1, -1, -1):
        for state in range(len(steps.courses)):
            chance = load(scratch.chances, (t, state))
            add_to(sums.probabilities, (t, steps.courses[state, 0]), chance)
        if steps.observed[t]:
            _add_slopes(t, steps.courses, models, scratch, sums)
        if t:
            _smooth_before(t, steps, scratch.chances, sums)
    for regime in range(len(models.sigma)):
        add_to(sums.moves, (steps.which[0], 0, regime), load(sums.probabilities, (0, regime)))


@inner
def _densities(t: int, courses: Integers, models: Models, scratch: Scratch, out: Floats) -> None:
    """Into `chances`, against the step's highest, whose log goes into `out`."""
    (states, digits), regimes = courses.shape, len(models.sigma)
    histories, highest = states // regimes, spread(-math.inf, out)
    for now in range(regimes):
        sigma = load(models.sigma, now)
        precision, peak = 1.0 / sigma, -_LOG_2 * log2(sigma) - _HALF_LOG_TAU
        for state in range(now * histories, (now + 1) * histories):
            residual = load(models.distances, (t, now))
            for lag in range(1, digits):
                earlier = load(models.distances, (t - lag, courses[state, lag]))
                residual -= load(models.slopes, (now, lag - 1)) * earlier
            shock = residual * precision
            log_density = peak - 0.5 * shock * shock
            store(scratch.shocks, (t, state), shock)
            store(scratch.chances, (t, state), log_density)
            highest = maximum(log_density, highest)
    store(out, t, highest)
    for state in range(states):
        power = (load(scratch.chances, (t, state)) - highest) * (1 / _LOG_2)
        store(scratch.chances, (t, state), exp2(maximum(power, _LOWEST_POWER)))


@inner
def _filter(t: int, steps: Steps, moves: Floats, chances: Floats, sums: Sums) -> None:
    states, regimes = len(steps.courses), moves.shape[1]
    histories, which = states // regimes, steps.which[t]
    total = spread(0.0, moves)
    for history in range(histories):
        first = history * regimes  # of the states that lead here; they differ in the oldest regime
        before = spread(0.0 if t else 1 / histories, moves)
        for earlier in range(first, first + regimes if t else first):
            before += load(chances, (t - 1, earlier))
        for now in range(regimes):
            state = now * histories + history
            predicted = before * load(moves, (which, steps.courses[first, 0], now))
            joint = maximum(predicted * load(chances, (t, state)), _FLOOR)
            store(chances, (t, state), joint)
            total += joint
    store(sums.rarest, 0, minimum(total, load(sums.rarest, 0)))
    add_to(sums.logliks, t, _LOG_2 * log2(total))
    factor = 1.0 / total
    for state in range(states):
        store(chances, (t, state), factor * load(chances, (t, state)))


@inner
def _smooth_before(t: int, steps: Steps, chances: Floats, sums: Sums) -> None:
    """Smooth the step before `t`, and count the transitions between the two."""
    counts, regimes = sums.moves, sums.moves.shape[1]
    histories = len(steps.courses) // regimes
    for history in range(histories):
        first, smoothed, filtered = history * regimes, spread(0.0, counts), spread(0.0, counts)
        for k in range(regimes):
            chance = load(chances, (t, k * histories + history))
            add_to(counts, (steps.which[t], steps.courses[first, 0], k), chance)
            smoothed += chance
            filtered += load(chances, (t - 1, first + k))
        # Given the history, later data say nothing of the regime that came before it.
        ratio = smoothed / filtered
        store(sums.rarest, 0, minimum(filtered / smoothed, load(sums.rarest, 0)))
        for earlier in range(first, first + regimes):
            store(chances, (t - 1, earlier), ratio * load(chances, (t - 1, earlier)))


@inner
def _add_slopes(t: int, courses: Integers, models: Models, scratch: Scratch, sums: Sums) -> None:
    (states, digits), regimes = courses.shape, len(models.sigma)
    histories = states // regimes
    for now in range(regimes):
        precision = 1.0 / load(models.sigma, now)
        squares = in_level = spread(0.0, models.sigma)
        for state in range(now * histories, (now + 1) * histories):
            shock = load(scratch.shocks, (t, state))
            weighted = shock * load(scratch.chances, (t, state))
            in_mean = weighted * precision
            squares, in_level = squares + weighted * shock, in_level + in_mean
            for lag in range(1, digits):
                then, place = (t - lag, courses[state, lag]), (now, lag - 1)
                add_to(sums.in_slopes, place, in_mean * load(models.distances, then))
                add_to(sums.in_levels, then, in_mean * (-1.0 * load(models.slopes, place)))
        add_to(sums.squares, now, squares)
        add_to(sums.in_levels, (t, now), in_level)
