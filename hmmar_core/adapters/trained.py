"""What the adapters share: a pool that was fitted to one history, and forecasts from any."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd
from numpy.typing import ArrayLike

from ..api.fitting import ORDERS, REGIMES
from ..arrays import Floats
from ..forecast import tables
from ..forecast.filtering import Filtering
from ..forecast.request import Request
from ..model.pool import Pool
from ..model.spec import grid
from ..recipes.auto import Auto
from ..recipes.plain import Plain
from ..recipes.recipe import Recipe
from ..search.options import Search
from ..search.plan import Plan
from ..season.anchor import Anchor
from ..series.intake import as_sample
from ..series.sample import Sample
from ..threads import worker_count

Axis = int | Iterable[int] | None  # of the grid; None is the default


def recipe_of(auto: bool, season: int | None, regimes: Axis, orders: Axis, seed: int) -> Recipe:
    axes = REGIMES if regimes is None else regimes, ORDERS if orders is None else orders
    return (Auto if auto else Plain)(Plan(grid(*axes, "markov"), Search(seed)), season=season)


@dataclass(frozen=True)
class Trained:
    """In each method, `exog` has a row for each value, and then for each step to forecast."""

    pool: Pool
    seed: int

    @classmethod
    def of(cls, recipe: Recipe, y: ArrayLike, exog: ArrayLike | None, workers: int | None) -> Self:
        outcome = recipe.run(as_sample(y, exog, 0, None), worker_count(workers))
        return cls(outcome.pool, recipe.plan.search.seed)

    def revised(self, y: ArrayLike) -> Self:
        """For a series that starts where the training data did, but may have other values."""
        anchor = self.pool.anchor
        if anchor is None or anchor.time is not None:  # dates place it already
            return self
        anchor = Anchor.of(as_sample(y, None, 0, None).window(0, anchor.rows))
        return replace(self, pool=replace(self.pool, anchor=anchor))

    def forecast(self, y: ArrayLike, exog: ArrayLike | None, request: Request) -> pd.DataFrame:
        return tables.forecast(self.pool, self._history(y, exog), replace(request, seed=self.seed))

    def one_step(self, y: ArrayLike, exog: ArrayLike | None) -> Floats:
        return Filtering(self.pool, self._history(y, exog), 0).one_step()

    def _history(self, y: ArrayLike, exog: ArrayLike | None) -> Sample:
        names = self.pool.exog_names
        return as_sample(y, exog if names else None, 0, None).matched(names)
