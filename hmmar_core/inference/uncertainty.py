"""What the data leave unknown of a fit's parameters, in the form that forecasts draw from."""

import numpy as np

from ..model.parameters import Parameters
from ..model.uncertainty import Uncertainty
from ..search.design import standardise
from ..series.sample import Sample

# Each of several regimes also gets this many observations like the pooled ones, so that a
# covariate which it has never seen is very uncertain, and not infinitely so.
_PRIOR_OBSERVATIONS = 0.1


def uncertainty_of(model: Parameters, sample: Sample) -> Uncertainty:
    design = standardise(sample, model.spec)
    weights = model.smooth(sample).probabilities * sample.observed[:, None]
    regressors = design.data[:, :-1]
    grams = np.array(
        [np.einsum("td,te->de", regressors * w[:, None], regressors) for w in weights.T]
    )
    grams += _PRIOR_OBSERVATIONS * (model.regimes > 1) * np.eye(design.regressors)
    factors = np.linalg.cholesky(grams).transpose(0, 2, 1) @ design.triangle[:-1, :-1]
    return Uncertainty(weights.sum(axis=0), np.linalg.inv(factors))
