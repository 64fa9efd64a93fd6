"""A model as the layers below the public classes take it: a plain record of its parts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..series.intake import as_sample
from ..series.sample import Sample
from . import long_run, posterior
from .chain import Chain
from .noise import Law
from .restrictions import Restrictions, restrictions_of
from .spec import Spec

_RULED_OUT = 3.0  # in log-likelihood: odds of 20 to 1


@dataclass(frozen=True, eq=False)
class Parameters:
    """A regression for each regime, the noise about it, and the chain that picks the regime."""

    spec: Spec
    coefs: Floats  # (K, p + 1): the intercept, then the lags
    exog_coefs: Floats  # (K, m)
    exog_names: tuple[str, ...]
    noise: Law
    chain: Chain
    usual: Floats  # (K, m): the one value at which a regime knows a covariate; else NaN

    @property
    def regimes(self) -> int:
        return self.spec.regimes

    @property
    def order(self) -> int:
        return self.spec.order

    @property
    def slopes(self) -> Floats:
        """(K, p): the lags' coefficients."""
        return self.coefs[:, 1:]

    @property
    def free_coefs(self) -> Floats:
        """(K, D): the coefficients that were estimated, in the order of the regressors."""
        return np.hstack([self.coefs[:, 0 if self.spec.intercept else 1 :], self.exog_coefs])

    @property
    def restrictions(self) -> Restrictions:
        return restrictions_of(self.spec, self.exog_names, self.chain.driver_names)

    @cached_property
    def spectral_radius(self) -> float:
        return long_run.spectral_radius(self.slopes, self.chain.transition)

    @cached_property
    def stable(self) -> bool:
        if self.regimes == 1:  # which needs no eigenvalues
            return not long_run.explosive(
                self.slopes[0] * (1 + 5e-13 * np.arange(1, self.order + 1))
            )
        return self.spectral_radius < 1 - 1e-12

    @cached_property
    def long_run(self) -> tuple[float, float] | tuple[None, None]:
        """The unconditional mean and variance, where they exist."""
        if self.exog_names or self.chain.drive or not self.stable:
            return None, None
        return long_run.long_run_moments(self.coefs, self.noise.variance, self.chain.transition)

    def sample(
        self,
        y: ArrayLike,
        exog: ArrayLike | None,
        hold_back: int | None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Sample:
        """A user's data, with the covariates in this model's order."""
        sample = as_sample(y, exog, self.order, hold_back, transition_exog, groups)
        return sample.each(lambda part: part.matched(self.exog_names, self.chain.driver_names))

    def means(self, sample: Sample) -> Floats:
        coefs = np.hstack([self.coefs, self.exog_coefs])
        regressors = sample.regressors(self.order).values()
        return posterior.regime_means(coefs, regressors, len(sample.response))

    def log_density(self, sample: Sample) -> Floats:
        means = self.means(sample)
        return posterior.log_densities(sample.response, means, self.noise, sample.observed)

    def filter(self, sample: Sample) -> posterior.Filtered:
        return posterior.filter_regimes(self.log_density(sample), self.chain.over(sample))

    def smooth(self, sample: Sample) -> posterior.Smoothed:
        return posterior.smooth_regimes(self.filter(sample))

    def viterbi(self, sample: Sample) -> Integers:
        return posterior.likeliest_path(self.log_density(sample), self.chain.over(sample))

    def starts_wrongly(self, sample: Sample) -> bool:
        """Whether ρ is certain of a regime that the first value all but rules out.

        The later values must agree, so that the training data never count as such.
        """
        if not sample.n_obs or self.regimes == 1 or self.chain.initial.max() < 1 - 1e-6:
            return False
        first = sample.window(0, sample.hold_back + 1 + int(sample.observed.argmax()))
        even = replace(
            self, chain=replace(self.chain, initial=np.full(self.regimes, 1 / self.regimes))
        )
        gains = (
            even.filter(s).logliks.sum() - self.filter(s).logliks.sum() for s in (first, sample)
        )
        return all(gain > least for gain, least in zip(gains, (_RULED_OUT, 0.0), strict=True))

    def from_stationary(self) -> Self:
        """For other data: a fit's ρ describes the first step of its training data alone.

        Not so if it was fixed, or if a forbidden move gives the regimes an order in time.
        """
        if self.restrictions.forbids or not np.isnan(self.restrictions.chain[-1]).all():
            return self
        return replace(self, chain=replace(self.chain, initial=self.chain.stationary))

    def reordered(self, order: Integers) -> Self:
        """Regime k of the result is regime `order[k]` of this."""
        return replace(
            self,
            coefs=self.coefs[order],
            exog_coefs=self.exog_coefs[order],
            usual=self.usual[order],
            noise=self.noise.reordered(order),
            chain=self.chain.reordered(order),
        )
