"""The numbers of each step of a forecast: exact where they can be, and else from enough paths."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ..arrays import Floats, Integers
from ..model.mix import Mix
from .draws import Draws
from .predictive import STRATA, Predictive
from .request import Request, generator

# The first paths put the standard error of a normal law's 95% bounds at 0.013 standard deviations.
# A rare, wide regime needs far more, so the error is measured, and more are drawn if it is high.
_FIRST_PATHS, _MOST_PATHS, _MOST_VALUES = 40_000, 4_000_000, 400_000_000
_DEARER = 8  # about how many times as long a path takes where the kernel cannot walk it
_FIRST_SPREAD, _MOST_SPREAD_VALUES = 3_500, 10_000_000
_FIRST_SUMS = 16_000  # paths with uncertain parameters: a sum takes whole ones, and no spread
_ERROR_ALLOWED, _ERROR_AIMED_AT = 0.022, 0.02
_RUN = 26  # paths: twice a Fibonacci number, which suits the lattice
_BOUNDS = np.array([0.025, 0.975])


def summarise(predictive: Predictive, request: Request, mix: Mix) -> Floats:
    """A row a step: the mean, the deviation, the quantiles and the shortfalls."""
    of_steps = _refined_rows(predictive, replace(request, cumulative=False), mix)
    for column in (0, *range(2, of_steps.shape[1])):  # rounding may take a mean past a bound
        of_steps[:, column] = predictive.bounds.clipped(of_steps[:, column])
    if not request.cumulative or request.horizon == 1:
        return of_steps
    of_sums = _refined_rows(predictive, request, mix)
    # These follow from the steps' own numbers, and must agree with them.
    of_sums[0] = of_steps[0]
    of_sums[:, 0] = of_steps[:, 0].cumsum()
    if predictive.bounds.rule_out_negatives or predictive.whole:  # such a sum cannot fall
        of_sums[:, 2:] = np.maximum.accumulate(of_sums[:, 2:])
    return of_sums


def _refined_rows(predictive: Predictive, request: Request, mix: Mix) -> Floats:
    """From more paths, if the first ones leave the bounds rough."""
    if predictive.certain:
        most = min(_MOST_PATHS, _MOST_VALUES // (request.horizon + mix.model.order))
        most //= 1 if predictive.quick else _DEARER
        count = _FIRST_PATHS
    elif request.cumulative:
        most = min(_MOST_PATHS, _MOST_VALUES // request.horizon) // _DEARER**2
        count = _FIRST_SUMS
    else:
        most = min(_MOST_PATHS // STRATA, _MOST_SPREAD_VALUES // request.horizon)
        count = min(_FIRST_SPREAD, most)
    rng = generator(request.seed)
    rows, errors = _rows(predictive, request, count, request.horizon, rng)
    rough = np.flatnonzero(errors > _ERROR_ALLOWED)
    if not len(rough) or not predictive.smooth or not np.isfinite(rows).all():
        return rows
    needed = int(min(count * (errors.max() / _ERROR_AIMED_AT) ** 2, max(most, count)))
    if needed > 1.1 * count:  # the two estimates are averaged, each by its number of paths
        more = _rows(predictive, request, needed - count, rough[-1] + 1, rng)[0]
        rows[: len(more)] += (more - rows[: len(more)]) * (1 - count / needed)
    return rows


def _rows(
    predictive: Predictive, request: Request, count: int, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The first steps' numbers, and the Monte Carlo error of their 95% bounds, in deviations."""
    closed = None if request.cumulative else predictive.closed
    laws = [closed.exact_law(step) if closed else None for step in range(steps)]
    linear, meanless = closed is not None and not closed.transform.logs, predictive.meanless
    paths: Iterator[Floats] = iter(())
    if not linear or None in laws:
        if request.cumulative:
            paths = accumulate(step.values for step in predictive.paths(count, rng))
        elif predictive.certain:
            paths = (step.values for step in predictive.paths(count, rng))
        else:
            paths = predictive.spread_paths(count, rng)
    probabilities = np.array(list(request.probabilities.values()))

    rows, errors = [], np.zeros(steps)
    for step, law in enumerate(laws):
        values = next(paths, np.empty(0))
        draws = Draws(values.ravel(), predictive.whole)
        mean, std = (closed.exact_mean(step), closed.exact_std(step)) if closed else (None, None)
        if meanless:  # the deviation of a normal law with the same 95% interval
            mean, std = 0.0, float(np.ptp(draws.quantiles(_BOUNDS))) / 3.92
        if mean is None or std is None:
            drawn_mean, drawn_std = draws.moments
            mean = drawn_mean if mean is None else mean
            std = drawn_std if std is None else std
        if closed and law:
            quantiles = closed.undo(law.quantiles(probabilities))
        else:
            quantiles, error = _with_error(draws, values, probabilities)
            errors[step] = error / std if std else 0.0
        if closed and law and linear:
            tails = closed.undo(np.array([law.shortfall(p) for p in request.shortfall]))
        else:
            tails = np.array(
                [0.0 if meanless and p > 0.5 else draws.shortfall(p) for p in request.shortfall]
            )
        rows.append([mean, std, *quantiles, *tails])
    return np.array(rows), errors


def _with_error(draws: Draws, values: Floats, probabilities: Floats) -> tuple[Floats, float]:
    """The quantiles, and the larger standard error of the 95% bounds, from their neighbours."""
    usual = math.sqrt(0.025 * 0.975 / values.size)  # of the share of independent draws beyond one
    wanted = np.concatenate([_BOUNDS - 2 * usual, _BOUNDS, _BOUNDS + 2 * usual, probabilities])
    found = draws.quantiles(wanted)
    errors = (found[4:6] - found[:2]) / 4
    if values.ndim > 1:
        beyond = np.array([values < found[2], values > found[3]]).view(np.uint8).sum(1, np.uint8)
        errors *= _error_of_the_mean(beyond) / STRATA / usual
    return found[6:], float(errors.max())


def _error_of_the_mean(counts: Integers) -> Floats:
    """Along each row, which has an entry for each path.

    The odd and the even paths of a short run are of the same models, and each cover the normal
    quantiles evenly, so their sums differ by chance alone.
    """
    paths = counts.shape[1] // _RUN * _RUN
    apart = counts[:, :paths].reshape(len(counts), -1, _RUN) @ np.tile([1.0, -1.0], _RUN // 2)
    return np.sqrt((apart**2).sum(axis=1) / paths / counts.shape[1])
