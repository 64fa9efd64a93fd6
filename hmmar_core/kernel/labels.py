"""Starting parameters from guesses at each step's regime."""

from ..arrays import Floats, Integers
from .expectation import add_moments
from .jit import compiled
from .lanes import WIDTH, spread, store
from .maximisation import maximise
from .storage import BLOCK, Rules, Storage

# Each regime also gets this many observations like the pooled ones, so that no guess is singular.
_PRIOR_OBSERVATIONS = 0.02
_PRIOR_MOVES = 0.5


@compiled
def fit_labels(data: Floats, labels: Integers, rules: Rules, storage: Storage, out: Floats) -> None:
    """An M-step for each row of `labels` (N, T); a label of -1 leaves its step out."""
    batch, passes, found, scratch, _ = storage
    regimes = out.shape[1]
    for offset in range(0, len(labels), WIDTH):
        lanes = min(WIDTH, len(labels) - offset)
        for k in range(regimes):
            store(found.counts, k, spread(_PRIOR_OBSERVATIONS))
            store(found.first, k, spread(1.0 / regimes))
            for j in range(regimes):
                store(found.moves, (k, j), spread(_PRIOR_MOVES))
            m = 0
            for i in range(data.shape[1]):
                for j in range(i + 1):  # the pooled Gram matrix is the identity
                    store(found.moments, (k, m), spread(_PRIOR_OBSERVATIONS * (i == j)))
                    m += 1

        for block in range(0, len(data), BLOCK):
            rows = data[block : block + BLOCK]
            for b in range(len(rows)):
                t = block + b
                for k in range(regimes):
                    store(passes.smoothed, (b, k), spread(0.0))
                for lane in range(lanes):
                    regime = labels[offset + lane, t]
                    if regime < 0:
                        continue
                    passes.smoothed[b, regime, lane] = 1.0
                    found.counts[regime, lane] += 1.0
                    if t > 0 and labels[offset + lane, t - 1] >= 0:
                        found.moves[labels[offset + lane, t - 1], regime, lane] += 1.0
            add_moments(rows, passes.smoothed, passes.products, found.moments)

        for lane in range(lanes):
            maximise(rules, found, lane, batch.transition, scratch, out[offset + lane])
