"""The vector grid: one model of all the series together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError, vector
from hmmar_core.engine import (
    VECTOR,
    Cell,
    Original,
    Rounds,
    Spec,
    Table,
    VectorBacktestPlan,
    VectorChoice,
    VectorForecaster,
    VectorParameters,
    doubts_of_unseen_values,
    limits,
    numbering,
    vector_doubts,
    vector_evidence,
    vector_parameters,
)

from ..ingest import Panel, Series
from ..records.failures import Failures
from ..records.fitted_model import ById, FittedModel
from ..records.joint_model import JointModel, table_of
from .method import EarlierRegimes, Method, Scored, Selected, Start


class JointFits(NamedTuple):
    table: Table
    cells: Sequence[Cell[VectorParameters]]
    incumbent: Spec | None


class JointMethod(Method[JointFits]):
    simulator = VECTOR

    @property
    def shares_one_model(self) -> bool:
        return True

    def check(self, panel: Panel) -> None:
        """One model needs every series, so none may fail alone."""
        if panel.failures:
            id, reason = next(iter(panel.failures.items()))
            raise InputError(
                f"A joint model needs every series, and {id!r} cannot be read: {reason}"
            )
        if not 2 <= len(panel.series) <= limits.MAX_SERIES:
            raise InputError(
                f"A joint model takes 2 to {limits.MAX_SERIES} series, and the data have "
                f"{len(panel.series):,}. Name each one's column with --value."
            )

    def continues(self, champion: FittedModel[Any]) -> bool:
        return isinstance(champion, JointModel)

    def fit(self, group: Sequence[Series], start: Start | None = None) -> Rounds[JointFits]:
        plan = self.config.joint_plan
        history = table_of(group).marked(self.config.exclusion)
        table = plan.prepared(history.transformed(self.config.transformation))
        history.clock.check_future(self.config.horizon)  # before the fits, and not after them
        warm = self._warm_start(start.model, table) if start else None
        cells = yield plan.jobs(table, warm)
        incumbent = replace(plan.specs[0], regimes=warm.regimes, order=warm.order) if warm else None
        return JointFits(table, cells, incumbent)

    def _warm_start(self, champion: FittedModel[Any], table: Table) -> VectorParameters | None:
        """Its model, if that describes the quantities that the grid does."""
        if not isinstance(champion, JointModel):
            return None
        model = champion.model
        same_columns = (model.names, model.exog_names) == (table.names, table.clock.exog_names)
        same_units = champion.forecaster.transform == self.config.transformation
        return model if same_columns and same_units else None

    def choose(self, fitted: JointFits, or_degenerate: bool = False) -> VectorChoice:
        return self.config.joint_plan.choose(fitted.cells, fitted.table, or_degenerate)

    def renumbered(
        self, choice: VectorChoice, group: Sequence[Series], earlier: EarlierRegimes
    ) -> VectorChoice:
        for series in group:  # they share their regimes, so the first that has a champion will do
            if (theirs := earlier(series, choice.sample.clock.steps)).any():
                ours = vector_evidence(choice.model, choice.sample).smoothed.probabilities
                order = numbering.best_matches(np.einsum("ti,tj->ij", theirs, ours))
                return choice.with_model(vector_parameters.reordered(choice.model, order))
        return choice

    def current_regimes(self, choice: VectorChoice, group: Sequence[Series]) -> list[int]:
        filtered = vector_evidence(choice.model, choice.whole).filtered.filtered
        return [int(filtered[-1].argmax())] * len(group)

    def finish(self, fitted: JointFits, choice: VectorChoice, group: Sequence[Series]) -> Selected:
        transform = self.config.transformation
        hold_back = choice.sample.hold_back
        trainings = {str(one.id): self.training(one, transform, hold_back) for one in group}
        forecaster = VectorForecaster(choice.model, hold_back, transform, self.config.exclusion)
        models = JointModel.for_each_series(forecaster, trainings)
        table = table_of(group).marked(self.config.exclusion)
        unseen = np.isnan(table.admitted(transform).values) & ~np.isnan(table.values)
        doubts = doubts_of_unseen_values(int(unseen.sum())) + vector_doubts(choice)
        return Selected(models, choice, doubts)

    @property
    def backtest_plan(self) -> VectorBacktestPlan:
        return self.config.joint_backtest_plan

    def original(self, group: Sequence[Series]) -> Original[Table]:
        return Original(table_of(group), self.config.transformation)

    def scored(
        self, group: Sequence[Series], blocks: Sequence[pd.DataFrame], failures: Failures
    ) -> ById[Scored]:
        test = vector.Backtest(*self.backtest_plan.gather(blocks))
        verdict = test.verdict
        origins = test.forecasts["origin"].nunique()
        scored = {}
        for series in group:
            tables = {
                name: long[long["id"] == series.id].drop(columns="id")
                for name, long in (("scores.csv", test.scores), ("backtest.csv", test.forecasts))
            }
            tables["joint_scores.csv"] = test.joint
            scored[series.id] = Scored(tables, test.joint, verdict, origins)
        return scored
