"""Forecasts in Hamilton's form: a regime's level, plus a distance from it that has its own lags."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats, Integers
from ..model.parameters import Parameters
from ..parts.distribution.base import Law
from ..parts.mean.adjusted import AdjustedRegression
from ..parts.mean.long_run import carry, companions
from .origin import Moments, Origin


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustedOrigin(Origin):
    """The lags' distances depend on the regimes that they were in, which are uncertain too."""

    first_states: Floats  # (S,): the hidden states' probabilities at the first step
    earlier_exog: Floats | None  # (p, m): the lags' covariates. With None, their distances are zero

    def given(self, regime: int) -> Self:
        """That also tells of the regimes that the lags were in."""
        origin = super().given(regime)
        states = self.first_states * (self._courses[:, 0] == regime)
        return replace(origin, first_states=states / states.sum())

    @cached_property
    def moments(self) -> Moments:
        """Exact: the regime-weighted second moments of (1, distances) go through the chain."""
        model, levels = self.model, self.model.mean.drift(self.exog)
        starts = np.insert(self._distances(model, self._courses), 0, 1.0, axis=1)
        second: Floats = np.zeros((model.regimes, model.order + 1, model.order + 1))
        products = self.first_states[:, None, None] * starts[:, :, None] * starts[:, None]
        np.add.at(second, self._courses[:, 0], products)
        matrices = np.zeros(second.shape)
        matrices[:, 0, 0], matrices[:, 1:, 1:] = 1.0, companions(model.mean.slopes)
        noise = model.distribution.variance(model.sigma, model.scales(model.sigma))

        steps, moves = [], model.chain.into(self.driving)
        for step, (level, known) in enumerate(zip(levels, self.known, strict=True)):
            random = np.isnan(known)
            matrices[:, 1, 0] = 0.0 if random else known - level
            matrices[:, 1, 1:] = random * model.mean.slopes
            transition = moves[step % len(moves)] if step else np.eye(model.regimes)
            second = carry(second, transition, matrices)
            chances, distances = second[:, 0, 0], second[:, 0, 1]
            second[:, 1, 1] += random * chances * noise
            mean = chances @ level + distances.sum()
            apart = level - mean
            steps.append((mean, chances @ apart**2 + 2 * apart @ distances + second[:, 1, 1].sum()))
        return Moments(*np.transpose(steps[self.lead_in :]))

    def exact_law(self, step: int) -> Law | None:
        if step + self.lead_in:
            return super().exact_law(step)
        model, now = self.model, self._courses[:, 0]
        carried = (model.mean.slopes[now] * self._distances(model, self._courses)).sum(axis=1)
        means = model.mean.drift(self.exog[:1])[0, now] + carried
        scales = model.scales(model.sigma)[now]
        return model.distribution_of_states.law(self.first_states, means, scales)

    @cached_property
    def _courses(self) -> Integers:
        assert isinstance(self.model.mean, AdjustedRegression)
        return self.model.mean.courses

    def _distances(self, model: Parameters, courses: Integers) -> Floats:
        """(N, p): of the lags, along N courses. The model has one version, or one for each."""
        if self.earlier_exog is None:
            return np.zeros((len(courses), model.order))
        levels = model.mean.drift(self.earlier_exog)
        levels = np.broadcast_to(levels, (len(courses), *levels.shape[-2:]))
        return self.lags - np.take_along_axis(levels, courses[:, 1:, None], axis=2)[..., 0]

    def _steps(
        self, model: Parameters, paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Integers, Floats, Floats]]:
        rows, shape = np.arange(paths), (paths, model.regimes)
        chances = self.first_states / self.first_states.sum()
        courses = self._courses[rng.choice(len(chances), paths, p=chances)]
        regimes, distances = courses[:, 0], self._distances(model, courses)
        slopes = np.broadcast_to(model.mean.slopes, (*shape, model.order))
        scales = np.broadcast_to(model.scales(model.sigma), shape)
        for step, known in enumerate(self.known):
            if step:
                regimes = self._next_regimes(model, step, regimes, rng)
            levels = model.mean.drift(self.exog[step : step + 1])[..., 0, :]
            levels = np.broadcast_to(levels, shape)[rows, regimes]
            means = levels + np.einsum("np,np->n", slopes[rows, regimes], distances)
            values = model.distribution.reordered(regimes).draw(means, scales[rows, regimes], rng)
            values = values if np.isnan(known) else np.full(paths, known)
            distances = np.column_stack([values - levels, distances[:, :-1]])
            yield values, regimes, means, scales[rows, regimes]
