"""The M-step for the regressions, in lanes: weighted least squares, and then σ."""

import math
from typing import NamedTuple

from ..arrays import Floats
from .jit import inlined, inner
from .lanes import Lanes, allocate, load, log2, maximum, spread, sqrt, store, where
from .storage import LOG_2, TINY, Batch, Rules, Scratch, Statistics


class Links(NamedTuple):
    """Restrictions that tie the regimes' coefficients to N free ones."""

    basis: Floats  # (K, D, N + 1): times the free ones and then 1, a regime's coefficients
    half: Floats  # (D + 1, N + 1, W)
    gram: Floats  # (1, (N + 1)(N + 2) / 2, W)
    factor: Floats  # (N + 1, N + 1, W)
    free: Floats  # (1, N, W)


def new_links(basis: Floats) -> Links:
    _, d, n = basis.shape
    return Links(
        basis, allocate(d + 1, n), allocate(1, n * (n + 1) // 2), allocate(n, n), allocate(1, n)
    )


@inner
def least_squares(
    grams: Floats, k: int, least_pivot: float, factor: Floats, coefs: Floats
) -> Lanes:
    """Solve `grams[k]` into `coefs[k]` by Cholesky. The response is the last column, so the last
    pivot is what is returned: the residual sum of squares. The diagonal holds reciprocals.
    """
    last = len(factor) - 1
    m, left = 0, spread(0.0, factor)
    for i in range(last + 1):
        for j in range(i + 1):
            left = whole = load(grams, (k, m))
            for n in range(j):
                left -= load(factor, (i, n)) * load(factor, (j, n))
            if j < i:
                store(factor, (i, j), left * load(factor, (j, j)))
            else:
                store(factor, (i, i), where(left > least_pivot * whole, 1.0 / sqrt(left), 0.0))
            m += 1
    for i in range(last - 1, -1, -1):
        coef = load(factor, (last, i))
        for j in range(i + 1, last):
            coef -= load(factor, (j, i)) * load(coefs, (k, j))
        store(coefs, (k, i), coef * load(factor, (i, i)))
    return maximum(left, 0.0)


@inlined
def update_coefficients(moments: Floats, least_pivot: float, scratch: Scratch, out: Floats) -> None:
    for k in range(len(out)):
        store(scratch.squares, k, least_squares(moments, k, least_pivot, scratch.factor, out))


@inner
def update_linked(
    moments: Floats, batch: Batch, links: Links, squares: Floats, out: Floats
) -> None:
    """One regression for all the regimes, each weighted by the precision that it has so far."""
    basis, half, gram, factor, free = links
    regimes, last, size = basis.shape
    for m in range(gram.shape[1]):
        store(gram, (0, m), 0.0)
    for k in range(regimes):
        for i in range(last + 1):
            for a in range(size):
                total = spread(0.0, out)
                for j in range(last + 1):
                    total += _entry(moments, k, i, j) * _column(basis, k, j, a)
                store(half, (i, a), total)
        scale, m = load(batch.weights, (k, last)), 0
        for a in range(size):
            for b in range(a + 1):
                total = spread(0.0, out)
                for i in range(last + 1):
                    total += load(half, (i, a)) * _column(basis, k, i, b)
                store(gram, (0, m), load(gram, (0, m)) + scale * scale * total)
                m += 1
    least_squares(gram, 0, batch.floors.pivot, factor, free)

    for k in range(regimes):
        for i in range(last):
            coef = spread(basis[k, i, size - 1], out)
            for a in range(size - 1):
                coef += load(free, (0, a)) * basis[k, i, a]
            store(out, (k, i), coef)
        total = _entry(moments, k, last, last)
        for i in range(last):
            fitted = -2.0 * _entry(moments, k, last, i)
            for j in range(last):
                fitted += _entry(moments, k, i, j) * load(out, (k, j))
            total += fitted * load(out, (k, i))
        store(squares, k, maximum(total, 0.0))


@inner
def _entry(moments: Floats, k: int, i: int, j: int) -> Lanes:
    return load(moments, (k, max(i, j) * (max(i, j) + 1) // 2 + min(i, j)))


@inner
def _column(basis: Floats, k: int, i: int, a: int) -> float:
    """Data column i's part in column a of the joint regression, whose last is the response."""
    if i == basis.shape[1]:
        return 1.0 if a == basis.shape[2] - 1 else 0.0
    return -basis[k, i, a] if a == basis.shape[2] - 1 else basis[k, i, a]


@inner
def update_sigmas(rules: Rules, found: Statistics, scratch: Scratch, out: Floats) -> None:
    all_squares = all_counts = spread(0.0, out)
    for k in range(len(out)):
        all_squares += load(scratch.squares, k)
        all_counts += load(found.counts, k)
    for k in range(len(out)):
        count, variance = load(found.counts, k), all_squares / all_counts
        if rules.switching_variance:
            variance = where(count > TINY, load(scratch.squares, k) / count, 1.0)
        variance = maximum(variance, rules.min_sigma * rules.min_sigma)
        if not math.isnan(rules.given_sigma[k]):
            variance = spread(rules.given_sigma[k] * rules.given_sigma[k], out)
        store(out, (k, len(scratch.factor) - 1), 0.5 * LOG_2 * log2(variance))
