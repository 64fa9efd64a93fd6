"""Which regime gets which number."""

import numpy as np

from ..arrays import Floats
from ..series.sample import Sample
from .parameters import Parameters


def by_sigma(model: Parameters, sample: Sample, smoothed: Floats) -> Parameters:
    """By rising σ; ties go by the mean of the values in the regime, which even an explosive has."""
    weights = smoothed[sample.observed] + 1e-300
    means = (weights * sample.response[sample.observed, None]).sum(axis=0) / weights.sum(axis=0)
    return model.reordered(np.lexsort((means, model.noise.sigma)))


def like(model: Parameters, sample: Sample, theirs: Floats) -> Parameters:
    """Give each regime the number of the earlier model's regime that holds the same stretches.

    `theirs` is that model's smoothed probabilities on the sample's steps, zero where it has none.
    """
    from scipy.optimize import linear_sum_assignment

    ours = model.smooth(sample).probabilities
    overlap = np.zeros((model.regimes, model.regimes))
    overlap[: theirs.shape[1]] = np.einsum("ti,tj->ij", theirs, ours)[: model.regimes]
    return model.reordered(linear_sum_assignment(overlap, maximize=True)[1])
