"""The E-step for a whole batch of restarts: scaled forward-backward, in lanes, on one sequence.

The backward pass runs first. It ends with the likelihood of starting in each regime, so an
estimated ρ goes straight to its best vertex, and EM cannot stick at another.
"""

import math

from ..arrays import Flags, Floats
from .emissions import Tails, add_block, heavy_tailed, squared_residual
from .jit import inlined, inner
from .lanes import add_to, exp2, load, log2, maximum, spread, store, where
from .storage import BLOCK, SEGMENT, VERTEX, Batch, Passes, Statistics


@inlined
def expect(
    rows: Floats,
    observed: Flags,
    rule: int,
    batch: Batch,
    passes: Passes,
    out: Statistics,
    tails: Tails | None,
) -> None:
    """Add the sequence to the statistics."""
    segments = (len(rows) - 1) // SEGMENT + 1
    for k in range(len(batch.peak)):
        store(passes.checkpoints, (segments - 1, k), 1.0)
    for segment in range(segments - 1, -1, -1):
        _backward(rows, observed, segment, batch, passes, out.loglik, tails)
    _begin(rule, batch.transition, passes, out)
    for segment in range(segments):
        if segment > 0:
            _backward(rows, observed, segment, batch, passes, out.loglik[:0], tails)
        start = segment * SEGMENT
        for block in range(start, min(start + SEGMENT, len(rows)), BLOCK):
            steps = min(BLOCK, len(rows) - block)
            _forward(block, steps, batch.transition, passes, out.moves)
            add_block(rows, observed, block, steps, batch, passes, out, tails)


@inner
def _backward(
    rows: Floats,
    observed: Flags,
    segment: int,
    batch: Batch,
    passes: Passes,
    loglik: Floats,
    tails: Tails | None,
) -> None:
    """Fill `density` and `backward` for a segment; add its log2 scale to `loglik`, if not empty."""
    weights, peak, transition, floors = batch
    density, backward, checkpoints, joint = (
        passes.density,
        passes.backward,
        passes.checkpoints,
        passes.ahead,
    )
    regimes, start = len(peak), segment * SEGMENT
    steps = min(SEGMENT, len(rows) - start)
    for k in range(regimes):
        store(backward, (steps, k), load(checkpoints, (segment, k)))

    zero, least = spread(0.0, peak), spread(floors.log_density, peak)
    log_scale, scale = zero, zero + 1.0
    for s in range(steps - 1, -1, -1):
        t = start + s
        largest = zero - math.inf
        for k in range(regimes):
            fall = squared_residual(rows, t, weights, k)
            if tails is not None:
                fall = heavy_tailed(fall, tails)
            log_density = load(peak, k) - fall if observed[t] else zero
            store(joint, (0, k), log_density)
            largest = maximum(largest, log_density)
        log_scale += largest

        total = zero
        for k in range(regimes):
            relative = exp2(maximum(load(joint, (0, k)) - largest, least))
            store(density, (s, k), relative)
            relative *= load(backward, (s + 1, k))
            store(joint, (1, k), relative)
            total += relative

        inverse = 1.0 / total
        for i in range(regimes):
            ahead = zero
            for j in range(regimes):
                ahead += load(transition, (i, j)) * load(joint, (1, j))
            store(backward, (s, i), ahead * inverse)
            store(density, (s, i), load(density, (s, i)) * inverse)

        scale *= total
        if s % 4 == 0 and len(loglik):
            add_to(loglik, 0, log_scale + log2(scale))
            log_scale, scale = zero, zero + 1.0

    if segment > 0:
        for k in range(regimes):
            store(checkpoints, (segment - 1, k), load(backward, (0, k)))


@inner
def _begin(rule: int, transition: Floats, passes: Passes, out: Statistics) -> None:
    """Bring in ρ: finish the likelihood, and take the forward pass's first step."""
    regimes, joint = transition.shape[1], passes.ahead
    for k in range(regimes):
        store(joint, (0, k), load(passes.density, (0, k)) * load(passes.backward, (1, k)))
    if rule == VERTEX:
        best_vertex(joint, transition)
    total = spread(0.0, joint)
    for k in range(regimes):
        total += load(transition, (regimes, k)) * load(joint, (0, k))
    for k in range(regimes):
        share = load(transition, (regimes, k)) / total
        add_to(out.moves, (regimes, k), share * load(joint, (0, k)))
        store(passes.forward, (1, k), share * load(passes.density, (0, k)))
    add_to(out.loglik, 0, log2(total))


@inlined
def best_vertex(merits: Floats, transition: Floats) -> None:
    """Put all of ρ on the first regime with the highest `merits[0]`."""
    regimes = transition.shape[1]
    best, left = load(merits, (0, 0)), spread(1.0, merits)
    for k in range(1, regimes):
        best = maximum(best, load(merits, (0, k)))
    for k in range(regimes):
        share = where(load(merits, (0, k)) >= best, left, 0.0)
        store(transition, (regimes, k), share)
        left -= share


@inner
def _forward(block: int, steps: int, transition: Floats, passes: Passes, moves: Floats) -> None:
    """Smooth a block of steps, and count its moves."""
    density, backward, _, forward, ahead, smoothed, _ = passes
    regimes, first = transition.shape[1], int(block == 0)  # no move leads into the first step
    for b in range(steps):
        s = (block + b) % SEGMENT
        for j in range(regimes):
            if b >= first:
                predicted = spread(0.0, forward)
                for i in range(regimes):
                    predicted += load(forward, (b, i)) * load(transition, (i, j))
                store(forward, (b + 1, j), predicted * load(density, (s, j)))
            store(ahead, (b, j), load(density, (s, j)) * load(backward, (s + 1, j)))
            store(smoothed, (b, j), load(forward, (b + 1, j)) * load(backward, (s + 1, j)))
    for i in range(regimes):
        for j in range(regimes):
            total = spread(0.0, forward)
            for b in range(first, steps):
                total += load(forward, (b, i)) * load(ahead, (b, j))
            add_to(moves, (i, j), total * load(transition, (i, j)))
        store(forward, (0, i), load(forward, (steps, i)))
