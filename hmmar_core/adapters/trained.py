"""What the adapters share: a mix that was fitted to one history, and forecasts from any."""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import FitWarning
from ..forecast import tables
from ..forecast.filtering import Filtering
from ..forecast.request import Request
from ..limits import FEWEST_OBSERVATIONS
from ..model.mix import Mix
from ..recipes import simple
from ..recipes.auto import Auto
from ..recipes.defaults import default_recipe
from ..recipes.recipe import Recipe
from ..season.anchor import Anchor
from ..series.intake import as_sample
from ..series.sample import Sample
from ..threads import worker_count
from ..words import listing

_SHARED_OPTIONS = (
    "auto",
    "seed",
    "regimes",
    "orders",
    "lags",
    "noise",
    "volatility",
    "mean_adjusted",
    "bounds",
    "breaks",
)


def recipe_of(
    adapter: object, season: int | None, exclude: object, holidays: object = None
) -> Recipe:
    """From the options that every adapter keeps as attributes."""
    options = {name: getattr(adapter, name) for name in _SHARED_OPTIONS}
    return default_recipe(season=season, exclude=exclude, holidays=holidays, **options)


@dataclass(frozen=True)
class Trained:
    """In each method, `exog` has a row for each value, and then for each step to forecast."""

    mix: Mix
    seed: int
    explanation: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, recipe: Recipe, y: ArrayLike, exog: ArrayLike | None, workers: int | None) -> Self:
        """Panels often have columns that never change within a series, so those are left out."""
        history = as_sample(y, exog, 0, None, categories={} if recipe.takes_any_covariate else None)
        history = history.keeping(recipe.usable_covariates(history))
        if history.left_out:
            warnings.warn(
                f"The model leaves out {listing(list(map(repr, history.left_out)))}, which the "
                "intercept or the other covariates account for in the training data.",
                FitWarning,
                stacklevel=3,
            )
        recipe.exclude.warn_of_idle_spans(history)
        if np.isfinite(history.values).any() and _needs_a_fallback(recipe, history):
            recipe = default_recipe(
                auto=True, season=1, seed=recipe.plan.search.seed, exclude=recipe.exclude
            )
        outcome = recipe.run(history, worker_count(workers))
        said = [*outcome.explanation, f"The best model is {outcome.mix.model.spec}."]
        return cls(outcome.mix, recipe.plan.search.seed, said, recipe.warnings(outcome))

    def revised(self, y: ArrayLike) -> Self:
        """The mix for a series that starts where its training data did, with other values."""
        anchor = self.mix.anchor
        if anchor is None or anchor.time is not None:  # dates place it already
            return self
        anchor = Anchor.of(as_sample(y, None, 0, None).window(0, anchor.rows))
        return replace(self, mix=replace(self.mix, anchor=anchor))

    def forecast(self, y: ArrayLike, exog: ArrayLike | None, request: Request) -> pd.DataFrame:
        return tables.forecast(self.mix, self._history(y, exog), replace(request, seed=self.seed))

    def paths(
        self,
        y: ArrayLike,
        exog: ArrayLike | None,
        horizon: int,
        count: int,
        seed: int | None = None,
    ) -> Floats:
        """Simulated futures, with a row for each step and a column for each path."""
        request = Request(horizon, seed=self.seed if seed is None else seed)
        return np.asarray(tables.sample_paths(self.mix, self._history(y, exog), request, count))

    def one_step(self, y: ArrayLike, exog: ArrayLike | None) -> Floats:
        return Filtering(self.mix, self._history(y, exog), 0).one_step()

    def _history(self, y: ArrayLike, exog: ArrayLike | None) -> Sample:
        history = as_sample(y, exog, 0, None, categories=self.mix.categories)
        names = self.mix.exog_names
        used = [column for column, name in enumerate(history.exog_names) if name in names]
        return history.keeping(used).matched(names).with_kinds(self.mix.categories)


def _needs_a_fallback(recipe: Recipe, history: Sample) -> bool:
    """Whether the series is too short or too flat for the recipe, so that `auto` must stand in.

    `auto` copes with any series, and in a panel no one series may stop the others.
    """
    held_back = min(recipe.plan.held_back, len(history.values))
    estimated_on = recipe.exclude.marked(history).blanked
    short = replace(estimated_on, hold_back=held_back).n_obs < FEWEST_OBSERVATIONS
    return not isinstance(recipe, Auto) and (short or simple.is_constant(history.values))
