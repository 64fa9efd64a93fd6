"""Starting parameters from guesses at each step's regime."""

import math

from ..arrays import Floats, Integers
from .emissions import add_moments
from .jit import compiled
from .lanes import store
from .maximisation import update_coefficients, update_sigmas
from .storage import BLOCK, Rules, Storage

# Each regime also gets this many observations like the pooled ones, so that no guess is singular.
_PRIOR_OBSERVATIONS = 0.02
_PRIOR_MOVES = 0.5


@compiled
def fit_labels(data: Floats, labels: Integers, rules: Rules, storage: Storage, out: Floats) -> None:
    """An M-step for each row of `labels` (N, T); a label of -1 leaves its step out."""
    batch, passes, found, scratch, cycle = storage
    regimes, width, fitted = out.shape[1], cycle.points.shape[3], cycle.points[0]
    for offset in range(0, len(labels), width):
        lanes = min(width, len(labels) - offset)
        for k in range(regimes):
            store(found.counts, k, _PRIOR_OBSERVATIONS)
            for j in range(regimes):
                store(found.moves, (k, j), _PRIOR_MOVES)
            m = 0
            for i in range(data.shape[1]):
                for j in range(i + 1):  # the pooled Gram matrix is the identity
                    store(found.moments, (k, m), _PRIOR_OBSERVATIONS * (i == j))
                    m += 1

        for block in range(0, len(data), BLOCK):
            rows = data[block : block + BLOCK]
            for b in range(len(rows)):
                t = block + b
                for k in range(regimes):
                    store(passes.smoothed, (b, k), 0.0)
                for lane in range(lanes):
                    regime = labels[offset + lane, t]
                    if regime < 0:
                        continue
                    passes.smoothed[b, regime, lane] = 1.0
                    found.counts[regime, lane] += 1.0
                    if t > 0 and labels[offset + lane, t - 1] >= 0:
                        found.moves[labels[offset + lane, t - 1], regime, lane] += 1.0
            add_moments(rows, passes.smoothed, found.moments, regimes)

        update_coefficients(found.moments, batch.floors.pivot, scratch, fitted)
        update_sigmas(rules, found, scratch, fitted)
        for lane in range(lanes):
            params = out[offset + lane]
            for k in range(regimes):
                for c in range(data.shape[1]):
                    params[k, c] = fitted[k, c, lane]
                params[k, data.shape[1] + regimes] = 1.0
                for j in range(regimes):  # the E-step scales each row to sum to 1
                    params[k, data.shape[1] + j] = math.sqrt(found.moves[k, j, lane] / len(data))
