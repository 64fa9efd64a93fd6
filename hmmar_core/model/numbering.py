"""Which regime gets which number."""

from dataclasses import replace

import numpy as np

from ..api.model import Model
from ..arrays import Floats, Integers
from ..series.sample import Sample


def by_sigma(model: Model, sample: Sample, smoothed: Floats) -> Model:
    """By rising σ; ties go by the mean of the values in the regime, which even an explosive has."""
    weights = smoothed[sample.observed] + 1e-300
    means = (weights * sample.response[sample.observed, None]).sum(axis=0) / weights.sum(axis=0)
    return _reordered(model, np.lexsort((means, model.sigma)))


def like(model: Model, sample: Sample, theirs: Floats) -> Model:
    """Give each regime the number of the earlier model's regime that holds the same stretches.

    `theirs` is that model's smoothed probabilities on the sample's steps, zero where it has none.
    """
    from scipy.optimize import linear_sum_assignment

    ours = model._smooth(sample).probabilities
    overlap = np.zeros((model.regimes, model.regimes))
    overlap[: theirs.shape[1]] = np.einsum("ti,tj->ij", theirs, ours)[: model.regimes]
    return _reordered(model, linear_sum_assignment(overlap, maximize=True)[1])


def _reordered(model: Model, order: Integers) -> Model:
    return replace(
        model,
        coefs=model.coefs[order],
        sigma=model.sigma[order],
        transition=model.transition[np.ix_(order, order)],
        initial=model.initial[order],
        exog_coefs=model.exog_coefs[order],
    )
