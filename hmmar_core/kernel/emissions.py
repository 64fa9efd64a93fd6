"""A step's density in each regime, and what it adds to the regressions' statistics.

Normal noise needs nothing more. Student's t is the same with a weight for each step, and where
`tails` is None the compiler leaves its code out.
"""

import math
from typing import NamedTuple

from ..arrays import Flags, Floats
from .jit import inlined, inner
from .lanes import Lanes, add_to, allocate, entry, load, log2, maximum, minimum, spread, store
from .storage import BLOCK, LOG2_E, LOG_2, Batch, Passes, Statistics

LEAST_FREEDOM, MOST_FREEDOM = 2.01, 1000.0
_LONGEST_STEP = 0.1  # in 1/ν
_LEAST_INFORMATION = 0.7  # on 1/ν, in one observation


class Tails(NamedTuple):
    given: float  # ν, or NaN if it is estimated
    freedom: Floats  # (1, W): ν
    sums: Floats  # (4, W): over the steps, of 1, log2(1 + z²/ν), q = z²/(ν + z²) and q²


def new_tails(given: float) -> Tails:
    return Tails(given, allocate(1), allocate(4))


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
    _squared_residuals(rows, block, batch.weights, out)
    for k in range(len(batch.peak)):
        peak = load(batch.peak, k)
        for b in range(steps):
            fall = load(out, (b, k))
            if tails is not None:
                fall = 0.5 * (load(tails.freedom, 0) + 1.0) * log2(_ratio(fall, tails))
            store(out, (b, k), peak - fall if observed[block + b] else spread(0.0, out))


@inlined
def _squared_residuals(rows: Floats, block: int, weights: Floats, out: Floats) -> None:
    """Scaled so that each is how far the log2 of a normal density lies below its peak."""
    last = len(rows) - 1
    for k in range(len(weights)):
        for b in range(0, min(BLOCK, len(rows) - block), 2):
            one, two = block + b, min(block + b + 1, last)
            even = odd = spread(0.0, out)
            for column in range(rows.shape[1]):
                weight = load(weights, (k, column))
                even += weight * entry(rows, (one, column))
                odd += weight * entry(rows, (two, column))
            store(out, (b, k), even * even)
            store(out, (b + 1, k), odd * odd)


@inlined
def _ratio(squared: Lanes, tails: Tails) -> Lanes:
    """1 + z²/ν."""
    return 1.0 + 2 * LOG_2 * squared / load(tails.freedom, 0)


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
    smoothed, squared = passes.smoothed, passes.ahead
    if tails is not None:
        _squared_residuals(rows, block, batch.weights, squared)
    for k in range(len(out.counts)):
        count = spread(0.0, smoothed)
        for b in range(steps):
            if observed[block + b]:
                probability = load(smoothed, (b, k))
                count += probability
                if tails is not None:
                    store(smoothed, (b, k), _weighted(probability, load(squared, (b, k)), tails))
        add_to(out.counts, k, count)
    add_moments(rows[block : block + steps], smoothed, passes.products, out.moments)


@inlined
def add_moments(rows: Floats, weights: Floats, products: Floats, moments: Floats) -> None:
    """Add up to BLOCK data rows to each regime's Gram matrix; `weights` is (BLOCK, K, W)."""
    steps, columns = rows.shape
    m = 0
    for i in range(columns):
        for j in range(i + 1):
            for b in range(steps):
                products[m, b] = entry(rows, (b, i)) * entry(rows, (b, j))
            m += 1
    for k in range(len(moments)):
        # Several sums at once keep the multipliers busy, and still fit in the registers.
        for m in range(0, moments.shape[1], 3):
            one = two = three = spread(0.0, moments)
            for b in range(steps):
                weight = load(weights, (b, k))
                one += weight * entry(products, (m, b))
                two += weight * entry(products, (m + 1, b))
                three += weight * entry(products, (m + 2, b))
            add_to(moments, (k, m), one)
            add_to(moments, (k, m + 1), two)
            add_to(moments, (k, m + 2), three)


@inlined
def _weighted(probability: Lanes, squared: Lanes, tails: Tails) -> Lanes:
    """The step's weight in its regression, which is less the farther out it lies."""
    freedom, ratio = load(tails.freedom, 0), _ratio(squared, tails)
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
