"""`fit` and `select`."""

import warnings
from collections.abc import Iterable
from dataclasses import fields

from numpy.typing import ArrayLike

from ..errors import FitWarning, InputError
from ..model.numbering import Numbering
from ..model.spec import Dynamics, Initial, Spec
from ..search.maximum import fit_cell
from ..search.options import Criterion, Degeneracy, Search
from ..search.plan import Plan
from ..series.intake import warn_of_absent_periods
from ..threads import worker_count
from .fit import Fit, fit_of
from .selection import Selection, selection_of

REGIMES, ORDERS = range(1, 5), range(5)  # the default grid


def fit(
    y: ArrayLike,
    *,
    regimes: int = 2,
    order: int = 1,
    exog: ArrayLike | None = None,
    intercept: bool = True,
    switching_variance: bool = True,
    initial: Initial = "estimated",
    dynamics: Dynamics = "markov",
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
        exog: Covariates, a row for each value. Further rows are their future.
        intercept: False fixes every intercept at zero.
        switching_variance: False gives the regimes one σ.
        initial: How the first regime's distribution is set.
        dynamics: "independent" draws the regime afresh at each step.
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
    options = locals()
    spec = Spec(**{field.name: options[field.name] for field in fields(Spec)})
    plan = Plan.of(options | {"orders": order, "criterion": "bic"})
    sample = plan.sample(y, exog)
    warn_of_absent_periods(sample)
    cell = fit_cell(sample, spec, plan.search, workers=worker_count(workers))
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
    orders: int | Iterable[int] = ORDERS,
    criterion: Criterion = "bic",
    exog: ArrayLike | None = None,
    intercept: bool = True,
    switching_variance: bool = True,
    initial: Initial = "estimated",
    dynamics: Dynamics | Iterable[Dynamics] = "markov",
    hold_back: int | None = None,
    seed: int = 0,
    restarts: int | None = None,
    max_iterations: int = Search.max_iterations,
    min_sigma: float = 0.0,
    degeneracy: Degeneracy = Search.degeneracy,
    numbering: Numbering = "sigma",
    workers: int | None = None,
) -> Selection:
    """Fit every (regimes, order) on the same observations, and choose by `criterion`.

    The options are those of `fit`, but `dynamics` may list both kinds, and `hold_back` is by
    default the largest order. A cell that cannot be fitted is a row of the table with a reason.
    """
    plan = Plan.of(locals())
    sample = plan.sample(y, exog)
    warn_of_absent_periods(sample)
    return selection_of(plan.select(sample, worker_count(workers)))
