"""Which regime gets which number."""

from typing import Literal

import numpy as np

from ..arrays import Floats, Integers
from ..series.sample import Sample
from .parameters import Parameters

Numbering = Literal["sigma", "mean"]


def numbered(model: Parameters, sample: Sample, smoothed: Floats, by: Numbering) -> Parameters:
    """Number the regimes by rising σ or mean, and break ties by the other.

    The mean is that of the values in the regime, which even an explosive one has.
    """
    weights = smoothed[sample.observed] + 1e-300
    means = (weights * sample.response[sample.observed, None]).sum(axis=0) / weights.sum(axis=0)
    keys = (means, model.sigma)
    order, free = np.arange(model.regimes), _free(model)
    order[free] = free[np.lexsort([key[free] for key in (keys if by == "sigma" else keys[::-1])])]
    return model.reordered(order)


def like(model: Parameters, sample: Sample, theirs: Floats) -> Parameters:
    """Give each regime the number of the earlier model's regime that holds the same stretches.

    `theirs` is that model's smoothed probabilities on the sample's steps, zero where it has none.
    """
    ours = model.smooth(sample).probabilities
    overlap = np.zeros((model.regimes, model.regimes))
    overlap[: theirs.shape[1]] = np.einsum("ti,tj->ij", theirs, ours)[: model.regimes]
    order, free = np.arange(model.regimes), _free(model)
    order[free] = free[best_matches(overlap[np.ix_(free, free)])]
    return model.reordered(order)


def best_matches(overlap: Floats) -> Integers:
    """A column for each row, each used once, so that the matched entries have the largest sum."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and only refits need it

    return np.asarray(linear_sum_assignment(overlap, maximize=True)[1])


def _free(model: Parameters) -> Integers:
    """The regimes that may be renumbered. One that a restriction names keeps its number."""
    named = model.restrictions.given.named_regimes
    return np.array([k for k in range(model.regimes) if k not in named], dtype=np.int64)
