"""The E-step for a whole batch of restarts: scaled forward-backward, in lanes, on one sequence.

The backward pass runs first. It ends with the likelihood of starting in each regime, so an
estimated ρ goes straight to its best vertex, and EM cannot stick at another.
"""

from ..arrays import Flags, Floats
from .emissions import Tails, add_block, log_densities
from .jit import inlined, inner, unrolled
from .lanes import add_to, exp2, load, log2, maximum, registers, spread, store, where
from .storage import BLOCK, SEGMENT, VERTEX, Batch, Passes, Statistics

_LAST, _NEXT = range(2)  # rows of registers, for the step that is done and the one under way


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
    regimes, last = len(batch.peak), (len(rows) - 1) // SEGMENT
    for k in range(regimes):
        store(passes.checkpoints, (last, k), 1.0)
    # Back through the segments, then on again. All but the first are then passed through twice.
    for turn in range(-last, last + 1):
        start = abs(turn) * SEGMENT
        stop, first_visit = min(start + SEGMENT, len(rows)), turn <= 0
        for k in range(regimes):
            store(passes.backward, (stop - start, k), load(passes.checkpoints, (abs(turn), k)))
        for block in range((stop - 1) // BLOCK * BLOCK, start - 1, -BLOCK):
            steps = min(BLOCK, stop - block)
            log_densities(rows, observed, block, steps, batch, passes.ahead, tails)
            _backward(block - start, steps, batch, passes, out.loglik, first_visit, regimes)
        if turn < 0:
            for k in range(regimes):
                store(passes.checkpoints, (-turn - 1, k), load(passes.backward, (0, k)))
            continue
        if turn == 0:
            _begin(rule, batch.transition, passes, out)
        for block in range(start, stop, BLOCK):
            steps = min(BLOCK, stop - block)
            first = int(block == 0)
            _forward(block - start, steps, first, batch.transition, passes, out.moves, regimes)
            add_block(rows, observed, block, steps, batch, passes, out, tails)


@unrolled
def _backward(
    at: int, steps: int, batch: Batch, passes: Passes, loglik: Floats, scoring: bool, regimes: int
) -> None:
    """From the log densities in `ahead`, fill `density` and `backward` from row `at` on. If
    `scoring`, add their log2 scale to `loglik`.
    """
    density, backward, logs = passes.density, passes.backward, passes.ahead
    zero, least = spread(0.0, logs), spread(batch.floors.log_density, logs)
    log_scale, scale = zero, zero + 1.0
    for b in range(steps):
        largest = load(logs, (b, 0))
        for k in range(1, regimes):
            largest = maximum(largest, load(logs, (b, k)))
        log_scale += largest
        for k in range(regimes):
            store(logs, (b, k), exp2(maximum(load(logs, (b, k)) - largest, least)))

    held = registers(logs)
    for k in range(regimes):
        store(held, (_LAST, k), load(backward, (at + steps, k)))
    for b in range(steps - 1, -1, -1):
        total = zero
        for k in range(regimes):
            both = load(logs, (b, k)) * load(held, (_LAST, k))
            store(held, (_NEXT, k), both)
            total = both if k == 0 else total + both
        inverse = 1.0 / total
        for i in range(regimes):
            ahead = load(batch.transition, (i, 0)) * load(held, (_NEXT, 0))
            for j in range(1, regimes):
                ahead += load(batch.transition, (i, j)) * load(held, (_NEXT, j))
            store(held, (_LAST, i), ahead * inverse)
            store(backward, (at + b, i), ahead * inverse)
            store(density, (at + b, i), load(logs, (b, i)) * inverse)
        scale *= total
        if b % 4 == 0:
            log_scale, scale = log_scale + log2(scale), zero + 1.0
    if scoring:
        add_to(loglik, 0, log_scale)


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
        store(passes.forward, (0, k), share * load(passes.density, (0, k)))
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


@unrolled
def _forward(
    at: int, steps: int, first: int, transition: Floats, passes: Passes, moves: Floats, regimes: int
) -> None:
    """Smooth a block of steps, and count its moves. No move leads into the `first` steps."""
    density, backward, forward = passes.density, passes.backward, passes.forward
    held, pairs = registers(forward), registers(forward)
    for j in range(regimes):
        store(held, (_LAST, j), load(forward, (0, j)))
        if first:
            store(passes.smoothed, (0, j), load(forward, (0, j)) * load(backward, (1, j)))
        for i in range(regimes):
            store(pairs, (i, j), 0.0)
    for b in range(first, steps):
        for j in range(regimes):
            here, behind = load(density, (at + b, j)), load(backward, (at + b + 1, j))
            now = load(held, (_LAST, 0)) * load(transition, (0, j))
            for i in range(1, regimes):
                now += load(held, (_LAST, i)) * load(transition, (i, j))
            for i in range(regimes):
                add_to(pairs, (i, j), load(held, (_LAST, i)) * (here * behind))
            store(held, (_NEXT, j), now * here)
            store(passes.smoothed, (b, j), now * here * behind)
        for j in range(regimes):
            store(held, (_LAST, j), load(held, (_NEXT, j)))
    for i in range(regimes):
        for j in range(regimes):
            add_to(moves, (i, j), load(pairs, (i, j)) * load(transition, (i, j)))
        store(forward, (0, i), load(held, (_LAST, i)))
