"""`fit` and `select`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..errors import FitWarning, InputError
from ..model.numbering import Numbering
from ..model.spec import ChosenLags, Dynamics, Initial, Noise, Orders, VolatilityName
from ..search.maximum import fit_cell
from ..search.options import Criterion, Degeneracy, Search
from ..search.plan import ORDERS, REGIMES, Plan
from ..series.exclusion import Exclusion, Spans
from ..series.intake import warn_of_absent_periods
from ..threads import worker_count
from .fit import Fit, fit_of
from .model import Model, parameters_of
from .selection import Selection, selection_of


def fit(
    y: ArrayLike,
    *,
    regimes: int = 2,
    breaks: int | None = None,
    order: int | Sequence[int] = 1,
    lags: ChosenLags = None,
    exog: ArrayLike | None = None,
    intercept: bool = True,
    switching_variance: bool = True,
    initial: Initial = "estimated",
    dynamics: Dynamics = "markov",
    noise: Noise = "normal",
    volatility: VolatilityName = "constant",
    mean_adjusted: bool = False,
    transition_exog: ArrayLike | None = None,
    shared: Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
    groups: ArrayLike | None = None,
    exclude: Spans = None,
    warm_start: Model | None = None,
    hold_back: int | None = None,
    seed: int = 0,
    restarts: int | None = None,
    max_iterations: int = Search.max_iterations,
    min_sigma: float = 0.0,
    degeneracy: Degeneracy = Search.degeneracy,
    numbering: Numbering = "sigma",
    workers: int | None = None,
) -> Fit:
    """Fit one HM-MAR(regimes, order) by maximum likelihood.

    Args:
        y: A list, array or Series, oldest first. NaN is a gap.
        regimes: The number of regimes.
        breaks: In place of `regimes`: so many changes to a new regime, which never returns.
        order: The number of lags, or one for each regime, as in (2, 0).
        lags: Only these lags, in every regime, as in [1, 12]. A range among them, as in
            [1, range(1, 8)], is one term: the mean of those lags. They replace `order`.
        exog: Covariates, a row for each value. Further rows are their future.
        intercept: False fixes every intercept at zero.
        switching_variance: False gives the regimes one σ.
        initial: How the first regime's distribution is set.
        dynamics: "independent" draws the regime afresh at each step.
        noise: "t" is Student's, with one estimated ν. σ is then its scale. "poisson" and "negbin"
            are for counts, and "intermittent" for amounts that are often zero. With those, the log
            of the mean is linear in the covariates and in log(1 + y) at each lag.
        volatility: "garch" gives each regime a variance with memory. With "gjr", a fall may raise
            it more than a rise.
        mean_adjusted: Hamilton's form: the lags act on each value's distance from its own regime's
            mean. A change of regime then moves the level at once, and each intercept is a mean.
        transition_exog: Covariates of the transitions. Row t drives the move into step t.
        shared: Coefficients that are the same in all regimes, such as ["lag1", "price"].
        fixed: Parameters that are not estimated, by their names in `params`, such as
            {"lag2[0]": 0, "transition[1,0]": 0}. "lag2" is for all regimes, as is "lag2-11".
        groups: A label for each row. Each label's rows are a sequence, and all share the model.
        exclude: Spans that are gaps to the estimate, while the filter and the forecast see them,
            as in [("2020-03", "2020-09")]. Both bounds are inside. They are dates, whole periods
            such as "2020Q2", or the labels of an undated series.
        warm_start: A model to start from as well; with `restarts=0`, the only start.
        hold_back: How many first values serve only as lags; by default `order`.
        seed: The same seed gives the same bits, whatever `workers` is.
        restarts: Independent starts; by default, more for a shorter series.
        max_iterations: The most EM steps that one run may take.
        min_sigma: A floor on σ, in y's units, which keeps a regime of repeated values.
        degeneracy: The thresholds of the rule that sets spurious maxima aside.
        numbering: Number the regimes by rising "sigma", or by the "mean" of their values.
        workers: Threads; by default, one for each core.

    An unconverged or degenerate result comes with a `FitWarning`, and says so in `status`.
    """
    options = for_records(locals()) | {"orders": [order], "criterion": "bic"}
    if breaks is not None and regimes == 2:  # the default, which here stands for none given
        options["regimes"] = REGIMES
    plan = Plan.of(options)
    spec, *others = plan.specs
    if others or isinstance(regimes, Iterable) or isinstance(breaks, Iterable):
        raise InputError(
            "fit takes one value for regimes, breaks, dynamics, noise and volatility. For lists, "
            "use select."
        )
    exclusion = Exclusion.of(exclude)
    sample = plan.sample(y, exog, transition_exog, groups, exclusion)
    exclusion.warn_of_idle_spans(sample)
    warn_of_absent_periods(sample)
    cell = fit_cell(sample.blanked, spec, plan.search, workers=worker_count(workers))
    if cell.model is None:
        raise InputError(f"Cannot fit {spec}: {cell.reason.rstrip('.')}.")
    if cell.reason:
        state = "doubtful" if cell.status == "ok" else cell.status
        warnings.warn(f"The fit of {spec} is {state}: {cell.reason}.", FitWarning, stacklevel=2)
    return fit_of(cell, sample, plan.search)


def select(
    y: ArrayLike,
    *,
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
) -> Selection:
    """Fit every (regimes, order) on the same observations, and choose by `criterion`.

    Args:
        y: A list, array or Series, oldest first. NaN is a gap.
        regimes: The numbers of regimes to try.
        breaks: In place of `regimes`: the numbers of breaks to try, as in [0, 1, 2].
        orders: The numbers of lags to try. An entry such as (2, 0) gives each regime its own.
        criterion: The lowest "bic", "aic", "hqic" or "icl" wins.
        dynamics, noise, volatility: As in `fit`, or a list of several kinds to try.
        hold_back: How many first values serve only as lags; by default the largest order.
        progress: Show a bar on standard error.

    The other options are those of `fit`. A restriction applies to the cells that have its
    parameter. A cell that cannot be fitted is a row of the table, with a reason.
    """
    plan = Plan.of(for_records(locals()))
    exclusion = Exclusion.of(exclude)
    sample = plan.sample(y, exog, transition_exog, groups, exclusion)
    exclusion.warn_of_idle_spans(sample)
    warn_of_absent_periods(sample)
    return selection_of(plan.select(sample, worker_count(workers), progress))


def for_records(options: Mapping[str, Any]) -> dict[str, Any]:
    """A function's arguments, as `Plan.of` takes them."""
    warm = options["warm_start"]
    warm = warm.model if isinstance(warm, Fit) else warm
    if warm is not None and not isinstance(warm, Model):
        raise InputError(f"warm_start must be a Model, not a {type(warm).__name__}.")
    return {**options, "warm_start": warm and parameters_of(warm)}
