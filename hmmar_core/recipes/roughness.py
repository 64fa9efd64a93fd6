"""Whether a member's latest errors have been larger than its model says."""

import numpy as np

from ..model.parameters import Parameters
from ..series.sample import Sample

_MEMORY = 8.0  # steps: the mean age of the errors that count
_LARGEST = 36.0  # a squared error counts for no more than so many variances
_BY_CHANCE = 1.9  # the mean squared error, in variances, that a sound model often reaches
_TRUST = 0.8  # the power of the excess, in deviations, that is believed
_SUMMED = 4  # errors, so that a run on one side counts for more


def recent_roughness(model: Parameters, sample: Sample) -> float:
    """The factor on its σ that they ask for."""
    means, scales = model.conditionals(sample)
    chances = np.exp(model.filter(sample).log_predicted) if model.regimes > 1 else np.ones((1, 1))
    mean = (chances * means).sum(axis=1)
    variance = (
        chances * (model.distribution.variance(means, scales) + (means - mean[:, None]) ** 2)
    ).sum(axis=1)
    errors = ((sample.response - mean) / np.sqrt(variance))[sample.observed]
    if len(errors) <= _SUMMED:
        return 1.0
    squares = np.convolve(errors, np.ones(_SUMMED), "valid") ** 2 / _SUMMED
    weights = (1 - 1 / _MEMORY) ** np.arange(len(squares))[::-1]
    recent = weights @ np.minimum(squares, _LARGEST) / weights.sum()
    return float(max(recent / _BY_CHANCE, 1.0) ** (_TRUST / 2))
