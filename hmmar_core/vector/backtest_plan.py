"""A vector model's rolling-origin evaluation. An origin is the count of rows that it may see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..forecast.scores import MODEL, PLACE, diebold_mariano, score_table
from ..limits import MAX_ROWS
from ..model.spec import Spec
from ..parts.distribution.mixture import Mixture
from ..parts.mean.design import estimable
from ..recipes.baselines import default_orders, naive_scale
from ..recipes.known_regimes import FilteredFit, Stretch
from ..recipes.rolling_origins import (
    DrawnFuture,
    Original,
    Refit,
    RollingOrigins,
    Row,
    all_forecasts,
    target_columns,
    until_unknown,
)
from ..series.exclusion import Exclusion
from ..series.sequences import with_ids
from .density import evidence
from .parameters import Parameters
from .predictive import Courses, in_levels
from .search import VectorChoice, VectorPlan
from .table import Table

BASELINES = {"var": "the VAR baseline", "naive": "the naive forecast"}
_COURSES = 128
_PATHS = 4000  # at each origin, for sums


class OriginalCase(NamedTuple):
    """The law of the levels at an origin, and the values in the user's units that follow it."""

    origin: int
    index: pd.Index
    rows_seen: int  # of that index
    actual: Floats  # (steps, series)
    exog: Floats
    courses: Courses
    rng: np.random.Generator


