"""A step's density in each regime, and what it adds to the regressions' statistics.

Normal noise needs nothing more. Student's t is the same with a weight for each step, and where
`tails` is None the compiler leaves its code out.
"""

import math
from typing import NamedTuple

from ..arrays import Flags, Floats
from .jit import inlined, inner, unrolled
from .lanes import (
    Lanes,
    add_to,
    allocate,
    entry,
    load,
    log2,
    maximum,
    minimum,
    registers,
    spread,
    store,
)
from .storage import LOG2_E, LOG_2, Batch, Passes, Statistics

LEAST_FREEDOM, MOST_FREEDOM = 2.01, 1000.0
_TOGETHER = 4  # steps whose residuals are summed side by side; it divides BLOCK
_LONGEST_STEP = 0.1  # in 1/ν
_LEAST_INFORMATION = 0.7  # on 1/ν, in one observation


class Tails(NamedTuple):
    given: float  # ν, or NaN if it is estimated
    freedom: Floats  # (1, W): ν
    sums: Floats  # (4, W): over the steps, of 1, log2(1 + z²/ν), q = z²/(ν + z²) and q²
    zeros: Floats  # (K, W)


def new_tails(given: float, regimes: int) -> Tails:
    return Tails(given, allocate(1), allocate(4), allocate(regimes))


@inner
def log_densities(
    rows: Floats,
    observed: Flags,
    block: int,
    steps: int,
    batch: Batch,
    out: Floats,
    tails: Tails | None,
) -> None:
    """In log2, for the steps from `block` on; zero where there is no observation."""
    own, regimes = rows[block : block + steps], len(batch.peak)
    if tails is None:
        _less_squares(own, batch.weights, batch.peak, out, regimes)
    else:
        _less_squares(own, batch.weights, tails.zeros, out, regimes)
        power = 0.5 * (load(tails.freedom, 0) + 1.0)
        for b in range(steps):
            for k in range(regimes):
                fall = power * log2(_ratio(load(out, (b, k)), tails))
                store(out, (b, k), load(batch.peak, k) - fall)
    _clear_gaps(observed[block : block + steps], out)


@inlined
def _clear_gaps(observed: Flags, out: Floats) -> None:
    for b in range(len(observed)):
        if not observed[b]:
            for k in range(out.shape[1]):
                store(out, (b, k), 0.0)


@unrolled
def _less_squares(rows: Floats, weights: Floats, peak: Floats, out: Floats, regimes: int) -> None:
    """`peak` less the squared residuals, in the scale that makes this a normal density's log2."""
    residuals, last = registers(out), len(rows) - 1
    for b in range(0, len(rows), _TOGETHER):
        for n in range(_TOGETHER):
            for k in range(regimes):
                store(residuals, (n, k), 0.0)
        for column in range(rows.shape[1]):
            for n in range(_TOGETHER):
                value = entry(rows, (min(b + n, last), column))
                for k in range(regimes):
                    add_to(residuals, (n, k), load(weights, (k, column)) * value)
        for n in range(_TOGETHER):
            for k in range(regimes):
                residual = load(residuals, (n, k))
                store(out, (b + n, k), load(peak, k) - residual * residual)


@inlined
def _ratio(below: Lanes, tails: Tails) -> Lanes:
    """1 + z²/ν, from what `_less_squares` makes of zeros."""
    return 1.0 - 2 * LOG_2 * below / load(tails.freedom, 0)


@inner
def add_block(
    rows: Floats,
    observed: Flags,
    block: int,
    steps: int,
    batch: Batch,
    passes: Passes,
    out: Statistics,
    tails: Tails | None,
) -> None:
    """Add the steps from `block` on, with the probabilities in `passes.smoothed`."""
    smoothed, regimes, own = passes.smoothed, len(out.counts), rows[block : block + steps]
    _clear_gaps(observed[block : block + steps], smoothed)
    for k in range(regimes):
        count = spread(0.0, smoothed)
        for b in range(steps):
            count += load(smoothed, (b, k))
        add_to(out.counts, k, count)
    if tails is not None:
        _less_squares(own, batch.weights, tails.zeros, passes.ahead, regimes)
        for k in range(regimes):
            for b in range(steps):
                weight = _weighted(load(smoothed, (b, k)), load(passes.ahead, (b, k)), tails)
                store(smoothed, (b, k), weight)
    add_moments(own, smoothed, out.moments, regimes)


