"""`fit` and `select`."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FitWarning, InputError
from ..search.design import standardise
from ..search.maximum import fit_cell
from ..search.options import Criterion, Degeneracy, Dynamics, Initial, Search, Spec, grid, one_of
from ..series.calendar import absent_periods
from ..series.sample import Sample, as_sample
from ..threads import in_threads, worker_count
from .fit import Fit
from .selection import Selection, choose

_FEWEST_OBSERVATIONS = 5
_LARGEST_VALUE = 1e100  # its square, and sums of them, must not overflow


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
        workers: Threads; by default, one for each core.

    An unconverged or degenerate result comes with a `FitWarning`, and says so in `status`.
    """
    spec = Spec(regimes, order, intercept, switching_variance, initial, dynamics)
    search = Search(seed, restarts, max_iterations, min_sigma, degeneracy)
    sample = Plan([spec], search, hold_back=hold_back).sample(y, exog)
    warn_of_absent_periods(sample)
    cell = fit_cell(sample, spec, search, workers=worker_count(workers))
    if cell.model is None:
        raise InputError(f"Cannot fit {spec}: {cell.reason.rstrip('.')}.")
    if cell.reason:
        state = "doubtful" if cell.status == "ok" else cell.status
        warnings.warn(f"The fit of {spec} is {state}: {cell.reason}.", FitWarning, stacklevel=2)
    return Fit(cell.model, cell, sample, search)


def select(
    y: ArrayLike,
    *,
    regimes: int | Iterable[int] = range(1, 5),
    orders: int | Iterable[int] = range(5),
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
    workers: int | None = None,
) -> Selection:
    """Fit every (regimes, order) on the same observations, and choose by `criterion`.

    The options are those of `fit`, but `dynamics` may list both kinds, and `hold_back` is by
    default the largest order. A cell that cannot be fitted is a row of the table with a reason.
    """
    shared = {"intercept": intercept, "switching_variance": switching_variance, "initial": initial}
    search = Search(seed, restarts, max_iterations, min_sigma, degeneracy)
    plan = Plan(grid(regimes, orders, dynamics, **shared), search, criterion, hold_back)
    sample = plan.sample(y, exog)
    warn_of_absent_periods(sample)
    return plan.select(sample, worker_count(workers))


@dataclass(frozen=True)
class Plan:
    """A grid, and how to search it: all that a selection needs but the data."""

    specs: Sequence[Spec]
    search: Search
    criterion: Criterion = "bic"
    hold_back: int | None = None

    def __post_init__(self) -> None:
        one_of("criterion", self.criterion, Criterion)

    def sample(self, y: ArrayLike, exog: ArrayLike | None) -> Sample:
        """The observations that all cells share, if any model can be fitted to them."""
        sample = as_sample(y, exog, max(spec.order for spec in self.specs), self.hold_back)
        self.check(sample)
        return sample

    def check(self, sample: Sample) -> None:
        values = sample.response[sample.observed]
        if len(values) < _FEWEST_OBSERVATIONS:
            raise InputError(
                f"The series is too short: of {len(sample.values)} values, {len(values)} are left "
                f"after gaps and the {sample.hold_back} held back as lags. At least "
                f"{_FEWEST_OBSERVATIONS} are needed; supply more data, or lower the order."
            )
        size = np.nanmax(np.abs(sample.values))
        if np.ptp(values) <= 1e-14 * np.abs(values).max():
            raise InputError(
                f"The series is constant at {values[0]:g}, so there is nothing to fit."
            )
        if not 1 / _LARGEST_VALUE < size < _LARGEST_VALUE:
            raise InputError(f"Values of size {size:g} cannot be squared safely. Rescale them.")
        if sample.exog_names:
            standardise(sample, Spec(1, 0, self.specs[0].intercept))  # names collinear covariates

    def select(self, sample: Sample, workers: int) -> Selection:
        share = max(workers // len(self.specs), 1)
        # The largest cells go first, so that no thread is left with one at the end.
        cells = in_threads(
            lambda spec: fit_cell(sample, spec, self.search, workers=share),
            self.specs[::-1],
            workers,
        )
        return choose(list(cells)[::-1], sample, self.search, self.criterion)


def warn_of_absent_periods(sample: Sample) -> None:
    if absent := absent_periods(sample.index):
        warnings.warn(
            f"The index skips {absent} periods, and the rows are taken as consecutive. "
            "To make those periods gaps, add them as NaN, as y.asfreq(...) does.",
            FitWarning,
            stacklevel=3,
        )
