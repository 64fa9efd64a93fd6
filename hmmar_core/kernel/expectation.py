"""The E-step for a whole batch of restarts: scaled forward-backward, in lanes.

The backward pass runs first. It ends with the likelihood of starting in each regime, so an
estimated ρ goes straight to its best vertex, and EM cannot stick at another.

`data` is (T, D + 1), the regressors and then the response, with zeros where `observed` is false.
"""

import math

from ..arrays import Flags, Floats
from .jit import inlined, inner
from .lanes import WIDTH, exp2, load, log2, maximum, spread, store
from .storage import BLOCK, SEGMENT, Batch, Passes, Statistics

# Densities this far (in log2) below the step's largest cannot matter; the floor keeps their
# products clear of the slow subnormal numbers.
_LEAST_LOG_DENSITY = -300.0


@inlined
def expect(
    data: Floats, observed: Flags, free_initial: bool, batch: Batch, passes: Passes, out: Statistics
) -> None:
    segments, regimes = passes.checkpoints.shape[:2]
    zero = spread(0.0)
    for k in range(regimes):
        store(passes.checkpoints, (segments - 1, k), spread(1.0))
        store(out.counts, k, zero)
        for j in range(regimes):
            store(out.moves, (k, j), zero)
        for m in range(out.moments.shape[1]):
            store(out.moments, (k, m), zero)

    store(out.loglik, 0, zero)
    for segment in range(segments - 1, -1, -1):
        _backward(data, observed, segment, batch, passes, out.loglik)
    _begin(free_initial, batch.initial, passes, out)
    for segment in range(segments):
        if segment > 0:
            _backward(data, observed, segment, batch, passes, out.loglik[:0])
        _forward(data, observed, segment, batch.transition, passes, out)

    for i in range(regimes):
        for j in range(regimes):
            store(out.moves, (i, j), load(out.moves, (i, j)) * load(batch.transition, (i, j)))


@inner
def _backward(
    data: Floats, observed: Flags, segment: int, batch: Batch, passes: Passes, loglik: Floats
) -> None:
    """Fill `density` and `backward` for a segment; add its log2 scale to `loglik`, if not empty."""
    weights, peak, transition, _ = batch
    density, backward, checkpoints = passes.density, passes.backward, passes.checkpoints
    joint = passes.forward
    regimes, columns = weights.shape[:2]
    start = segment * SEGMENT
    steps = min(SEGMENT, len(data) - start)
    for k in range(regimes):
        store(backward, (steps, k), load(checkpoints, (segment, k)))

    log_scale, scale = spread(0.0), spread(1.0)
    for s in range(steps - 1, -1, -1):
        t = start + s
        largest = spread(-math.inf)
        for k in range(regimes):
            residual = spread(0.0)
            for column in range(columns):
                residual += load(weights, (k, column)) * data[t, column]
            log_density = load(peak, k) - residual * residual if observed[t] else spread(0.0)
            store(joint, (0, k), log_density)
            largest = maximum(largest, log_density)
        log_scale += largest

        total = spread(0.0)
        for k in range(regimes):
            relative = exp2(maximum(load(joint, (0, k)) - largest, spread(_LEAST_LOG_DENSITY)))
            store(density, (s, k), relative)
            relative *= load(backward, (s + 1, k))
            store(joint, (1, k), relative)
            total += relative

        inverse = 1.0 / total
        for i in range(regimes):
            ahead = spread(0.0)
            for j in range(regimes):
                ahead += load(transition, (i, j)) * load(joint, (1, j))
            store(backward, (s, i), ahead * inverse)
            store(density, (s, i), load(density, (s, i)) * inverse)

        scale *= total
        if s % BLOCK == 0:
            log_scale += log2(scale)
            scale = spread(1.0)

    if len(loglik):
        store(loglik, 0, load(loglik, 0) + log_scale)
    if segment > 0:
        for k in range(regimes):
            store(checkpoints, (segment - 1, k), load(backward, (0, k)))


@inner
def _begin(free_initial: bool, initial: Floats, passes: Passes, out: Statistics) -> None:
    """Bring in ρ: finish the likelihood, and take the forward pass's first step."""
    regimes = len(initial)
    for lane in range(WIDTH):
        best = 0
        for k in range(regimes):
            out.first[k, lane] = passes.density[0, k, lane] * passes.backward[1, k, lane]
            if out.first[k, lane] > out.first[best, lane]:
                best = k
        total = 0.0
        for k in range(regimes):
            if free_initial:
                initial[k, lane] = k == best
            total += initial[k, lane] * out.first[k, lane]
        for k in range(regimes):
            out.first[k, lane] *= initial[k, lane] / total
            passes.forward[0, k, lane] = initial[k, lane] * passes.density[0, k, lane] / total
        out.loglik[0, lane] = out.loglik[0, lane] * math.log(2.0) + math.log(total)


@inner
def _forward(
    data: Floats, observed: Flags, segment: int, transition: Floats, passes: Passes, out: Statistics
) -> None:
    """Smooth a segment, and add it to the statistics."""
    density, backward, _, forward, smoothed, products = passes
    counts, moves = out.counts, out.moves
    regimes = len(transition)
    start = segment * SEGMENT
    stop = min(start + SEGMENT, len(data))
    for block in range(start, stop, BLOCK):
        steps = min(BLOCK, stop - block)
        for b in range(steps):
            t = block + b
            s, now, before = t - start, t & 1, 1 - (t & 1)
            for j in range(regimes):
                if t > 0:
                    predicted = spread(0.0)
                    ahead = load(density, (s, j)) * load(backward, (s + 1, j))
                    for i in range(regimes):
                        behind = load(forward, (before, i))
                        predicted += behind * load(transition, (i, j))
                        store(moves, (i, j), load(moves, (i, j)) + behind * ahead)
                    store(forward, (now, j), predicted * load(density, (s, j)))
                weight = load(forward, (now, j)) * load(backward, (s + 1, j))
                store(smoothed, (b, j), weight)
                if observed[t]:
                    store(counts, j, load(counts, j) + weight)
        add_moments(data[block : block + steps], smoothed, products, out.moments)


@inner
def add_moments(rows: Floats, weights: Floats, products: Floats, moments: Floats) -> None:
    """Add up to BLOCK data rows to each regime's Gram matrix; `weights` is (BLOCK, K, W)."""
    steps, columns = rows.shape
    for b in range(steps):
        m = 0
        for i in range(columns):
            for j in range(i + 1):
                products[b, m] = rows[b, i] * rows[b, j]
                m += 1
    for k in range(len(moments)):
        # Two sums at once keep both multipliers busy, and still fit in the registers.
        for m in range(0, moments.shape[1], 2):
            even, odd = load(moments, (k, m)), load(moments, (k, m + 1))
            for b in range(steps):
                weight = load(weights, (b, k))
                even += weight * products[b, m]
                odd += weight * products[b, m + 1]
            store(moments, (k, m), even)
            store(moments, (k, m + 1), odd)
