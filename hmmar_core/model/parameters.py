"""A model as the layers below the public classes take it: a plain record of its parts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..parts import posterior
from ..parts.chain.markov import Chain
from ..parts.distribution import Distribution
from ..parts.mean import long_run
from ..parts.mean.regression import Regression
from ..parts.posterior import Evidence
from ..parts.volatility import Volatility
from ..series.intake import as_sample
from ..series.sample import Sample
from .restrictions import Restrictions, restrictions_of
from .spec import Spec

_RULED_OUT = 3.0  # in log-likelihood: odds of 20 to 1
_LARGEST_RESIDUAL = 1e150  # whose square is finite


@dataclass(frozen=True, eq=False)
class Parameters:
    """The chain picks a regime, whose mean and volatility place the distribution of the value."""

    spec: Spec
    mean: Regression
    volatility: Volatility
    distribution: Distribution
    chain: Chain

    @property
    def regimes(self) -> int:
        return self.spec.regimes

    @property
    def order(self) -> int:
        return self.spec.order

    @property
    def exog_names(self) -> tuple[str, ...]:
        return self.mean.exog_names

    @property
    def sigma(self) -> Floats:
        """(K,): each regime's usual spread."""
        return self.volatility.sigma

    @property
    def restrictions(self) -> Restrictions:
        return restrictions_of(self.spec, self.exog_names, self.chain.driver_names)

    @property
    def remarks(self) -> list[str]:
        """What the parts have to say of themselves, in sentences."""
        parts = self.mean, self.volatility, self.distribution
        said = [text for part in parts if (text := part.describe())]
        if self.distribution.heavy_tailed and not self.volatility.remembers:
            said.append("Sigma is its scale, which is less than its standard deviation.")
        return said

    @cached_property
    def spectral_radius(self) -> float:
        return long_run.spectral_radius(self.mean.feedback, self.chain.transition)

    @cached_property
    def stable(self) -> bool:
        slopes = self.mean.feedback
        if self.mean.terms.sum_to_one:
            return False
        if self.regimes == 1:  # which needs no eigenvalues. A root within rounding of 1 is unstable
            return not long_run.explosive(slopes[0] * (1 + 5e-13 * np.arange(1, self.order + 1)))
        return bool(np.abs(slopes).max(axis=0).sum() < 1 - 1e-6 or self.spectral_radius < 1 - 1e-12)

    @property
    def has_long_run(self) -> bool:
        """Whether there is an unconditional mean and variance, in closed form."""
        driven = self.exog_names or self.chain.driver_names
        return self.stable and self.distribution.scaled and not driven

    @property
    def has_known_variances(self) -> bool:
        """Whether each regime's variance is known. It is not if other regimes' shocks feed it."""
        return self.regimes == 1 or not self.volatility.remembers

    @cached_property
    def long_run_mean(self) -> float | None:
        if not self.has_long_run:
            return None
        return self.mean.long_run_mean(self.chain.transition, self.chain.stationary)

    @cached_property
    def long_run_variance(self) -> float | None:
        mean, chain = self.mean, self.chain
        if not self.has_long_run or not self.has_known_variances:
            return None
        noise = self.distribution.variance(mean.intercepts, self.scales(self.sigma))
        return mean.long_run_variance(noise, chain.transition, chain.stationary)

    def sample(
        self,
        y: ArrayLike,
        exog: ArrayLike | None,
        hold_back: int | None,
        transition_exog: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Sample:
        """A user's data, with the covariates in this model's order."""
        hold_back, names = self.order if hold_back is None else hold_back, self.chain.driver_names
        sample = as_sample(y, exog, self.spec.least_hold_back, hold_back, transition_exog, groups)
        return sample.each(
            lambda part: replace(part.matched(self.exog_names, names), **self.spec.needs)
        )

    def check_values(self, sample: Sample) -> None:
        """Counts with the identity link only average their past, so they can follow fractions."""
        if not self.mean.terms.link.linear or (sample.values < 0).any():
            self.distribution.check_values(sample)

    def conditionals(self, sample: Sample) -> tuple[Floats, Floats]:
        """Each hidden state's mean and scale at each step, given the values before it."""
        means, spreads = self._run(sample)
        scales = self.scales(spreads)[..., self.regime_of_states]
        return means, np.broadcast_to(scales, means.shape)

    @property
    def regime_of_states(self) -> Integers:
        return posterior.regimes_of_states(self.regimes, self.spec.states)

    @property
    def distribution_of_states(self) -> Distribution:
        """With each hidden state's parameters in place of each regime's."""
        return self.distribution.reordered(self.regime_of_states)

    def scales(self, spreads: Floats) -> Floats:
        return self.volatility.scales(spreads, self.distribution)

    def spreads_after(self, sample: Sample) -> Floats:
        """(K,): each regime's spread at the step after the end of one sequence."""
        if not self.volatility.remembers or len(sample.values) <= self.spec.least_hold_back:
            return self.sigma
        rows = replace(sample, hold_back=self.spec.least_hold_back)
        means, spreads = self._run(rows)
        residuals = rows.response[-1] - means[-1] if rows.observed[-1] else np.nan
        return self.volatility.following(spreads[-1], residuals)

    def _run(self, sample: Sample) -> tuple[Floats, Floats]:
        """The means and the spreads."""
        rows, steps = self.volatility.rows(sample, self.spec.least_hold_back)
        means = self.mean.means(rows)
        residuals = (rows.response[:, None] - means).clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        return means[steps], self.volatility.spreads(residuals, rows)[steps]

    @np.errstate(over="ignore", invalid="ignore")
    def log_density(self, sample: Sample) -> Floats:
        """(T, S), and zero at a step that is not observed."""
        self.check_values(sample)
        steps = sample.response[:, None], *self.conditionals(sample)
        logs = self.distribution_of_states.log_density(*steps)
        logs[~sample.observed] = 0.0
        return logs

    def seen(self, sample: Sample) -> Sample:
        """What its filter takes of a sample. That is the excluded values too, unless it has breaks:
        regimes never return, so one odd value that suits an earlier regime would undo a break.
        """
        return sample.blanked if self.spec.breaks else sample

    def evidence(self, sample: Sample) -> Evidence:
        """The chain starts at the first row whose regime bears on a step."""
        rows, steps = sample.led_in(self.spec.earlier_regimes)
        log_density = self.log_density(sample)
        if rows is not sample:
            of_all_rows = np.zeros((len(rows.response), self.spec.states))
            of_all_rows[steps] = log_density
            log_density = of_all_rows
        return Evidence(log_density, self.chain.over(rows), steps)

    def filter(self, sample: Sample) -> posterior.Filtered:
        return self.evidence(sample).filtered

    def smooth(self, sample: Sample) -> posterior.Smoothed:
        return self.evidence(sample).smoothed

    def viterbi(self, sample: Sample) -> Integers:
        return self.evidence(sample).likeliest_path

    def starts_wrongly(self, sample: Sample) -> bool:
        """Whether ρ is certain of a regime that the first value all but rules out.

        The later values must agree, so that the training data never count as such.
        """
        if not sample.n_obs or self.regimes == 1 or self.chain.initial.max() < 1 - 1e-6:
            return False
        first = sample.window(0, sample.hold_back + 1 + int(sample.observed.argmax()))
        even = self._starting_from(np.full(self.regimes, 1 / self.regimes))

        def gain(on: Sample) -> float:
            return float(even.filter(on).logliks.sum() - self.filter(on).logliks.sum())

        return gain(first) > _RULED_OUT and gain(sample) > 0

    def from_stationary(self) -> Self:
        """The model for other data, which start from the long-run shares.

        A fit's ρ describes the first step of its training data alone. It is kept only if it was
        fixed, or if a forbidden move gives the regimes an order in time.
        """
        fixed = self.restrictions.chain
        if fixed.forbids or not np.isnan(fixed.initial).all():
            return self
        return self._starting_from(self.chain.stationary)

    def reordered(self, order: Integers) -> Self:
        """Regime k of the result is regime `order[k]` of this."""
        return replace(
            self,
            mean=self.mean.reordered(order),
            volatility=self.volatility.reordered(order),
            distribution=self.distribution.reordered(order),
            chain=self.chain.reordered(order),
        )

    def _starting_from(self, initial: Floats) -> Self:
        return replace(self, chain=replace(self.chain, initial=initial))