@unrolled
def add_moments(rows: Floats, weights: Floats, moments: Floats, regimes: int) -> None:
    """Add up to BLOCK data rows to each regime's Gram matrix; `weights` is (BLOCK, K, W)."""
    sums, last = registers(moments), rows.shape[1] - 1
    i = j = 0
    # Three entries at once keep the multipliers busy, and still fit in the registers.
    for m in range(0, moments.shape[1], 3):
        i2, j2 = _next_entry(i, j, last)
        i3, j3 = _next_entry(i2, j2, last)
        for k in range(regimes):
            for n in range(3):
                store(sums, (n, k), 0.0)
        for b in range(len(rows)):
            one = entry(rows, (b, i)) * entry(rows, (b, j))
            two = entry(rows, (b, i2)) * entry(rows, (b, j2))
            three = entry(rows, (b, i3)) * entry(rows, (b, j3))
            for k in range(regimes):
                weight = load(weights, (b, k))
                add_to(sums, (0, k), weight * one)
                add_to(sums, (1, k), weight * two)
                add_to(sums, (2, k), weight * three)
        for k in range(regimes):
            for n in range(3):
                add_to(moments, (k, m + n), load(sums, (n, k)))
        i, j = _next_entry(i3, j3, last)


@inlined
def _next_entry(i: int, j: int, last: int) -> tuple[int, int]:
    """Of a lower triangle, row by row. Past its end, the last row comes again."""
    return (i, j + 1) if j < i else (min(i + 1, last), 0)


@inlined
def _weighted(probability: Lanes, below: Lanes, tails: Tails) -> Lanes:
    """The step's weight in its regression, which is less the farther out it lies."""
    freedom, ratio = load(tails.freedom, 0), _ratio(below, tails)
    q = 1.0 - 1.0 / ratio
    add_to(tails.sums, 0, probability)
    add_to(tails.sums, 1, probability * log2(ratio))
    add_to(tails.sums, 2, probability * q)
    add_to(tails.sums, 3, probability * q * q)
    return probability * (1.0 + 1.0 / freedom) / ratio


@inner
def unpack_tails(params: Floats, peak: Floats, tails: Tails) -> None:
    """Read ν, and move each peak from the normal density's to the t density's."""
    inverse = load(params, (0, params.shape[1] - 1))
    freedom = 1.0 / _bounded(inverse) if math.isnan(tails.given) else spread(tails.given, peak)
    store(tails.freedom, 0, freedom)
    shift = LOG2_E * _gamma_ratio(0.5 * freedom)[0] - 0.5 * log2(0.5 * freedom)
    for k in range(len(peak)):
        add_to(peak, k, shift)
    for n in range(len(tails.sums)):
        store(tails.sums, n, 0.0)


@inner
def update_tails(tails: Tails, out: Floats) -> None:
    """A bounded Newton step in 1/ν. EM's own step would crawl wherever the tails are light."""
    nu, sums = load(tails.freedom, 0), tails.sums
    n, logs, q, q2 = load(sums, 0), LOG_2 * load(sums, 1), load(sums, 2), load(sums, 3)
    _, first, second = _gamma_ratio(0.5 * nu)
    slope = 0.5 * (n * (first - 1.0 / nu) - logs + (1.0 + 1.0 / nu) * q)
    bend = 0.25 * n * second + 0.5 * (n + (nu - 1.0) * q - (nu + 1.0) * (q - q2)) / (nu * nu)
    information = maximum(-1.0 * nu * nu * nu * (nu * bend + 2.0 * slope), _LEAST_INFORMATION * n)
    step = minimum(maximum(-1.0 * nu * nu * slope / information, -_LONGEST_STEP), _LONGEST_STEP)
    inverse = _bounded(1.0 / nu + step) if math.isnan(tails.given) else 1.0 / nu
    for k in range(len(out)):
        store(out, (k, out.shape[1] - 1), inverse)


@inlined
def _bounded(inverse: Lanes) -> Lanes:
    return minimum(maximum(inverse, 1 / MOST_FREEDOM), 1 / LEAST_FREEDOM)


@inner
def _gamma_ratio(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """log Γ(x + ½) − log Γ(x) and two derivatives: by recurrence up to where a series holds."""
    product, first, second = 1.0 + 0.0 * x, 0.0 * x, 0.0 * x
    for _ in range(12):
        low, high = 1.0 / x, 1.0 / (x + 0.5)
        product *= x * high
        first += low - high
        second += high * high - low * low
        x += 1.0
    r = 1.0 / x
    s = r * r
    value = LOG_2 * (log2(product) + 0.5 * log2(x))
    value += r * (-1 / 8 + s * (1 / 192 + s * (-1 / 640 + s * (17 / 14336))))
    first += 0.5 * r + s * (1 / 8 + s * (-1 / 64 + s * (1 / 128 - s * (17 / 2048))))
    second += s * (-0.5 + r * (-1 / 4 + s * (1 / 16 - s * (3 / 64))))
    return value, first, second
