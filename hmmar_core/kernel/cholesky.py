"""The Cholesky factor of one small matrix, which may be singular."""

import math

from ..arrays import Floats
from .jit import inner
from .lanes import entry

_LEAST_PIVOT = 1e-14  # as a share of its diagonal entry; below that it is rounding
_TINY = 1e-100


@inner
def factorise(matrix: Floats, optional: int, factor: Floats) -> None:
    """From the lower triangle of `matrix`, with reciprocals on the diagonal of `factor`.

    A column that the earlier ones account for is left out if it is among the first `optional`.
    Otherwise it keeps the least pivot that can be told from rounding.
    """
    for i in range(len(factor)):
        for j in range(i + 1):
            left = matrix[i, j]
            for m in range(j):
                left -= entry(factor, (i, m)) * entry(factor, (j, m))
            least = _LEAST_PIVOT * abs(matrix[i, i]) + _TINY
            if j < i:
                factor[i, j] = left * factor[j, j]
            elif left > least or i >= optional:
                factor[i, i] = 1 / math.sqrt(max(left, least))
            else:
                factor[i, i] = 0.0


@inner
def solve_transposed(factor: Floats, last: int, row: Floats) -> None:
    """Back substitution, in place, on the entries of `row` up to `last`."""
    for j in range(last, -1, -1):
        value = row[j] * factor[j, j]
        row[j] = value
        for m in range(j):
            row[m] -= value * entry(factor, (j, m))


@inner
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total
