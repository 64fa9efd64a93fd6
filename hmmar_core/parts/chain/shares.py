"""Rows of probabilities, of which some may be fixed. The free ones are searched as square roots.

`fixed` holds NaN where a probability is free. Squares need no limits, and they make a probability
of zero an ordinary maximum.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, finite_array, unless_fixed
from ...errors import InputError
from ...kernel.chain import each_extra_moves, each_stationary
from ..block import Report, Row
from ..part import LOGIT

_TINY = 1e-300
_BOUNDARY = 1e-3  # a move that is expected fewer times than this has its maximum at zero


def checked(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    array = finite_array(name, given, shape)
    sums = array.sum(axis=-1)
    if (array < 0).any() or np.abs(sums - 1).max() > 1e-8:
        each = " in each row" if array.ndim > 1 else ""
        raise InputError(f"{name} must be probabilities that sum to 1{each}; the sum is {sums}.")
    return array


def fixed_row(values: Sequence[float]) -> Floats:
    """Where the fixed probabilities leave nothing, the others are fixed at zero."""
    row = np.array(values)
    total, free = np.nansum(row), np.isnan(row)
    if (row < 0).any() or total > 1 + 1e-9 or (not free.any() and total < 1 - 1e-9):
        raise InputError(f"Fixed probabilities must be those of a row that sums to 1, not {row}.")
    return np.nan_to_num(row) if math.isclose(total, 1) else row


def count_free(fixed: Floats) -> int:
    return int(np.maximum(np.isnan(fixed).sum(axis=-1) - 1, 0).sum())


def from_roots(roots: Floats, fixed: Floats) -> Floats:
    squares, free = roots * roots + _TINY, np.isnan(fixed)
    if free.all():  # as is usual, and a search asks at every step
        return np.asarray(squares / squares.sum(axis=-1, keepdims=True))
    squares = squares * free
    left = 1 - np.fmax(fixed, 0.0).sum(axis=-1, keepdims=True)
    return unless_fixed(left * squares / (squares.sum(axis=-1, keepdims=True) + _TINY), fixed)


def root_gradient(roots: Floats, fixed: Floats, counts: Floats) -> Floats:
    """The slopes of Σ counts · log(probabilities) in the roots."""
    free, squares = np.isnan(fixed), roots**2 + _TINY
    total, size = ((terms * free).sum(axis=-1, keepdims=True) for terms in (counts, squares))
    return 2 * roots * free * (counts / squares - total / (size + _TINY))


def report(labels: list[str], shares: Floats, fixed: Floats, visits: float, at: Floats) -> Report:
    """The estimates of one row, whose roots stand `at` (K, size) among the coordinates.

    Each free probability moves against the largest, unless it is on the boundary.
    """
    free, roots = np.isnan(fixed), np.sqrt(shares)
    inside = free & (shares * visits > _BOUNDARY)
    largest = (shares * inside).argmax()
    directions = [roots[j] / 2 * at[j] for j in np.flatnonzero(inside) if j != largest]
    among_free = shares * free / (shares @ free + _TINY)
    slopes = 2 * (np.eye(len(shares)) - among_free[:, None]) * roots * free @ at
    notes = np.where(free & (free.sum() > 1), "boundary", "fixed")
    notes[inside & bool(directions)] = ""
    rows = [Row(*row, LOGIT) for row in zip(labels, shares, slopes, notes, strict=True)]
    return Report(rows, directions)


def stationary(transition: Floats) -> Floats:
    """The long-run shares under (..., K, K). Where they are not unique, zeros count as tiny."""
    shares, matrices = np.empty(transition.shape[:-1]), _positive(transition)
    each_stationary(matrices, np.empty(matrices.shape[1:]), shares.reshape(matrices.shape[:2]))
    return shares


def stationary_moves(transition: Floats, firsts: Floats) -> Floats:
    """A stationary start depends on P. Its expected regimes (..., K) weigh as these moves would."""
    moves, matrices = np.empty(transition.shape), _positive(transition)
    regimes = matrices.shape[1]
    scratch = np.empty((regimes, regimes)), np.empty((2, regimes))
    firsts = np.ascontiguousarray(firsts).reshape(-1, regimes)
    each_extra_moves(firsts, matrices, *scratch, moves.reshape(matrices.shape))
    return moves


def _positive(transition: Floats) -> Floats:
    return np.ascontiguousarray(np.maximum(transition, 1e-100)).reshape(-1, *transition.shape[-2:])