@dataclass(frozen=True)
class VectorBacktestPlan(RollingOrigins[Table, VectorChoice]):
    """The backtest of a vector model, beside a VAR and a naive forecast."""

    plan: VectorPlan
    exclusion: Exclusion = Exclusion()  # for the original values  # noqa: RUF009

    def blocks(self, table: Table) -> list[range]:
        self.plan.prepared(table)  # a fault of the whole table is not blamed on the first origin
        return self.cut_into_blocks(table, len(table.values))

    def fit(self, past: Table, workers: int) -> VectorChoice:
        return self.plan.select(past, workers)

    def narrowed(self, choice: VectorChoice) -> Self:
        return replace(self, plan=replace(self.plan, specs=[choice.winner.spec]))

    def forecasts(self, refit: Refit[Table, VectorChoice], table: Table) -> Iterator[Row]:
        past = refit.baseline_window.past.blanked
        models = {MODEL: refit.fitted.model, "var": self._var(past), "naive": self._no_change(past)}
        start = self.window_start(refit.baseline_window.origin)
        onward = table.window(start, len(table.values)).holding_back(past.hold_back)
        left_out = refit.window.past.clock.left_out
        about = {"left_out": ", ".join(left_out)} if table.clock.exog_names else {}
        return (row | about for row in self._rows(models, onward, refit.origins, start))

    def original_forecasts(
        self, refit: Refit[Table, VectorChoice], table: Table, original: Original[Table]
    ) -> Iterator[Row]:
        undo = original.transform.of_level
        for case in self._original_cases(refit, table, original):
            for step, courses in enumerate(case.courses.onward(case.exog, _COURSES, case.rng)):
                for column in np.flatnonzero(~np.isnan(case.actual[step])).tolist():
                    yield {
                        "id": table.names[column],
                        **target_columns(case.index, case.rows_seen, step),
                        "actual": case.actual[step, column],
                        **self.quantiles(Mixture(*courses.marginal(column)), undo),
                    }

    def original_paths(
        self, refit: Refit[Table, VectorChoice], table: Table, original: Original[Table]
    ) -> Iterator[DrawnFuture]:
        for case in self._original_cases(refit, table, original):
            levels, _ = case.courses.paths(case.exog, _PATHS, case.rng)
            paths = original.transform.of_level(levels)
            for column, name in enumerate(table.names):
                actual, drawn = case.actual[:, column], paths[..., column]
                yield DrawnFuture(name, case.origin, case.index, case.rows_seen, actual, drawn)

    def _original_cases(
        self, refit: Refit[Table, VectorChoice], table: Table, original: Original[Table]
    ) -> Iterator[OriginalCase]:
        model, transform = refit.fitted.model, original.transform
        start = self.window_start(refit.baseline_window.origin)
        modelled = _with_covariates_of(model, table.window(start, len(table.values)))
        held, chances = _filtered(
            model, modelled, refit.window.past.hold_back, refit.origins[-1] - start
        )
        marked = original.data.marked(self.exclusion).admitted(transform)
        onward = _with_covariates_of(model, marked.window(start, MAX_ROWS))
        levels = replace(onward, values=transform.level(onward.values)[0])
        of_levels = in_levels(model) if transform.differences else model
        for origin in refit.origins:
            at = origin - start + transform.differences
            exog = onward.clock.exog[at:]
            actual = until_unknown(onward.blanked.values[at : at + self.request.horizon], exog)
            known, rng = chances[: origin - start - held], self.generator(origin)
            try:
                first = Courses.at(of_levels, levels.window(0, at), known, _COURSES, rng)
            except InputError:  # as in `_rows`
                continue
            yield OriginalCase(origin, onward.index, at, actual, exog[: len(actual)], first, rng)

    def filtered(self, refit: Refit[Table, VectorChoice], table: Table) -> FilteredFit:
        model, origins = refit.fitted.model, refit.origins
        start = self.window_start(refit.baseline_window.origin)
        onward = _with_covariates_of(model, table.window(start, len(table.values)))
        _, chances = _filtered(model, onward, refit.window.past.hold_back, origins[-1] - start)
        labels = table.clock.index[origins[0] - 1 : origins[-1]]
        return FilteredFit({None: Stretch.of(chances, origins[-1], labels)})

    def gather(self, blocks: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
        """Each series' scores, all the forecasts, and the scores of the joint density."""
        forecasts = all_forecasts(blocks)
        scores = {
            name: score_table(own.drop(columns="id"), self.request)
            for name, own in forecasts.groupby("id", sort=False)
        }
        long = with_ids(scores).reset_index(drop=True)
        return [long, forecasts.drop(columns=PLACE), _joint_scores(forecasts)]

    def training(self, table: Table, origin: int) -> Table:
        past = table.window(self.window_start(origin), origin).holding_back(self.plan.held_back)
        values = np.where(past.blanked.complete, past.response[:, 0], np.nan)
        counting = replace(
            past.clock.blanked, values=values, exog=past.clock.covariates, hold_back=0
        )
        return self.plan.prepared(replace(past, clock=past.clock.keeping(estimable(counting))))

    def _var(self, past: Table) -> Parameters:
        """With intercepts, the covariates, and the order that BIC likes best.

        It tries the default orders, whatever the plan has, and the plan's too.
        """

        def steps(order: int) -> int:
            return int(past.holding_back(order).complete.sum())

        orders = default_orders(steps, past.clock.exog_names, len(past.names))
        specs = [Spec(1, p) for p in sorted({*orders, *(spec.order for spec in self.plan.specs)})]
        table = past.holding_back(max(past.hold_back, *orders))
        return VectorPlan(specs, self.plan.search).select(table, 1).model

    def _no_change(self, past: Table) -> Parameters:
        """Random walks or white noise, with the covariance of their own past errors."""
        n, last = len(past.names), self.naive == "last"
        errors = np.diff(past.values, axis=0) if last else past.values
        errors = errors[~np.isnan(errors).any(axis=1)]
        if len(errors) < n:
            raise InputError("Gaps leave too few changes for the naive forecast. Use naive='zero'.")
        return Parameters(
            intercepts=np.zeros((1, n)),
            lag_coefs=np.eye(n)[None, None] if last else None,
            covariances=[np.einsum("ti,tj->ij", errors, errors) / len(errors)],
            transition=[[1.0]],
            names=past.names,
        )

    def _rows(
        self, models: dict[str, Parameters], table: Table, origins: range, offset: int
    ) -> Iterator[Row]:
        """`table` starts at row `offset` of the whole."""
        tables, filtered, clock = {}, {}, table.clock
        for name, model in models.items():
            tables[name] = _with_covariates_of(model, table)
            filtered[name] = _filtered(model, tables[name], table.hold_back, origins[-1] - offset)
        scored = table.blanked.values
        for origin in origins:
            at, rng = origin - offset, self.generator(origin)
            actual = until_unknown(scored[at : at + self.request.horizon], clock.exog[at:])
            try:
                starts = {
                    name: Courses.at(
                        models[name],
                        tables[name].window(0, at),
                        chances[: at - held],
                        _COURSES,
                        rng,
                    )
                    for name, (held, chances) in filtered.items()
                }
            except InputError:  # a gap just before took its covariates with it; no model is scored
                continue
            scales = [naive_scale(column, 1) for column in scored[:at].T]
            for name, start in starts.items():
                exog = tables[name].clock.exog[at : at + len(actual)]
                for step, courses in enumerate(start.onward(exog, _COURSES, rng)):
                    present = np.flatnonzero(~np.isnan(actual[step])).tolist()
                    joint = courses.log_density(actual[step]) if present else np.nan
                    for column in present:
                        law, value = Mixture(*courses.marginal(column)), actual[step, column]
                        yield {
                            "id": table.names[column],
                            "model": name,
                            **target_columns(clock.index, at, step),
                            "regimes": start.model.regimes,
                            "order": start.model.order,
                            **self.scored(law, float(law.weights @ law.means), value),
                            "log_score": law.log_density(value),
                            "joint_log_score": joint,
                            "scale": scales[column],
                            PLACE: origin,
                        }


def _with_covariates_of(model: Parameters, table: Table) -> Table:
    used = [table.clock.exog_names.index(covariate) for covariate in model.exog_names]
    return replace(table, clock=table.clock.keeping(used))


def _filtered(model: Parameters, table: Table, hold_back: int, rows: int) -> tuple[int, Floats]:
    """How many of the first `rows` serve as lags, and the regimes' probabilities at the others."""
    seen = table.window(0, rows).holding_back(max(hold_back, model.order))
    return seen.hold_back, evidence(model, seen).filtered.filtered


def _joint_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row for each step and model. The test compares a baseline's losses with hmmar's."""
    rows = []
    for step, made in forecasts.drop_duplicates(["model", PLACE, "step"]).groupby("step"):
        scores = made.pivot(index=PLACE, columns="model", values="joint_log_score")
        for name in (MODEL, *BASELINES):
            excess = (scores[MODEL] - scores[name]).to_numpy()
            test = (np.nan, np.nan) if name == MODEL else diebold_mariano(excess, step)
            rows.append((step, name, len(scores), scores[name].mean(), *test))
    columns = ["step", "model", "n", "log_score", "dm_log_score", "p_log_score"]
    return pd.DataFrame(rows, columns=columns)
