"""`fit`, `select` and `backtest`, for several series that share their regimes."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Never

from numpy.typing import ArrayLike

from ..api import backtesting
from ..errors import FitWarning, InputError
from ..forecast.request import Request
from ..limits import MAX_REGIMES, whole_number
from ..model.numbering import Numbering
from ..recipes.baselines import Naive
from ..recipes.rolling_origins import regimes_of
from ..search.options import Criterion, Degeneracy, Search
from ..series.exclusion import Exclusion, Spans
from ..series.intake import warn_of_absent_periods
from ..threads import worker_count
from ..words import listing
from .backtest_plan import VectorBacktestPlan
from .results import Backtest, Fit, Selection, fit_of, selection_of
from .search import VectorPlan, fit_cell, lost_steps
from .table import Table

REGIMES, ORDERS = range(1, 4), range(3)  # the default grid; parameters grow with the square of n


def fit(
    table: ArrayLike,
    *,
    regimes: int = 2,
    order: int = 1,
    exog: ArrayLike | None = None,
    exclude: Spans = None,
    intercept: bool = True,
    hold_back: int | None = None,
    seed: int = 0,
    restarts: int | None = None,
    max_iterations: int = Search.max_iterations,
    degeneracy: Degeneracy = Search.degeneracy,
    numbering: Numbering = "sigma",
    workers: int | None = None,
    **unsupported: Never,
) -> Fit:
    """Fit one Markov-switching vector autoregression by maximum likelihood.

    Args:
        table: A column for each of up to 20 series, and a row for each step, oldest first. NaN is
            a gap; a step with only some values counts those.
        regimes: The number of regimes. Each has its own intercepts, lag matrices and covariance.
        order: The number of lags.
        exog: Covariates of every series, a row for each step. Further rows are their future.
        exclude: Spans that are gaps to the estimate, while the filter and the forecast see them,
            as for one series.
        intercept: False fixes every intercept at zero.
        hold_back: How many first rows serve only as lags; by default `order`.
        seed: The same seed gives the same bits, whatever `workers` is.
        restarts: Independent starts; by default, more for a shorter table.
        max_iterations: The most EM steps that one run may take.
        degeneracy: The thresholds of the rule that sets spurious maxima aside.
        numbering: Number the regimes by rising "sigma", which is by the determinant of their
            covariance, or by the "mean" of the first series.
        workers: Threads; by default, one for each core.
        unsupported: Any other option of the scalar `fit` is refused by name.

    An unconverged or degenerate result comes with a `FitWarning`, and says so in `status`.
    """
    _refuse(unsupported, "fit")
    whole_number("regimes", regimes, 1, MAX_REGIMES)
    plan = VectorPlan.of(locals() | {"orders": [order], "criterion": "bic"})
    data = plan.prepared(_table(table, exog, exclude))
    spec = plan.specs[0]
    warn_of_absent_periods(data.clock)
    cell = fit_cell(data.blanked, spec, plan.search, worker_count(workers))
    if cell.model is None:
        raise InputError(f"Cannot fit {spec}: {cell.reason.rstrip('.')}.")
    state = "doubtful" if cell.status == "ok" else cell.status
    doubts = [f"The fit of {spec} is {state}: {cell.reason}."] if cell.reason else []
    for doubt in lost_steps(data.blanked) + doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return fit_of(cell, data, plan.search)


def select(
    table: ArrayLike,
    *,
    regimes: int | Iterable[int] = REGIMES,
    orders: int | Iterable[int] = ORDERS,
    criterion: Criterion = "bic",
    exog: ArrayLike | None = None,
    exclude: Spans = None,
    intercept: bool = True,
    hold_back: int | None = None,
    seed: int = 0,
    restarts: int | None = None,
    max_iterations: int = Search.max_iterations,
    degeneracy: Degeneracy = Search.degeneracy,
    numbering: Numbering = "sigma",
    workers: int | None = None,
    progress: bool = False,
    **unsupported: Never,
) -> Selection:
    """Fit every (regimes, order) on the same steps, and choose by `criterion`.

    Args:
        table: A column for each series, and a row for each step, oldest first. NaN is a gap.
        regimes: The numbers of regimes to try.
        orders: The numbers of lags to try.
        criterion: The lowest "bic", "aic", "hqic" or "icl" wins.
        hold_back: How many first rows serve only as lags; by default the largest order.
        progress: Show a bar on standard error.

    The other options are those of `fit`. A cell that cannot be fitted is a row of the table, with
    a reason.
    """
    _refuse(unsupported, "select")
    plan = VectorPlan.of(locals())
    data = plan.prepared(_table(table, exog, exclude))
    warn_of_absent_periods(data.clock)
    return selection_of(plan.select(data, worker_count(workers), progress))


def backtest(
    table: ArrayLike,
    *,
    horizon: int = 1,
    origins: int | None = None,
    window: int | None = None,
    refit_every: int = 20,
    select_every: int = 100,
    naive: Naive = "last",
    levels: Sequence[float] = (80, 95),
    quantiles: Sequence[float] = (),
    regimes: int | Iterable[int] = REGIMES,
    orders: int | Iterable[int] = ORDERS,
    criterion: Criterion = "bic",
    exog: ArrayLike | None = None,
    exclude: Spans = None,
    intercept: bool = True,
    hold_back: int | None = None,
    seed: int = 0,
    restarts: int | None = None,
    max_iterations: int = Search.max_iterations,
    degeneracy: Degeneracy = Search.degeneracy,
    numbering: Numbering = "sigma",
    workers: int | None = None,
    progress: bool = False,
    **unsupported: Never,
) -> Backtest:
    """Forecast the table's end from its past alone, beside a VAR by BIC and a naive forecast.

    Args:
        table: A column for each series, and a row for each step, oldest first. NaN is a gap.
        horizon: How many steps to forecast from each origin.
        origins: How many of the last rows to forecast; by default a quarter, up to 500.
        window: Fit to this many recent rows; by default, to all so far.
        refit_every: Origins between refits of the selected cell. In between, it only filters.
        select_every: Origins between searches of the whole grid.
        naive: "last" repeats the last row; "zero" suits returns and other changes.
        levels: The coverage of the intervals that are scored, in percent.
        exclude: Spans whose rows are neither fitted nor scored. The forecasts still see them.
        quantiles: Further quantiles, whose exceedances the scores count and test.

    The rest are the options of `select`. Covariates take their actual future values.
    """
    _refuse(unsupported, "backtest")
    grid, request = VectorPlan.of(locals()), Request(horizon, levels, quantiles, seed=seed)
    plan = VectorBacktestPlan(request, origins, window, refit_every, select_every, naive, grid)
    data = _table(table, exog, exclude)
    warn_of_absent_periods(data.clock)
    blocks = plan.run_all(data, worker_count(workers), progress)
    tables = plan.gather([block.forecasts for block in blocks])
    return Backtest(*tables, regimes=regimes_of(blocks))


def _table(given: ArrayLike, exog: ArrayLike | None, exclude: Spans) -> Table:
    exclusion = Exclusion.of(exclude)
    table = Table.of(given, exog).marked(exclusion)
    exclusion.warn_of_idle_spans(table.any_value, stacklevel=4)
    return table


def _refuse(options: Mapping[str, Any], function: str) -> None:
    """Refuse by name an option that only one series has. The scalar `backtest` lists them all."""
    scalar = set(inspect.signature(backtesting.backtest).parameters)
    lacking = scalar - set(inspect.signature(backtest).parameters) - {"y"}
    if unknown := [name for name in options if name not in lacking]:
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")
    if options:
        raise InputError(
            f"A vector model does not have {listing(list(options))}. Leave "
            f"{'them' if len(options) > 1 else 'it'} out, or fit each series alone."
        )
