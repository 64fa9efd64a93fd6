"""How far a fit's parameters may be from the truth, and draws that allow for it.

Each regime is taken as a weighted regression with a flat prior, and each row of P as a Dirichlet
law about its estimate. With one regime that is the textbook prediction interval. With several it
leaves out the doubt about which steps belong to which, so it errs a little on the narrow side.
ν, and transitions that follow covariates, are taken as known.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats
from .long_run import explosive
from .parameters import Parameters

_LEAST_FREEDOM = 3.0  # with less, the predictive law would have no variance
_HALVINGS = 8


class Variants(NamedTuple):
    """N versions of one model. Path n follows version n modulo N."""

    coefs: Floats  # (N, K, p + 1)
    exog_coefs: Floats  # (N, K, m)
    sigma: Floats  # (N, K)
    transition: Floats  # (N, K, K)

    @classmethod
    def only(cls, model: Parameters) -> Self:
        parts = (model.coefs, model.exog_coefs, model.noise.sigma, model.chain.transition)
        return cls(*(part[None] for part in parts))


@dataclass(frozen=True, eq=False)
class Uncertainty:
    counts: Floats  # (K,): expected observations
    roots: Floats  # (K, D, D): times σ and standard normals, the errors of the free coefficients

    def draw(self, model: Parameters, count: int, rng: np.random.Generator) -> Variants:
        sigma = self._sigma(model, count, rng)
        normals = rng.standard_normal((count, *self.roots.shape[:2]))
        errors = np.einsum("kde,nke->nkd", self.roots, normals) * sigma[..., None]
        if not model.spec.intercept:
            errors = np.insert(errors, 0, 0.0, axis=2)
        # A stable regime is not drawn explosive: a few such paths would swamp all the others.
        lags, stable = slice(1, model.order + 1), ~explosive(model.slopes)
        for halving in range(_HALVINGS + 1):
            if not (wild := stable & explosive(model.slopes + errors[..., lags])).any():
                break
            errors[wild] *= 0.5 * (halving < _HALVINGS)
        coefs, exog_coefs = np.split(errors, [model.order + 1], axis=2)
        transition = self._transition(model, count, rng)
        return Variants(model.coefs + coefs, model.exog_coefs + exog_coefs, sigma, transition)

    def _sigma(self, model: Parameters, count: int, rng: np.random.Generator) -> Floats:
        counts, used = self.counts, model.restrictions.own - 1
        if not model.spec.switching_variance:
            counts, used = counts.sum(keepdims=True), used.sum(keepdims=True)
        freedom = np.maximum(counts - used, _LEAST_FREEDOM)
        squares = rng.chisquare(freedom, (count, len(freedom)))
        factors = np.sqrt(np.maximum(counts, freedom) / squares)
        return model.noise.sigma * np.where(np.isnan(model.restrictions.sigma), factors, 1.0)

    def _transition(self, model: Parameters, count: int, rng: np.random.Generator) -> Floats:
        if model.regimes == 1:
            return np.ones((count, 1, 1))
        transition, visits = model.chain.transition, self.counts[:, None]
        if model.spec.dynamics == "independent":
            transition, visits = transition[:1], visits.sum(keepdims=True)
        free = np.isnan(model.restrictions.chain[: len(transition)]) & (model.chain.drive is None)
        moves = rng.gamma((visits + 1) * transition, size=(count, *transition.shape)) + 1e-300
        totals = (moves * free).sum(axis=2, keepdims=True) + 1e-300 * ~free
        drawn = np.where(
            free, moves / totals * (transition * free).sum(axis=1, keepdims=True), transition
        )
        return np.broadcast_to(drawn, (count, model.regimes, model.regimes))
