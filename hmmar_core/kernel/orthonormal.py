"""Gram-Schmidt, without BLAS, whose sums would change with its threads."""

import math

from ..arrays import Floats
from .jit import compiled, inner

_PIECE = 256  # a long sum is made in pieces, which keeps its rounding small


@compiled
def orthonormalise(columns: Floats, triangle: Floats) -> int:
    """Give `columns` (N, T) unit mean squares and no correlation, in place, and add to `triangle`
    (N, N) what undoes that. Returns the first column that the earlier ones account for, or else N.
    """
    count, rows = columns.shape
    for j in range(count):
        column, least = columns[j], _rounding(columns[j])
        for _ in range(2):  # the second sweep removes the first one's rounding
            for i in range(j):
                share = _mean_product(columns[i], column, 0.0)
                triangle[i, j] += share
                for t in range(rows):
                    column[t] -= share * columns[i, t]
        size = math.sqrt(_mean_product(column, column, 0.0))
        triangle[j, j] = max(size, least)
        for t in range(rows):
            column[t] /= triangle[j, j]
        if size <= least:
            return j
    return count


@inner
def _rounding(column: Floats) -> float:
    """What is left of a column, if it is less than this, is the rounding of its values."""
    mean = largest = 0.0
    for value in column:
        mean, largest = mean + value / len(column), max(largest, abs(value))
    return max(1e-9 * math.sqrt(_mean_product(column, column, mean)), 1e-14 * largest)


@inner
def _mean_product(one: Floats, other: Floats, centre: float) -> float:
    total = 0.0
    for start in range(0, len(one), _PIECE):
        piece = 0.0
        for t in range(start, min(start + _PIECE, len(one))):
            piece += (one[t] - centre) * (other[t] - centre)
        total += piece
    return total / len(one)
