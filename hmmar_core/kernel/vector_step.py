"""One EM step of a vector autoregression with regimes. Here the lanes are consecutive steps.

A step's row z has C columns: D regressors, and then the n series. A regime is its *whitener* W
(n, C), which turns z into n independent standard shocks. Row i of W ends at column D + i, so its
last n columns are the inverse of the covariance's Cholesky factor. Any W is a valid regime, and the
best one comes from a single factorisation of the rows' weighted moments.

A *point* (K, n C + K + 1) has for each regime its W, the square roots of its row of P, and its ρ.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from .cholesky import dot, factorise, solve_transposed
from .jit import compiled, inlined, inner
from .lanes import allocate, entry, exp2, load, log2, maximum, spread, store, sum_across, width_of
from .vector_smoother import smooth

_LANES = width_of(np.float64)
_AT_ONCE = 4  # independent sums in a loop, which hide the latency of a multiply-add
_STRETCH = 64  # blocks whose moments are summed together, while they are in the cache
_LOG2_E, _LOG_2, _HALF_LOG_TAU = 1 / math.log(2), math.log(2), math.log(math.tau) / 2
_LEAST_PROBABILITY = 1e-15
_LEAST_LOG2 = -200.0  # of a density against the step's highest; less would only be slow
_TIGHT = 30.0  # a whitener's entry, where the pooled fit has 1; a difference loses its square
_TINY = 1e-100


class Data(NamedTuple):
    """The rows, in blocks of consecutive steps. The G rows that lack some series are apart."""

    columns: Floats  # (C, B, lanes): zeros, but for the complete rows
    complete: Floats  # (B, lanes): 1 at those, and else 0
    steps: int  # T
    pooled: Floats  # (C, C): the sum of z z' over the complete rows
    partial_steps: Integers  # (G,)
    partial_rows: Floats  # (G, C): with any number in place of a missing value
    missing: Flags  # (G, n)
    directions: Floats  # (n, n): row j is how the last n columns move with one unit of series j


class Work(NamedTuple):
    """One thread's memory. An E-step leaves its results in the first four."""

    moments: Floats  # (K, C, C): lower triangles of the weighted sums of z z'
    counts: Floats  # (K,): expected observations
    moves: Floats  # (2, K, K): expected transitions; and in [1, 0], the first regime
    logliks: Floats  # (B, lanes): each step's
    chances: Floats  # (K, B, lanes): log densities, then densities, then smoothed probabilities
    chances_by_step: Floats  # (K, B × lanes): the same memory
    totals: Floats  # (B, lanes): each step's predictive density, against its highest
    totals_by_step: Floats  # (T,): the same memory
    filtered: Floats  # (K, T)
    chain: Floats  # (2, K, K): P; and ρ in every row
    peaks: Floats  # (K,): each regime's log density where its shocks are zero
    weighted: Floats  # (3, _STRETCH, lanes): three columns, times a regime's probabilities
    factor: Floats  # (C, C)
    row: Floats  # (C,): a partial row, completed
    shocks: Floats  # (n,)
    basis: Floats  # (n, n): orthonormal directions in which a partial row's shocks are unknown
    unknown: Floats  # (n, n): the same, in the last n columns


