"""A vector model's forecast tables and sample paths: long, with each series' name in `id`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..arrays import Floats
from ..forecast.draws import summarise_paths
from ..forecast.request import Request, generator
from ..forecast.tables import finite_steps, path_table
from ..limits import MAX_PATH_VALUES, whole_number
from ..parts.distribution.mixture import Mixture
from ..series.exclusion import Exclusion
from ..series.sample import regime_names
from ..series.sequences import with_ids
from ..series.transform import Transform
from .density import evidence
from .parameters import Parameters
from .predictive import Courses, in_levels
from .table import Table

_COURSES = 1024
_PATHS, _MOST_VALUES = 40_000, 20_000_000  # for sums


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A model, with the transform that takes a table in the series' own units to its scale."""

    model: Parameters
    hold_back: int
    transform: Transform = Transform()  # noqa: RUF009
    exclusion: Exclusion = Exclusion()  # what it was not estimated on  # noqa: RUF009

    def modelled(self, table: Table) -> Table:
        matched = self._matched(table).holding_back(0)
        return matched.transformed(self.transform).holding_back(self.hold_back)

    def _matched(self, table: Table) -> Table:
        table = table.matched(self.model.names, self.model.exog_names)
        clock = self.exclusion.marked_if_possible(table.clock)
        return replace(table, clock=clock).admitted(self.transform)

    @np.errstate(over="ignore", invalid="ignore")
    def forecast(self, table: Table, request: Request) -> pd.DataFrame:
        """The regimes' probabilities are exact. So are means and deviations, except after a log."""
        rng, names = generator(request.seed), self.model.names
        origin, exog = self._origin(table, request, rng)
        rows, moments = [], origin
        for row, courses in zip(exog, origin.onward(exog, _COURSES, rng), strict=True):
            moments = moments.next(row).merged()
            own = [self._summary(courses, moments, column, request) for column in range(len(names))]
            rows.append(np.hstack([own, np.tile(moments.chances, (len(names), 1))]))
            if not np.isfinite(rows[-1]).all():
                break
        found = finite_steps(np.reshape(rows, (len(rows), -1))).reshape(len(rows), len(names), -1)
        if request.cumulative:
            self._accumulate(found, origin, exog, request)
        columns = [*request.columns, *regime_names(self.model.regimes)]
        labels, steps = table.clock.future_labels(len(rows)), {"step": np.arange(len(rows)) + 1}
        return with_ids(
            {
                name: pd.DataFrame(steps | dict(zip(columns, own, strict=True)), labels)
                for name, own in zip(names, found.transpose(1, 2, 0), strict=True)
            }
        )

    @np.errstate(over="ignore", invalid="ignore")
    def sample_paths(
        self, table: Table, request: Request, count: int, *, with_regimes: bool = False
    ) -> pd.DataFrame:
        """A column a path, which is one future of all the series."""
        rng, names, horizon = generator(request.seed), self.model.names, request.horizon
        whole_number("The number of paths", count, 1, MAX_PATH_VALUES // horizon // len(names))
        origin, exog = self._origin(table, request, rng)
        levels, regimes = origin.paths(exog, count, rng)
        values = self._in_own_units(levels)
        finite_steps(values.reshape(horizon, -1))
        labels = table.clock.future_labels(horizon)
        return with_ids(
            {
                name: path_table(values[..., i], regimes if with_regimes else None, labels)
                for i, name in enumerate(names)
            }
        )

    def _accumulate(self, rows: Floats, origin: Courses, exog: Floats, request: Request) -> None:
        """Turn the steps' `rows`, (steps, series, columns), into those of their running sums."""
        count = min(_PATHS, max(_MOST_VALUES // rows[..., 0].size, _COURSES))
        paths = self._in_own_units(origin.paths(exog, count, generator(request.seed))[0])
        for column in range(len(self.model.names)):
            of_sums = finite_steps(summarise_paths(paths[..., column], request))
            of_sums[:, 0] = rows[:, column, 0].cumsum()
            rows[1:, column, : len(request.columns)] = of_sums[1:]

    def _origin(
        self, table: Table, request: Request, rng: np.random.Generator
    ) -> tuple[Courses, Floats]:
        """The law at the last row, in the series' levels or their logs; and the covariates."""
        model, transform = self.model, self.transform
        table = self._matched(table)
        exog: Floats = np.empty((request.horizon, 0))
        if model.exog_names:
            exog = table.clock.future_covariates(request.horizon)
        filtered = evidence(model, self.modelled(table)).filtered.filtered
        levels = replace(table, values=transform.level(table.values)[0])
        model = in_levels(model) if transform.differences else model
        origin = Courses.at(model, levels, filtered, _COURSES, rng)
        return origin if request.regime is None else origin.heading_for(request.regime), exog

    def _in_own_units(self, levels: Floats) -> Floats:
        levels = levels / self.transform.scale
        return np.exp(levels) if self.transform.logs else levels

    def _summary(
        self, courses: Courses, moments: Courses, column: int, request: Request
    ) -> list[float]:
        """One series' mean, deviation, quantiles and shortfalls at one step."""
        scale, logs = self.transform.scale, self.transform.logs
        law = Mixture(*courses.marginal(column))
        quantiles = law.quantiles(np.array(list(request.probabilities.values())))
        weights, means, sigmas = (courses if logs else moments).marginal(column)
        means, sigmas = means / scale, sigmas / scale
        if logs:
            centres = np.exp(means + sigmas**2 / 2)
            variances, shortfalls = centres**2 * np.expm1(sigmas**2), []
            for probability in request.shortfall:
                z = (law.quantiles(np.array([probability])) / scale - means) / sigmas - sigmas
                tails = centres * ndtr(z if probability <= 0.5 else -z)
                shortfalls.append(weights @ tails / min(probability, 1 - probability))
        else:
            centres, variances = means, sigmas**2
            shortfalls = [law.shortfall(probability) / scale for probability in request.shortfall]
        mean = float(weights @ centres)
        deviation = np.sqrt(weights @ (variances + (centres - mean) ** 2))
        return [mean, deviation, *self._in_own_units(quantiles), *shortfalls]
