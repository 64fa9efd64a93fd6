"""The law of a vector model's future. Along one course of regimes it is normal, so it is a mixture.

While the courses are few, all are kept, and the law is exact. After that the likeliest are kept,
and a fair draw of the others. Recent steps with gaps are passed through in the same way, and the
values that they do have are used, as in Kalman's filter.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import logsumexp

from ..arrays import Floats, Integers
from ..errors import InputError
from ..forecast.request import check_scenario
from ..series.labels import as_text
from ..words import counted
from .density import log_normal
from .parameters import Parameters, coefficients
from .table import Table

_MOST_NUMBERS = 2_000_000  # in the courses' covariances; a large model keeps fewer courses
_FEWEST_COURSES = 64


@dataclass(frozen=True, eq=False)
class Courses:
    """M courses of regimes, each with the law of the last max(p, 1) rows, newest first."""

    model: Parameters
    weights: Floats  # (M,)
    regimes: Integers  # (M,): the latest of each course
    means: Floats  # (M, S)
    covariances: Floats  # (M, S, S)
    next_regime: int | None = None  # if it is known

    @classmethod
    def at(
        cls,
        model: Parameters,
        table: Table,
        filtered: Floats,
        most: int,
        rng: np.random.Generator,
    ) -> "Courses":
        """At the table's last row. `filtered` has the regimes' probabilities at its last rows."""
        n, order, rows = len(model.names), model.order, len(table.values)
        # The latest row up to which the lags are whole, and for which the filter has an answer.
        first = max(rows - len(filtered), order)
        whole = (
            stop
            for stop in range(rows, first - 1, -1)
            if not np.isnan(table.values[stop - order : stop]).any()
        )
        if (stop := next(whole, None)) is None:
            raise InputError(
                f"A forecast needs {counted(order, 'consecutive row')} with every series, and "
                "there is no such stretch."
            )
        known = stop - rows + len(filtered)
        state = table.values[stop - order : stop][::-1].ravel() if order else np.zeros(n)
        courses = cls(
            model,
            filtered[known - 1] if known else model.stationary,
            np.arange(model.regimes),
            np.tile(state, (model.regimes, 1)),
            np.zeros((model.regimes, len(state), len(state))),
        )
        for row in range(stop, rows):
            if np.isnan(table.clock.exog[row]).any():
                raise InputError(
                    f"A forecast must pass through the gap at {as_text(table.clock.index[row])}, "
                    "and needs the covariates there."
                )
            courses = courses.next(table.clock.exog[row]).given(table.values[row]).fewer(most, rng)
        return courses

    def heading_for(self, regime: int) -> Self:
        """Given that the next step is in this regime, which tells of the present one too."""
        moves = self.model.transition[self.regimes]
        check_scenario(regime, self.weights @ moves)
        weights = self.weights * moves[:, regime]
        return replace(self, weights=weights / weights.sum(), next_regime=regime)

    @property
    def _next_transition(self) -> Floats:
        if self.next_regime is None:
            return self.model.transition
        return np.eye(self.model.regimes)[np.full(self.model.regimes, self.next_regime)]

    def onward(self, exog: Floats, most: int, rng: np.random.Generator) -> Iterator["Courses"]:
        """At each further step, whose covariates are a row of `exog`."""
        courses = self
        for row in exog:
            courses = courses.next(row).fewer(most, rng)
            yield courses

    def next(self, exog: Floats) -> Self:
        """One step on, with each course branched into every regime."""
        model, (count, size), n = self.model, self.means.shape, len(self.model.names)
        slopes = np.zeros((model.regimes, n, size))
        slopes[..., : model.order * n] = coefficients(model)[..., 1 : 1 + model.order * n]
        means = np.empty((count, model.regimes, size))
        means[..., :n] = np.einsum("kis,ms->mki", slopes, self.means)
        means[..., :n] += model.intercepts + model.exog_coefs @ exog
        means[..., n:] = self.means[:, None, : size - n]
        shared = slopes @ self.covariances[:, None]
        covariances = np.empty((count, model.regimes, size, size))
        covariances[..., :n, :n] = shared @ slopes.swapaxes(1, 2) + model.covariances
        covariances[..., :n, n:] = shared[..., : size - n]
        covariances[..., n:, :n] = shared[..., : size - n].swapaxes(2, 3)
        covariances[..., n:, n:] = self.covariances[:, None, : size - n, : size - n]
        branched = replace(
            self,
            weights=(self.weights[:, None] * self._next_transition[self.regimes]).ravel(),
            regimes=np.tile(np.arange(model.regimes), count),
            means=means.reshape(-1, size),
            covariances=covariances.reshape(-1, size, size),
            next_regime=None,
        )
        # Where the past is known or forgotten, the courses into one regime are one.
        forgotten = not model.order or not (self.covariances.any() or np.ptp(self.means, 0).any())
        return branched.merged() if forgotten else branched

    def given(self, values: Floats) -> Self:
        """After seeing those of the latest row's values that are not NaN."""
        if not len(seen := np.flatnonzero(~np.isnan(values))):
            return self
        logs = self._joint_logs(values)
        shared = self.covariances[:, seen]
        gains = np.linalg.solve(shared[..., seen], shared).swapaxes(1, 2)
        means = self.means + np.einsum("msi,mi->ms", gains, values[seen] - self.means[:, seen])
        covariances = self.covariances - gains @ shared
        means[:, seen], covariances[:, seen], covariances[..., seen] = values[seen], 0.0, 0.0
        weights = np.exp(logs - logsumexp(logs))
        return replace(self, weights=weights, means=means, covariances=covariances)

    def log_density(self, values: Floats) -> float:
        """The joint log density of the latest row's values, leaving out any that are NaN."""
        return float(logsumexp(self._joint_logs(values)))

    def merged(self) -> Self:
        """One course for each latest regime. The means and covariances of the future stay exact."""
        regimes = np.arange(self.model.regimes)
        shares = (self.regimes == regimes[:, None]) * (self.weights + 1e-300)
        shares /= shares.sum(axis=1, keepdims=True) + 1e-308
        means = np.einsum("km,ms->ks", shares, self.means)
        apart = self.means - means[self.regimes]
        around = self.covariances + apart[:, None] * apart[..., None]
        covariances = np.einsum("km,mst->kst", shares, around)
        return type(self)(self.model, self.chances, regimes, means, covariances)

    def fewer(self, most: int, rng: np.random.Generator) -> Self:
        """Keep at most `most` courses.

        The heavy ones keep their weights. An even draw among the light ones shares the rest, so
        that every expectation is right on average.
        """
        most = min(most, max(_MOST_NUMBERS // self.covariances[0].size, _FEWEST_COURSES))
        kept, weights = np.flatnonzero(self.weights > 1e-200), self.weights
        if len(kept) > most:
            ranked = np.sort(weights)[::-1]
            shares = ranked[::-1].cumsum()[::-1][:most] / np.arange(most, 0, -1)
            least = shares[(ranked[:most] <= shares).argmax()]
            order = np.lexsort((self.means[:, 0], self.regimes))  # neighbours stand in for others
            marks = np.floor(np.minimum(weights[order] / least, 1).cumsum() + rng.random() - 1)
            kept, weights = order[np.diff(marks, prepend=-1) > 0], np.maximum(weights, least)
        own = self.regimes[kept], self.means[kept], self.covariances[kept]
        return type(self)(self.model, weights[kept] / weights[kept].sum(), *own)

    @property
    def chances(self) -> Floats:
        """Each regime's probability at the latest step."""
        return np.bincount(self.regimes, self.weights, self.model.regimes).astype(float)

    def marginal(self, column: int) -> tuple[Floats, Floats, Floats]:
        """The weights, means and standard deviations of one series at the latest step."""
        return self.weights, self.means[:, column], np.sqrt(self.covariances[:, column, column])

    def paths(self, exog: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        """Simulated futures, (steps, count, n), and their regimes, (steps, count)."""
        model, n = self.model, len(self.model.names)
        courses = rng.choice(len(self.weights), count, p=self.weights / self.weights.sum())
        state, regimes = self.means[courses], self.regimes[courses]
        for course in np.unique(courses) if self.covariances.any() else ():
            own, covariance = courses == course, self.covariances[course]
            units = np.sqrt(covariance.diagonal().clip(0))
            scaled = covariance / np.where(units, units, 1) / np.where(units, units, 1)[:, None]
            state[own] += units * rng.multivariate_normal(
                np.zeros(len(units)), scaled, own.sum(), check_valid="ignore", method="eigh"
            )
        slopes = coefficients(model)[..., 1 : 1 + model.order * n]
        factors = np.linalg.cholesky(model.covariances)
        visited = np.empty((len(exog), count), dtype=np.int64)
        values = np.empty((len(exog), count, n))
        for step, row in enumerate(exog):
            limits = (model.transition if step else self._next_transition).cumsum(axis=1)
            regimes = (rng.random((count, 1)) >= limits[regimes, :-1]).sum(axis=1)
            visited[step] = regimes
            shocks = rng.standard_normal((count, n))
            levels = model.intercepts + model.exog_coefs @ row
            for k in set(regimes.tolist()):
                own = regimes == k
                lagged = np.einsum("is,ms->mi", slopes[k], state[own, : model.order * n])
                noise = np.einsum("ij,mj->mi", factors[k], shocks[own])
                values[step, own] = levels[k] + lagged + noise
            state = np.hstack([values[step], state[:, :-n]])
        return values, visited

    @np.errstate(divide="ignore")
    def _joint_logs(self, values: Floats) -> Floats:
        seen = np.flatnonzero(~np.isnan(values))
        errors = values[seen] - self.means[:, seen]
        return np.log(self.weights) + log_normal(errors, self.covariances[:, seen][..., seen])


def in_levels(model: Parameters) -> Parameters:
    """A model of changes, written as one of their sums, which has one more lag."""
    lags = np.pad(model.lag_coefs, ((0, 0), (1, 1), (0, 0), (0, 0)))
    lags[:, 0] = -np.eye(len(model.names))
    return replace(model, lag_coefs=np.diff(lags, axis=1))
