"""The grid and `auto`, which are the core's two recipes, for single series or pooled ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core import Backtest
from hmmar_core.engine import (
    Auto,
    BacktestPlan,
    Borrowed,
    Choice,
    Earlier,
    Fits,
    Original,
    Recipe,
    Rounds,
    Sample,
    Transform,
    numbering,
)

from ..ingest import Series
from ..records.failures import Failures, listing_failure
from ..records.fitted_model import ById, FittedModel
from ..records.mix_model import MixModel, history_of
from ..records.series_summary import EnsembleSummary, SeasonSummary
from ..records.tables import columns_of
from .method import EarlierRegimes, Method, Scored, Selected, Start

_NO_LENDERS = "It borrows nothing, because too few other series have anything to lend."


@dataclass(frozen=True)
class RecipeMethod(Method[Fits]):
    borrowed: Borrowed | None = None  # from the other series, by its one series

    @property
    def recipe(self) -> Recipe:
        recipe = self.config.recipe
        if self.borrowed is None:
            return recipe
        assert isinstance(recipe, Auto)
        return replace(recipe, borrowed=self.borrowed)

    @property
    def shares_one_model(self) -> bool:
        return self.config.pools_into_one_model

    def continues(self, champion: FittedModel[Any]) -> bool:
        return isinstance(champion, MixModel)

    def fit(self, group: Sequence[Series], start: Start | None = None) -> Rounds[Fits]:
        history = history_of(group)
        history.check_future(self.config.horizon)  # before the fits, and not after them
        earlier = None
        if start and isinstance(start.model, MixModel):
            earlier = Earlier(start.model.mix, group[0].id or "", start.still_suits)
        return self.recipe.fit(history, earlier)

    def choose(self, fitted: Fits, or_degenerate: bool = False) -> Choice:
        return self.recipe.choose(fitted, or_degenerate)

    def renumbered(
        self, choice: Choice, group: Sequence[Series], earlier: EarlierRegimes
    ) -> Choice:
        parts = zip(group, choice.sample.parts.values(), strict=True)
        theirs = np.vstack([earlier(series, sample.steps) for series, sample in parts])
        if not theirs.any():
            return choice
        return choice.with_model(numbering.like(choice.model, choice.sample, theirs))

    def current_regimes(self, choice: Choice, group: Sequence[Series]) -> list[int]:
        samples = choice.model.seen(choice.whole).parts.values()
        return [int(choice.model.filter(sample).filtered[-1].argmax()) for sample in samples]

    def finish(self, fitted: Fits, choice: Choice, group: Sequence[Series]) -> Selected:
        recipe = self.recipe
        outcome = recipe.finish(fitted, choice)
        transform = outcome.mix.members[0].preparation.transform
        models = {
            series.id: MixModel(
                outcome.mix, self.training(series, transform, choice.sample.hold_back)
            )
            for series in group
        }
        selected = Selected(models, choice, recipe.warnings(outcome))
        if outcome.explanation:
            selected.explanation = list(outcome.explanation)
            if self.config.borrows and self.borrowed is None and group[0].id is not None:
                selected.explanation.append(_NO_LENDERS)
            if season := outcome.mix.season:
                selected.season = SeasonSummary(season.periods, season.multiplicative)
        if outcome.members is not None:
            selected.tables["members.csv"] = columns_of(outcome.members)
            members = outcome.mix.members
            selected.ensemble = EnsembleSummary(len(members), members[0].weight)
        return selected

    @property
    def backtest_plan(self) -> BacktestPlan:
        plan = self.config.backtest_plan
        return replace(plan, recipe=self.recipe) if self.borrowed else plan

    def backtested(self, stored: FittedModel[Sample], group: Sequence[Series]) -> Sample:
        if self.recipe.seasonal:
            return self.config.exclusion.marked(history_of(group))
        return stored.modelled(group)

    def original(self, group: Sequence[Series]) -> Original[Sample]:
        transform = Transform() if self.recipe.seasonal else self.config.transformation
        return Original(history_of(group), transform)

    def scored(
        self, group: Sequence[Series], blocks: Sequence[pd.DataFrame], failures: Failures
    ) -> ById[Scored]:
        scored = {}
        for series in group:
            forecasts = [
                block[block["id"] == series.id].drop(columns="id") if "id" in block else block
                for block in blocks
            ]
            with listing_failure(series.id, failures):
                test = Backtest(*self.backtest_plan.gather(forecasts))
                tables = {"scores.csv": test.scores, "backtest.csv": test.forecasts}
                origins = test.forecasts["origin"].nunique()
                scored[series.id] = Scored(tables, test.scores, test.verdict, origins)
        return scored