def in_blocks(rows: Floats) -> Floats:
    """(T, ...) as (..., B, lanes), padded with zeros."""
    blocks = _AT_ONCE * -(-len(rows) // (_AT_ONCE * _LANES))
    out = allocate(*rows.shape[1:], blocks)
    out.reshape(*rows.shape[1:], -1)[..., : len(rows)] = rows.T
    return out


def new_work(data: Data, regimes: int) -> Work:
    (width, blocks, _), steps, series = data.columns.shape, data.steps, len(data.directions)
    chances, totals = allocate(regimes, blocks), allocate(blocks)
    totals[:] = 1.0
    return Work(
        np.zeros((regimes, width, width)),
        np.zeros(regimes),
        np.zeros((2, regimes, regimes)),
        allocate(blocks),
        chances,
        chances.reshape(regimes, -1),
        totals,
        totals.reshape(-1)[:steps],
        np.zeros((regimes, steps)),
        np.zeros((2, regimes, regimes)),
        np.zeros(regimes),
        allocate(3, _STRETCH),
        np.zeros((width, width)),
        np.zeros(width),
        np.zeros(series),
        np.zeros((series, series)),
        np.zeros((series, series)),
    )


@compiled
def expect(data: Data, point: Floats, work: Work, choose_first: bool) -> float:
    """The E-step; it returns the log-likelihood. The best ρ is one regime for certain, and with
    `choose_first` the point's ρ is moved there.
    """
    regimes, loglik = len(point), -math.inf
    for attempt in range(2):
        _unpack_chain(point, work.chain)
        _densities(data, point, work)
        smooth(
            work.chances_by_step,
            work.chain,
            work.filtered,
            work.totals_by_step,
            work.moves,
            regimes,
        )
        loglik = _sum_logliks(work)
        if attempt or not choose_first or not _moved_first(work, point):
            break
    add_up(data, work, _regime_by_difference(point, work))
    _add_partial_rows(data, point, work)
    return loglik


@inner
def maximise(work: Work, out: Floats) -> None:
    """The M-step, for all but ρ."""
    regimes, width, series, factor = len(out), len(work.factor), len(work.shocks), work.factor
    for k in range(regimes):
        # A regressor that the others account for is left out; a series cannot be.
        factorise(work.moments[k], width - series, factor)
        root = math.sqrt(work.counts[k])
        for i in range(series):
            # Row i of W is a row of the factor's inverse, by back substitution.
            last, row = width - series + i, out[k, i * width : (i + 1) * width]
            for j in range(width):
                row[j] = root if j == last else 0.0
            solve_transposed(factor, last, row)
        total = _TINY
        for j in range(regimes):
            total += work.moves[0, k, j]
        for j in range(regimes):
            out[k, series * width + j] = math.sqrt(work.moves[0, k, j] / total)


@inner
def add_up(data: Data, work: Work, by_difference: int) -> None:
    """The counts and moments of the complete rows, weighted by `work.chances`.

    The regime `by_difference` gets what the others leave of the pooled moments, which saves a pass
    over the rows. Give -1 for none.
    """
    width, blocks, _ = data.columns.shape
    for k in range(len(work.counts)):
        count = spread(0.0, data.columns)
        for b in range(blocks):
            count += load(work.chances, (k, b)) * load(data.complete, b)
        work.counts[k] = sum_across(count)
        for i in range(width):
            for j in range(i + 1):
                work.moments[k, i, j] = 0.0
    for start in range(0, blocks, _STRETCH):
        for k in range(len(work.counts)):
            if k != by_difference:
                for last in range(width - 1, -1, -3):
                    _add_three_rows(data.columns, work, k, last, start)
    if by_difference >= 0:
        for i in range(width):
            for j in range(i + 1):
                left = data.pooled[i, j]
                for k in range(len(work.counts)):
                    left -= work.moments[k, i, j]
                work.moments[by_difference, i, j] = left


@inlined
def _regime_by_difference(point: Floats, work: Work) -> int:
    """The commonest regime, unless it is so tight that a difference would blur it: then -1."""
    commonest, most = 0, 0.0
    for k in range(len(point)):
        visits = 0.0
        for j in range(len(point)):
            visits += work.moves[0, k, j]
        if visits > most:
            commonest, most = k, visits
    for c in range(len(work.shocks) * len(work.row)):
        if abs(point[commonest, c]) > _TIGHT:
            return -1
    return commonest


@inlined
def _add_three_rows(columns: Floats, work: Work, k: int, i: int, start: int) -> None:
    """Add a stretch of blocks to rows i - 2 to i of a regime's moments, two columns at a time. Six
    sums are as many as the registers hold, and they take only five loads for each block.
    """
    weighted, moments = work.weighted, work.moments[k]
    length = min(_STRETCH, columns.shape[1] - start)
    for up in range(3):
        for b in range(length):
            weight = load(work.chances, (k, start + b))
            store(weighted, (up, b), weight * load(columns, (max(i - up, 0), start + b)))
    for j in range(0, i + 1, 2):
        left0 = left1 = left2 = right0 = right1 = right2 = spread(0.0, columns)
        for b in range(length):
            left, right = load(columns, (j, start + b)), load(columns, (min(j + 1, i), start + b))
            row0, row1, row2 = (
                load(weighted, (0, b)),
                load(weighted, (1, b)),
                load(weighted, (2, b)),
            )
            left0, left1, left2 = left0 + row0 * left, left1 + row1 * left, left2 + row2 * left
            right0, right1 = right0 + row0 * right, right1 + row1 * right
            right2 += row2 * right
        sums = (
            (sum_across(left0), sum_across(right0)),
            (sum_across(left1), sum_across(right1)),
            (sum_across(left2), sum_across(right2)),
        )
        for up in range(3):
            for on in range(2):
                if j + on <= i - up:
                    moments[i - up, j + on] += sums[up][on]


@inlined
def _unpack_chain(point: Floats, chain: Floats) -> None:
    regimes = len(point)
    first = point.shape[1] - 1 - regimes
    for i in range(regimes):
        total = 0.0
        for j in range(regimes):
            chain[0, i, j] = max(point[i, first + j] ** 2, _LEAST_PROBABILITY)
            chain[1, i, j] = max(point[j, -1], _LEAST_PROBABILITY)
            total += chain[0, i, j]
        for j in range(regimes):
            chain[0, i, j] /= total


@inner
def _densities(data: Data, point: Floats, work: Work) -> None:
    """Into `chances`, against each step's highest, whose log goes into `logliks`."""
    columns, chances, (width, blocks, _) = data.columns, work.chances, data.columns.shape
    regimes, series = len(point), len(work.shocks)
    for k in range(regimes):
        work.peaks[k] = -series * _HALF_LOG_TAU
        for i in range(series):
            work.peaks[k] += math.log(abs(point[k, i * width + width - series + i]) + _TINY)
    for b in range(0, blocks, _AT_ONCE):
        for k in range(regimes):
            total0 = total1 = total2 = total3 = spread(work.peaks[k], columns)
            for i in range(series):
                shock0 = shock1 = shock2 = shock3 = spread(0.0, columns)
                for j in range(width - series + i + 1):
                    weight = entry(point, (k, i * width + j))
                    shock0 += weight * load(columns, (j, b))
                    shock1 += weight * load(columns, (j, b + 1))
                    shock2 += weight * load(columns, (j, b + 2))
                    shock3 += weight * load(columns, (j, b + 3))
                total0 -= 0.5 * shock0 * shock0
                total1 -= 0.5 * shock1 * shock1
                total2 -= 0.5 * shock2 * shock2
                total3 -= 0.5 * shock3 * shock3
            store(chances, (k, b), total0 * load(data.complete, b))
            store(chances, (k, b + 1), total1 * load(data.complete, b + 1))
            store(chances, (k, b + 2), total2 * load(data.complete, b + 2))
            store(chances, (k, b + 3), total3 * load(data.complete, b + 3))
    for k in range(regimes):
        for g in range(len(data.partial_steps)):
            work.chances_by_step[k, data.partial_steps[g]] = work.peaks[k] + _complete(
                data, g, point[k], work
            )
    for b in range(blocks):
        highest = load(chances, (0, b))
        for k in range(1, regimes):
            highest = maximum(highest, load(chances, (k, b)))
        store(work.logliks, b, highest)
        for k in range(regimes):
            below = _LOG2_E * (load(chances, (k, b)) - highest)
            store(chances, (k, b), exp2(maximum(below, _LEAST_LOG2)))


@inlined
def _sum_logliks(work: Work) -> float:
    total = spread(0.0, work.logliks)
    for b in range(len(work.logliks)):
        own = load(work.logliks, b) + _LOG_2 * log2(load(work.totals, b))
        store(work.logliks, b, own)
        total += own
    return sum_across(total)


@inlined
def _moved_first(work: Work, point: Floats) -> bool:
    """The likelihood is linear in ρ, and each slope is the posterior over the prior."""
    best, slope = 0, 0.0
    for k in range(len(point)):
        if work.moves[1, 0, k] / work.chain[1, 0, k] > slope:
            best, slope = k, work.moves[1, 0, k] / work.chain[1, 0, k]
    moved = point[best, -1] != 1.0
    for k in range(len(point)):
        point[k, -1] = 1.0 if k == best else 0.0
    return moved


@inner
def _complete(data: Data, g: int, regime: Floats, work: Work) -> float:
    """Integrate a partial row's missing values out; return its log density less the regime's peak.

    They move the shocks within a subspace. The part of the shocks outside it is what was seen.
    `work.row` becomes the row's expectation, and `work.unknown` a root of its covariance.
    """
    row, shocks, basis, unknown = work.row, work.shocks, work.basis, work.unknown
    width, series = len(row), len(shocks)
    first, found, log_density = width - series, 0, 0.0
    for j in range(width):
        row[j] = data.partial_rows[g, j]
    for i in range(series):
        shock = 0.0
        for j in range(first + i + 1):
            shock += regime[i * width + j] * row[j]
        shocks[i] = shock
    for absent in range(series):
        if not data.missing[g, absent]:
            continue
        for i in range(series):
            unknown[found, i], basis[found, i] = data.directions[absent, i], 0.0
            for j in range(i + 1):
                basis[found, i] += regime[i * width + first + j] * data.directions[absent, j]
        for earlier in range(found):
            share = dot(basis[earlier], basis[found])
            for i in range(series):
                basis[found, i] -= share * basis[earlier, i]
                unknown[found, i] -= share * unknown[earlier, i]
        length = math.sqrt(dot(basis[found], basis[found])) + _TINY
        share = dot(basis[found], shocks) / length
        for i in range(series):
            basis[found, i] /= length
            unknown[found, i] /= length
            shocks[i] -= share * basis[found, i]
            row[first + i] -= share * unknown[found, i]
        log_density += _HALF_LOG_TAU - math.log(length)
        found += 1
    for m in range(found, series):
        for i in range(series):
            unknown[m, i] = 0.0
    return log_density - 0.5 * dot(shocks, shocks)


@inlined
def _add_partial_rows(data: Data, point: Floats, work: Work) -> None:
    width, series = len(work.row), len(work.shocks)
    first = width - series
    for g in range(len(data.partial_steps)):
        for k in range(len(point)):
            _complete(data, g, point[k], work)
            weight, moments = work.chances_by_step[k, data.partial_steps[g]], work.moments[k]
            work.counts[k] += weight
            for i in range(width):
                for j in range(i + 1):
                    moments[i, j] += weight * work.row[i] * work.row[j]
            for m in range(series):
                for i in range(series):
                    for j in range(i + 1 if work.unknown[m, i] else 0):
                        spread_out = work.unknown[m, i] * work.unknown[m, j]
                        moments[first + i, first + j] += weight * spread_out
