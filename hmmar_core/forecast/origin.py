"""Where a model stands when a forecast is made, and how any model goes on from there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..model.parameters import Parameters
from ..model.uncertainty import Uncertainty, Widening
from ..parts.distribution.base import Law
from ..parts.mean.long_run import carry, companions
from .path_laws import OneStepLaws, PathLaws
from .request import check_scenario


class Moments(NamedTuple):
    mean: Floats  # (horizon,), and NaN where it has no closed form
    variance: Floats


@dataclass(frozen=True, eq=False)
class Origin:
    """The last complete lags, and the S steps to take from them.

    When there is a gap among the series' last p values, the steps begin with a lead-in from the
    last complete lags to the series' end. In it, missing values are random and the others `known`;
    as in the likelihood, those tell nothing of the regime.
    """

    model: Parameters
    lags: Floats  # (p,), newest first, as the link makes them
    first_regimes: Floats  # (K,): their probabilities at the first step
    exog: Floats  # (S, m)
    driving: Floats  # (S, M), for the transitions
    known: Floats  # (S,), NaN where not
    lead_in: int = 0
    uncertainty: Uncertainty | Widening | None = None  # only paths allow for it
    exposure: Floats | None = None  # (S,)
    first_spreads: Floats | None = None  # (K,); by default the usual ones

    joins: ClassVar[bool] = False  # whether its `sampled` laws can be joined with other models'

    def given(self, regime: int) -> Self:
        """Given that the first step is in this regime."""
        if self.lead_in:
            raise InputError(
                "A forecast for a given regime needs all its lags, and there is a gap among the "
                "last values. Fill it in, or end the series before it."
            )
        check_scenario(regime, self.first_regimes)
        return replace(self, first_regimes=np.eye(self.model.regimes)[regime])

    @cached_property
    def regimes(self) -> Floats:
        """(S, K): the regimes' probabilities at each step."""
        chances, moves = [self.first_regimes], self.model.chain.into(self.driving)
        for step in range(1, len(self.known)):
            chances.append(chances[-1] @ moves[step % len(moves)])
        return np.array(chances)

    @cached_property
    def expected_spreads(self) -> Floats:
        """(S, K): the root of each regime's expected squared spread.

        It is exact at the first step, and at every step if the model `has_known_variances`.
        """
        spreads = [self.model.sigma if self.first_spreads is None else self.first_spreads]
        for _ in self.known[1:]:
            spreads.append(self.model.volatility.following(spreads[-1], np.nan))
        return np.array(spreads)

    @cached_property
    def moments(self) -> Moments:
        return self._linear_moments() if self.model.distribution.scaled else self._mixed_moments()

    def _mixed_moments(self) -> Moments:
        """The moments of the steps whose means do not depend on the paths, and NaN elsewhere."""
        model = self.model
        means = model.mean.terms.link.to_means(self._without_the_paths(model))
        if model.order:
            means[1:] = np.nan
        mean = (self.regimes * means).sum(axis=1)
        about = model.distribution.variance(means, model.sigma) + (means - mean[:, None]) ** 2
        return Moments(mean[self.lead_in :], (self.regimes * about).sum(axis=1)[self.lead_in :])

    def _linear_moments(self) -> Moments:
        """Exact: the regime-weighted second moments of (1, lags) are carried through the chain."""
        model, drifts = self.model, self._without_the_paths(self.model)
        # Only as many lags as there are steps can be random.
        slopes = companions(model.mean.slopes[:, : len(self.known)])[:, 0]
        matrices = np.tile(np.eye(slopes.shape[1] + 1, k=-1), (model.regimes, 1, 1))
        matrices[:, 0, 0] = 1.0
        # The lags are measured from their running means, so that nothing cancels in the variance.
        centre = np.zeros(slopes.shape[1])
        second: Floats = np.zeros_like(matrices)
        second[:, 0, 0] = self.first_regimes
        steps, moves = [], model.chain.into(self.driving)
        for s, (drift, known) in enumerate(zip(drifts, self.known, strict=True)):
            random = np.isnan(known)
            transition = moves[s % len(moves)] if s else np.eye(model.regimes)
            first = transition.T @ second[:, 0]
            levels = drift + slopes @ centre
            mean = first[:, 0] @ levels + (first[:, 1:] * slopes).sum() if random else known
            matrices[:, 1, 0], matrices[:, 1, 1:] = random * (levels - mean), random * slopes
            second = carry(second, transition, matrices)
            noise = model.distribution.variance(levels, model.scales(self.expected_spreads[s]))
            second[:, 1, 1] += random * first[:, 0] * noise
            exact = model.has_known_variances or not s
            steps.append((mean, second[:, 1, 1].sum() if exact else np.nan))
            centre = np.append(mean, centre[:-1])
        return Moments(*np.transpose(steps[self.lead_in :]))

    def exact_law(self, step: int) -> Law | None:
        """The law of the step (from 0), where it is a small mixture."""
        model, at = self.model, step + self.lead_in
        if at and model.volatility.remembers:
            return None
        if model.regimes == 1 and model.distribution.keeps_in_sums:
            mean, variance = (moment[step : step + 1] for moment in self.moments)
            return model.distribution.law(np.ones(1), mean, np.sqrt(variance))
        if at and model.order:
            return None
        means = model.mean.terms.link.to_means(self._without_the_paths(model)[at])
        return model.distribution.law(
            self.regimes[at], means, model.scales(self.expected_spreads[0])
        )

    def versions(self, paths: int, rng: np.random.Generator) -> Parameters:
        """The model, with parameters for each path if they are uncertain."""
        return self.uncertainty.draw(self.model, paths, rng) if self.uncertainty else self.model

    def walk(
        self, versions: Parameters, paths: int, rng: np.random.Generator, stride: int = 1
    ) -> Iterator[tuple[Floats, Integers]]:
        """Values and regimes, (stride, paths) at a time, from the start of the lead-in."""
        steps = self._steps(versions, paths, rng)
        for start in range(0, len(self.known), stride):
            taken = [next(steps) for _ in self.known[start : start + stride]]
            yield np.array([step[0] for step in taken]), np.array([step[1] for step in taken])

    def sampled(
        self, paths: int, rng: np.random.Generator, start: float | None, walked: bool
    ) -> tuple[Floats, PathLaws]:
        """The values of some paths after the lead-in, and the laws of their levels.

        If changes are modelled, they are summed from `start`. Unless `walked`, only the laws count.
        """
        steps = list(self._steps(self.versions(paths, rng), paths, rng))[self.lead_in :]
        values, regimes, means, scales = map(np.array, zip(*steps, strict=True))
        totals = np.zeros(values.shape) if start is None else start + values.cumsum(axis=0) - values
        return values, OneStepLaws(self.model.distribution, regimes, means, scales, totals)

    def _without_the_paths(self, model: Parameters) -> Floats:
        """(..., S, K): each step's means, but for what the values after the origin add."""
        drifts, slopes = model.mean.drift(self.exog), model.mean.slopes
        for step in range(min(len(self.known), model.order)):
            drifts[..., step, :] += np.einsum(
                "...kp,p->...k", slopes[..., step:], self.lags[: model.order - step]
            )
        return drifts

    def _steps(
        self, model: Parameters, paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Integers, Floats, Floats]]:
        """Each path's value and regime, and the mean and the scale that it was drawn with."""
        rows, shape = np.arange(paths), (paths, model.regimes)
        lags = np.empty((paths, 0))
        regimes: Integers = np.zeros(paths, dtype=np.int64)
        slopes, drifts = model.mean.slopes, self._without_the_paths(model)
        spreads = model.sigma
        if self.first_spreads is not None:  # a version's are as much wider as it is
            spreads = spreads * (self.first_spreads / self.model.sigma)
        link = model.mean.terms.link
        for step, known in enumerate(self.known):
            exposure = 1.0 if self.exposure is None else self.exposure[step]
            if model.regimes > 1:
                regimes = self._next_regimes(model, step, regimes, rng)
            added = np.einsum("...kp,...p->...k", slopes[..., : lags.shape[1]], lags)
            means = link.to_means(drifts[..., step, :] + added) * exposure
            own = means[rows, regimes], np.broadcast_to(model.scales(spreads), shape)[rows, regimes]
            values = model.distribution.reordered(regimes).draw(*own, rng)
            # As in the likelihood, a known value that follows a gap has no residual.
            residuals = values[:, None] - means if np.isnan(known) else np.nan
            spreads = model.volatility.following(spreads, residuals)
            values = values if np.isnan(known) else np.full(paths, known)
            lags = np.column_stack([link.of_values(values / exposure), lags])[:, : model.order]
            yield values, regimes, *own

    def _next_regimes(
        self, model: Parameters, step: int, before: Integers, rng: np.random.Generator
    ) -> Integers:
        """Each path's regime at this step, given its regime at the one `before`."""
        paths, chances = len(before), self.first_regimes
        if step:
            moves = model.chain.into(self.driving[step : step + 1])[..., 0, :, :]
            chances = np.broadcast_to(moves, (paths, *moves.shape[-2:]))[np.arange(paths), before]
        return np.asarray((rng.random((paths, 1)) >= chances.cumsum(axis=-1)[..., :-1]).sum(axis=1))
