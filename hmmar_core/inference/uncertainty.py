"""What the data leave unknown of a fit's parameters, in the form that forecasts draw from."""

import numpy as np

from ..arrays import Floats
from ..model.parameters import Parameters
from ..model.uncertainty import Uncertainty
from ..search.design import Design, standardise
from ..series.sample import Sample

# Each of several regimes also gets this many observations like the pooled ones, so that a
# covariate which it has never seen is very uncertain, and not infinitely so.
_PRIOR_OBSERVATIONS = 0.1


def uncertainty_of(model: Parameters, sample: Sample) -> Uncertainty:
    design = standardise(sample, model.spec)
    weights = sample.observed[:, None] * (
        model.smooth(sample).probabilities if model.regimes > 1 else 1.0
    )
    regressors = design.data[:, :-1]
    grams = np.array(
        [np.einsum("td,te->de", regressors * w[:, None], regressors) for w in weights.T]
    )
    grams += _PRIOR_OBSERVATIONS * (model.regimes > 1) * np.eye(design.regressors)
    grams /= 1 + 2 / (model.noise.df + 1)  # t noise tells less of a mean than its scale suggests
    if model.restrictions.linked:
        return Uncertainty(weights.sum(axis=0), _linked_roots(model, design, grams))
    factors = np.linalg.cholesky(grams).transpose(0, 2, 1) @ design.triangle[:-1, :-1]
    return Uncertainty(weights.sum(axis=0), np.linalg.inv(factors))


def _linked_roots(model: Parameters, design: Design, grams: Floats) -> Floats:
    """Each regime's share of the joint regression's errors."""
    given, variances = model.restrictions, model.noise.sigma[:, None, None] ** 2
    basis = design.basis(given.shared, given.coefs)[..., :-1]
    joint = np.linalg.inv((basis.transpose(0, 2, 1) @ (grams / variances) @ basis).sum(axis=0))
    values, vectors = np.linalg.eigh(basis @ joint @ basis.transpose(0, 2, 1) / variances)
    roots = design.inverse @ (vectors * np.sqrt(values.clip(0))[:, None])
    return roots * np.isnan(given.coefs)[..., None]
