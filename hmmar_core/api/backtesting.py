"""`backtest`, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
from numpy.typing import ArrayLike

from ..forecast.request import Request
from ..forecast.scores import PLACE, sum_scores, sums_verdict, verdict
from ..model.numbering import Numbering
from ..model.spec import ChosenLags, Dynamics, Initial, Noise, Orders, VolatilityName
from ..recipes.auto import Auto
from ..recipes.backtest_plan import BacktestPlan
from ..recipes.baselines import Naive
from ..recipes.plain import Plain
from ..recipes.rolling_origins import REFIT_FAILED, regimes_of
from ..search.options import Criterion, Degeneracy, Search
from ..search.plan import ORDERS, REGIMES
from ..series.bounds import Ends
from ..series.exclusion import Spans
from ..series.intake import as_sample, warn_of_absent_periods
from ..series.labels import as_text
from ..threads import worker_count
from ..words import counted
from .fitting import for_records
from .model import Model

KNOWN_COVARIATES = "The covariates are taken as known: each forecast used their actual values."


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns: the `scores` by step and model, and all the `forecasts`.

    `regimes` has each origin's filtered probabilities, as they were known then. Its regimes are
    matched from fit to fit, and have the numbers of the first. With `cumulative`, the
    `cumulative_scores` and `cumulative_forecasts` are hmmar's, of the sums of steps 1 to h.
    """

    scores: pd.DataFrame
    forecasts: pd.DataFrame
    regimes: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    cumulative_scores: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    cumulative_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)

    def __repr__(self) -> str:
        return "\n".join(self.verdict)

    @property
    def verdict(self) -> list[str]:
        """Who wins, in words; and what to bear in mind about the covariates and the refits."""
        of_sums = [] if self.cumulative_scores.empty else sums_verdict(self.cumulative_scores)
        return verdict(self.scores) + of_sums + caveats(self.forecasts)


def caveats(forecasts: pd.DataFrame) -> list[str]:
    """The sentences that follow a verdict."""
    origins = forecasts.drop_duplicates("origin")
    total = counted(len(origins), "origin")
    sentences = []
    if REFIT_FAILED in origins and len(failed := origins["origin"][origins[REFIT_FAILED]]):
        sentences.append(
            f"At {len(failed)} of {total}, first at {as_text(failed.iloc[0])}, the refit found no "
            "sound model, so hmmar kept its last sound one."
        )
    if "left_out" in origins:
        sentences.append(KNOWN_COVARIATES)
        sentences += [
            f"At {len(rows)} of {total} the models did without {names}, whose effect the past "
            "could not yet show."
            for names, rows in origins.groupby("left_out")
            if names
        ]
    return sentences


def backtest(
    y: ArrayLike,
    *,
    horizon: int = 1,
    origins: int | None = None,
    window: int | None = None,
    refit_every: int = 20,
    select_every: int = 100,
    naive: Naive = "last",
    auto: bool = False,
    season: int | None = None,
    holidays: object = None,
    average: bool = False,
    parameter_uncertainty: bool = False,
    levels: Sequence[float] = (80, 95),
    quantiles: Sequence[float] = (),
    cumulative: bool = False,
    regimes: int | Iterable[int] = REGIMES,
    breaks: int | Iterable[int] | None = None,
    orders: Orders = ORDERS,
    criterion: Criterion = "bic",
    lags: ChosenLags = None,
    exog: ArrayLike | None = None,
    intercept: bool = True,
    switching_variance: bool = True,
    initial: Initial = "estimated",
    dynamics: Dynamics | Iterable[Dynamics] = "markov",
    noise: Noise | Iterable[Noise] = "normal",
    volatility: VolatilityName | Iterable[VolatilityName] = "constant",
    mean_adjusted: bool = False,
    transition_exog: ArrayLike | None = None,
    shared: Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
    groups: ArrayLike | None = None,
    exclude: Spans = None,
    bounds: Ends = None,
    warm_start: Model | None = None,
    hold_back: int | None = None,
    seed: int = 0,
    restarts: int | None = None,
    max_iterations: int = Search.max_iterations,
    min_sigma: float = 0.0,
    degeneracy: Degeneracy = Search.degeneracy,
    numbering: Numbering = "sigma",
    workers: int | None = None,
    progress: bool = False,
) -> Backtest:
    """Forecast the end of `y` from its past alone, beside an AR chosen by BIC and a naive forecast.

    Args:
        y: A list, array or Series, oldest first. NaN is a gap.
        horizon: How many steps to forecast from each origin.
        origins: How many of the last values to forecast; by default a quarter, up to 500.
        window: Fit to this many recent values; by default, to all so far.
        refit_every: Origins between refits of the selected cell. In between, it only filters.
        select_every: Origins between searches of the whole grid.
        naive: "last" repeats the last value; "zero" suits returns and other changes.
        auto: Test `auto`. Each refit chooses the season, transform and weights again. Between
            searches of the whole grid, it tries several regimes only where they last had weight.
        season: Take out a season of this many steps. With it or `auto`, a series that can have a
            season also gets a seasonal naive baseline.
        holidays: Take out their effects too, as `auto` does.
        average: Mix the cells by BIC weight.
        parameter_uncertainty: Allow for the parameters being estimated, as `auto` always does.
        exclude: Spans whose values are neither fitted nor scored. The forecasts still see them.
        bounds: The least and the most that the series can be, as `auto` takes them.
        levels: The coverage of the intervals that are scored, in percent.
        quantiles: Further quantiles, such as 0.01 for a value at risk. The scores count the values
            beyond each, and test their rate (Kupiec) and their clustering (Christoffersen).
        cumulative: Also forecast and score the sums of steps 1 to h.

    The rest are the options of `select`. Covariates take their actual future values. With
    `groups`, origins are counted on the times of all the sequences, whose scores are pooled. An
    origin at which no fit is sound keeps the last sound model, and `refit_failed` marks its rows.
    """
    recipe = (Auto if auto else Plain).of(for_records(locals()))
    request = Request(horizon, levels, quantiles, seed=seed, cumulative=cumulative)
    plan = BacktestPlan(request, origins, window, refit_every, select_every, naive, recipe)
    sample = as_sample(y, exog, 0, None, transition_exog, groups, categories={} if auto else None)
    sample = recipe.exclude.marked(sample)
    recipe.exclude.warn_of_idle_spans(sample)
    warn_of_absent_periods(sample)
    blocks = plan.run_all(sample, worker_count(workers), progress)
    tables = plan.gather([block.forecasts for block in blocks])
    test = Backtest(*tables, regimes=regimes_of(blocks))
    sums = pd.concat([block.sums for block in blocks], ignore_index=True)
    if sums.empty:
        return test
    scores = sum_scores(sums, request)
    return replace(test, cumulative_scores=scores, cumulative_forecasts=sums.drop(columns=PLACE))
