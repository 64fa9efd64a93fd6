"""How far a fit's parameters may be from the truth, and draws that allow for it.

Each regime is taken as a weighted regression with a flat prior, and the volatility and the chain
draw their own parameters. With one regime that is the textbook prediction interval. With several it
leaves out the doubt about which steps belong to which, so it errs a little on the narrow side.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Floats
from ..parts.mean.adjusted import AdjustedRegression
from ..parts.mean.design import Design, standardise
from ..series.sample import Sample
from .parameters import Parameters

# Each of several regimes also gets this many observations like the pooled ones, so that a
# covariate which it has never seen is very uncertain, and not infinitely so.
_PRIOR_OBSERVATIONS = 0.1


@dataclass(frozen=True, eq=False)
class Uncertainty:
    counts: Floats  # (K,): expected observations
    roots: Floats  # (K, D, D): times σ and standard normals, the errors of the coefficients
    widening: float = 1.0  # a further factor on σ, for errors that the fit's own do not show

    @classmethod
    def of(cls, model: Parameters, sample: Sample) -> Self:
        if model.spec.earlier_regimes:
            return cls._of_linked_states(model, sample)
        design, seen = standardise(sample, model.spec.terms), sample.observed
        several, table = model.regimes > 1, model.restrictions.mean
        weights = (
            model.smooth(sample).probabilities[seen] if several else np.ones((sample.n_obs, 1))
        )
        means, scales = (steps[seen] for steps in model.conditionals(sample))
        information = weights * model.distribution.information(means, scales) * model.sigma**2
        information *= model.spec.terms.slope(model.mean.means(sample), sample)[seen] ** 2
        regressors = design.data[seen, :-1]
        grams = np.array(
            [np.einsum("td,te->de", regressors * w[:, None], regressors) for w in information.T]
        )
        grams += _PRIOR_OBSERVATIONS * several * np.eye(design.regressors)
        if not model.restrictions.linked:
            factors = np.linalg.cholesky(grams).transpose(0, 2, 1) @ design.triangle[:-1, :-1]
            return cls(weights.sum(axis=0), np.linalg.inv(factors))

        # Restricted coefficients come from one regression, of whose errors each regime has a share.
        basis, variances = design.basis(table)[..., :-1], model.sigma[:, None, None] ** 2
        joint = (basis.transpose(0, 2, 1) @ (grams / variances) @ basis).sum(axis=0)
        return cls(weights.sum(axis=0), _shares_of(joint, basis, design, model))

    @classmethod
    def _of_linked_states(cls, model: Parameters, sample: Sample) -> Self:
        """A mean that depends on earlier regimes is not linear in its coefficients, so it is taken
        as linear near their estimates.
        """
        assert isinstance(model.mean, AdjustedRegression)
        evidence, design = model.evidence(sample), standardise(sample, model.spec.terms)
        precisions = model.distribution_of_states.information(*model.conditionals(sample))
        information = model.mean.information(sample, evidence.state_probabilities * precisions)
        basis = design.basis(model.restrictions.mean)[..., :-1]
        to_coefs = (design.inverse @ basis).reshape(len(information), -1)
        prior = _PRIOR_OBSERVATIONS / design.unit**2 * np.eye(basis.shape[2])
        joint = to_coefs.T @ information @ to_coefs + prior
        counts = evidence.smoothed.probabilities[sample.observed].sum(axis=0)
        return cls(counts, _shares_of(joint, basis, design, model))

    def draw(self, model: Parameters, count: int, rng: np.random.Generator) -> Parameters:
        """A model whose parts hold `count` versions of the parameters that are uncertain."""
        given = model.restrictions
        used = given.mean.own.sum(axis=1)
        volatility = model.volatility.drawn(self.counts, used, given.volatility, count, rng)
        normals = rng.standard_normal((count, *self.roots.shape[:2]))
        errors = np.einsum("kde,nke->nkd", self.roots, normals) * volatility.sigma[..., None]
        chain = model.chain.drawn(self.counts, given.chain, count, rng)
        volatility = volatility if self.widening == 1 else volatility.scaled(self.widening)
        return replace(
            model, mean=model.mean.with_errors(errors), volatility=volatility, chain=chain
        )


def _shares_of(information: Floats, basis: Floats, design: Design, model: Parameters) -> Floats:
    """Each regime's `roots`, from the information on the free coefficients of all of them."""
    covariances = basis @ np.linalg.inv(information) @ basis.transpose(0, 2, 1)
    values, vectors = np.linalg.eigh(covariances / model.sigma[:, None, None] ** 2)
    roots = design.inverse @ (vectors * np.sqrt(values.clip(0))[:, None])
    return np.asarray(roots * np.isnan(model.restrictions.mean.fixed)[..., None])


@dataclass(frozen=True)
class Widening:
    """In place of drawn parameters: the factor on σ that a member's past errors ask for."""

    factor: float

    def draw(self, model: Parameters, count: int, rng: np.random.Generator) -> Parameters:
        return replace(model, volatility=model.volatility.scaled(self.factor))
