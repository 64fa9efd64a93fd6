"""`auto`, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
from numpy.typing import ArrayLike

from ..forecast import tables
from ..forecast.filtering import Filtering
from ..forecast.request import Request
from ..model.mix import Mix
from ..recipes.defaults import default_recipe
from ..series.bounds import Ends
from ..series.exclusion import Exclusion, Spans
from ..series.intake import as_sample, warn_of_absent_periods, with_future
from ..series.sample import Sample
from ..threads import worker_count
from .fit import Fit, fit_of


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """What `auto` returns.

    Attributes:
        members: A row for each model in the mix, heaviest first, with its `weight`.
        best: The heaviest member. It describes its own transformed series, which is `best.y`.
            Its `forecast` and `append` take the covariates as you gave them to `auto`.
        explanation: What was chosen and why, in sentences.
        warnings: Reasons to doubt it.
    """

    members: pd.DataFrame
    best: Fit
    explanation: list[str]
    warnings: list[str]
    _mix: Mix
    _history: Sample

    def __repr__(self) -> str:
        return "\n".join([*self.explanation, *self.warnings])

    @property
    def season(self) -> int:
        """The length of the season that was found, or the shorter of two; 1 if there is none."""
        return self._mix.season.periods[0] if self._mix.season and self._mix.season.periods else 1

    @property
    def adjusted(self) -> pd.Series:
        """The series with its season and its holidays taken out."""
        sample = Filtering(self._mix, self._history, 0).adjusted
        return pd.Series(sample.values, sample.index, copy=True)

    @property
    def components(self) -> pd.DataFrame:
        """The series as a sum: its `level`, a column such as `season_7` for each season, and the
        `holidays`. The level is the `adjusted` series, so it holds the noise too.
        """
        return pd.DataFrame(
            Filtering(self._mix, self._history, 0).components(), self._history.index
        )

    @property
    def outliers(self) -> pd.DataFrame:
        """Each `value` that was set aside, and the `stand_in` that the models saw in its place."""
        labels, columns = self._mix.outliers(self._history)
        return pd.DataFrame(columns, labels)

    @property
    def effects(self) -> pd.DataFrame:
        """What each covariate, category and special day does: its `effect`, the 95% interval, and
        their `unit`. For a price, or any amount that stays far from zero, it is the elasticity.
        """
        return pd.DataFrame(self._mix.effects).set_index("name")

    def forecast(
        self,
        horizon: int,
        *,
        levels: Sequence[float] = (80, 95),
        quantiles: Sequence[float] = (),
        shortfall: Sequence[float] = (),
        exog: ArrayLike | None = None,
        seed: int = 0,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """As `Fit.forecast`, in the series' own units. The regimes are those of `best`.

        Args:
            horizon: How many steps to forecast.
            levels: The intervals' coverage, in percent.
            quantiles: Further quantiles: 0.01 adds the column `q_0.01`.
            shortfall: 0.05 adds `es_0.05`, the mean below that quantile; or above it, for a
                probability over one half.
            exog: The covariates' future, a row for each step.
            seed: For the numbers that come from sample paths.
            cumulative: Each row is of the sum of steps 1 to h, which an order must cover.
        """
        request = Request(horizon, levels, quantiles, shortfall, seed, cumulative=cumulative)
        return tables.forecast(self._mix, with_future(self._history, exog), request)

    def sample_paths(
        self, horizon: int, *, paths: int = 1000, exog: ArrayLike | None = None, seed: int = 0
    ) -> pd.DataFrame:
        """Simulated futures: a row a step, and a column a path.

        Args:
            horizon: How many steps each path takes.
            paths: How many to draw.
            exog: The covariates' future, a row for each step.
            seed: The same seed gives the same paths.
        """
        request = Request(horizon, seed=seed)
        return tables.sample_paths(self._mix, with_future(self._history, exog), request, paths)


def auto(
    y: ArrayLike,
    *,
    season: int | None = None,
    holidays: object = None,
    exog: ArrayLike | None = None,
    exclude: Spans = None,
    bounds: Ends = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Ensemble:
    """A good forecast with no choices to make.

    It takes out the season, weighs logs against none and changes against levels, and mixes the
    sound, stable HM-MAR fits of each. Print the result to see what it chose.

    Args:
        y: A list, array or Series, oldest first. NaN is a gap.
        season: The length of a cycle, in steps. None reads it from the calendar, and 1 is none.
            It is used if the series shows it.
        holidays: A country, a region or a market as the `holidays` package names it, such as "US",
            "DE-BY" or "NYSE"; or a table of dates and names, which should cover the future too.
        exog: Covariates, a row for each value. Further rows are their future. A column of words,
            or a Categorical, gets an effect for each label.
        exclude: Spans that are gaps to every estimate, while the forecast sees them. See `fit`.
        bounds: The least and the most that the series can be, such as (0, 100) for a share. The
            forecasts stay within them. Either may be None.
        seed: The same seed gives the same bits.
        workers: Threads; by default, one for each core. The bits do not depend on them.
        progress: Show a bar on standard error.
    """
    recipe = default_recipe(auto=True, season=season, seed=seed, holidays=holidays, bounds=bounds)
    recipe = replace(recipe, exclude=Exclusion.of(exclude))
    history = as_sample(y, exog, 0, None, categories={})
    recipe.exclude.warn_of_idle_spans(history)
    warn_of_absent_periods(history)
    outcome = recipe.run(history, worker_count(workers), progress)
    assert outcome.members is not None
    best = fit_of(outcome.choice.winner, outcome.choice.whole, outcome.choice.search)
    return Ensemble(
        outcome.members, best, outcome.explanation, recipe.warnings(outcome), outcome.mix, history
    )
