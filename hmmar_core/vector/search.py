"""The search for each cell's best sound maximum, and the choice among the cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..inference.doubts import doubts_of_the_grid, doubts_of_the_search
from ..kernel.em import COLLAPSED, SETTLED
from ..limits import FEWEST_OBSERVATIONS, MAX_ORDER, MAX_ROWS, one_of, whole_number
from ..model.spec import Spec, grid
from ..progress import progress_bar
from ..search.cell import EXACT, THIN, Cell, Status
from ..search.choice import Choice, choose
from ..search.fitter import Helpers
from ..search.generations import search_for
from ..search.maximum import outcomes
from ..search.options import Criterion, Search
from ..search.race import Race
from ..threads import in_threads, thread_pool
from ..words import counted, listing
from .density import evidence
from .design import Design
from .fitter import VectorFitter, steps_for_parameters
from .parameters import Parameters, reordered, spreads
from .table import Table

_LARGEST_VALUE = 1e100  # its square, and sums of them, must not overflow
_MANY_LOST = 0.1  # of the steps that have values
_MANY_REPEATS = 0.2  # of the steps
_SEARCH_OPTIONS = ("seed", "restarts", "max_iterations", "degeneracy", "numbering")


@dataclass(frozen=True, eq=False)
class VectorCell(Cell):
    """Its model is `joint`, and the scalar `model` stays None."""

    joint: Parameters | None = None


@dataclass(frozen=True, eq=False)
class VectorChoice:
    grid: Choice  # of `VectorCell`s
    table: Table

    @property
    def cell(self) -> VectorCell:
        assert isinstance(self.grid.winner, VectorCell)
        return self.grid.winner

    @property
    def model(self) -> Parameters:
        assert self.cell.joint is not None
        return self.cell.joint

    @property
    def doubts(self) -> list[str]:
        grid = self.grid
        return [*lost_steps(self.table), *doubts_of_the_search(grid), *doubts_of_the_grid(grid)]


@dataclass(frozen=True)
class VectorPlan:
    """A grid, and how to search it: all that a selection needs but the data."""

    specs: Sequence[Spec]
    search: Search
    criterion: Criterion = "bic"
    hold_back: int | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From the options of `select`, by name; other entries are passed over."""
        one_of("criterion", options["criterion"], Criterion)
        orders = options["orders"]
        orders = list(orders) if hasattr(orders, "__iter__") else [orders]
        for order in orders:  # the regimes cannot each have their own
            whole_number("A vector model's order", order, 0, MAX_ORDER)
        specs = grid(options["regimes"], orders, "markov", intercept=options["intercept"])
        search = Search(**{name: options[name] for name in _SEARCH_OPTIONS})
        return cls(specs, search, options["criterion"], options["hold_back"])

    @property
    def held_back(self) -> int:
        """How many first rows serve only as lags."""
        largest = max(spec.order for spec in self.specs)
        given = largest if self.hold_back is None else self.hold_back
        return whole_number("hold_back", given, largest, MAX_ROWS)

    def prepared(self, table: Table) -> Table:
        """The observations that all cells share, if any model can be fitted to them."""
        table = table.holding_back(self.held_back)
        for name, column in zip(table.names, table.values.T, strict=True):
            if np.isnan(column).all():
                raise InputError(f"The series {name!r} has no values. Leave it out.")
        values = table.response[table.complete]
        needed = max(FEWEST_OBSERVATIONS, len(table.names) + len(table.clock.exog_names) + 2)
        if len(values) < needed:
            raise InputError(
                f"The table is too short: of {counted(len(table.values), 'row')}, gaps and the "
                f"{table.hold_back} held back as lags leave {len(values)} with every series. At "
                f"least {needed} are needed; supply more data, fewer series, or a lower order."
            )
        for name, column, whole in zip(table.names, values.T, table.values.T, strict=True):
            if np.ptp(column) <= 1e-14 * np.abs(column).max():
                raise InputError(f"The series {name!r} is constant at {column[0]:g}. Leave it out.")
            if not 1 / _LARGEST_VALUE < (size := np.nanmax(np.abs(whole))) < _LARGEST_VALUE:
                raise InputError(
                    f"The values of {name!r}, of size {size:g}, cannot be squared safely. Rescale "
                    "them."
                )
        Design(table, Spec(1, 0, self.specs[0].intercept))  # names collinear series and covariates
        return table

    def choose(self, cells: Sequence[Cell], table: Table) -> VectorChoice:
        return VectorChoice(choose(cells, table.clock, self.search, self.criterion), table)

    def select(self, table: Table, workers: int, progress: bool = False) -> VectorChoice:
        """`table` is `prepared`."""
        share, cells = max(workers // len(self.specs), 1), []
        with progress_bar(progress, "Fitting", len(self.specs), "model") as advance:
            # The largest cells go first, so that no thread is left with one at the end.
            for cell in in_threads(
                lambda spec: fit_cell(table, spec, self.search, share), self.specs[::-1], workers
            ):
                cells.append(cell)
                advance(1)
        return self.choose(cells[::-1], table)


def fit_cell(
    table: Table, spec: Spec, search: Search, workers: int = 1, warm: Parameters | None = None
) -> VectorCell:
    """Fit one (K, p), and report a failure instead of raising it. `warm` is one more start."""
    n, k = len(table.names), spec.regimes
    regressors = spec.intercept + spec.order * n + len(table.clock.exog_names)
    steps = k * steps_for_parameters(n, regressors)
    cell = VectorCell(spec, table.n_obs, round(n * steps) + k * k - 1)
    needed = max(int(np.ceil(search.degeneracy.least * steps * (k > 1))), k * (regressors + n) + 1)
    if cell.n_obs < needed:
        reason = (
            f"its {cell.n_params} parameters need at least {needed} steps, and there are "
            f"{cell.n_obs}; supply more data, or fewer series, regimes or lags"
        )
        return replace(cell, reason=reason)
    try:
        design = Design(table, spec)
    except InputError as error:  # collinear lags
        return replace(cell, reason=str(error))
    with thread_pool(workers) as pool:
        fitter = VectorFitter(design, search, Helpers(pool, workers - 1))
        race, ancestors = search_for(fitter, [fitter.params_of(warm)] if warm else [])
    best, starts = race.leader, outcomes(race, race.ranking, ancestors)
    status, reason = _verdict(race, table)
    try:
        model = design.model_of(race.runs.params[best])
    except (InputError, np.linalg.LinAlgError):  # a covariance has collapsed altogether
        return replace(cell, status="degenerate", reason=reason or EXACT, starts=starts)
    cell, smoothed = scored(cell, model, table)
    return replace(
        cell,
        status=status,
        reason=reason,
        joint=_numbered(model, table, smoothed, search),
        trace=np.append(race.trace(best) + design.loglik_shift, cell.loglik),
        starts=starts,
    )


def scored(cell: VectorCell, model: Parameters, table: Table) -> tuple[VectorCell, Floats]:
    """The cell with this model's likelihood on the table, and the smoothed probabilities."""
    found = evidence(model, table)
    loglik, entropy = float(found.filtered.logliks.sum()), found.entropy if table.n_obs else 0.0
    cell = replace(cell, joint=model, n_obs=table.n_obs, loglik=loglik, entropy=entropy)
    return cell, found.smoothed.probabilities


def lost_steps(table: Table) -> list[str]:
    """A warning, if gaps in the lags keep many steps that have values from counting."""
    valued = int((~np.isnan(table.response)).any(axis=1).sum())
    if valued - table.n_obs <= _MANY_LOST * valued:
        return []
    gaps = dict(zip(table.names, np.isnan(table.values).sum(axis=0), strict=True))
    worst = [repr(name) for name, count in gaps.items() if count >= max(*gaps.values(), 2) / 2]
    return [
        f"{valued - table.n_obs} of {counted(valued, 'step')} with values do not count, as a gap "
        f"took one of their lags or covariates. Most gaps are in "
        f"{listing(worst or ['the covariates'])}."
    ]


def _verdict(race: Race, table: Table) -> tuple[Status, str]:
    """A sound maximum gets a reason too, if it is only what repeated values left standing."""
    runs, best, reason = race.runs, race.leader, ""
    repeats = (np.diff(table.values, axis=0) == 0).sum(axis=0)
    shrank = race.fitter.spec.regimes > 1 and (runs.status == COLLAPSED).any()
    if shrank and repeats.max() >= max(5, _MANY_REPEATS * table.n_obs):
        reason = (
            f"starts shrank a regime onto repeated values, which do not suit a normal law "
            f"({table.names[repeats.argmax()]!r} repeats its last value {repeats.max()} times)"
        )
    if not runs.sound[best]:
        return "degenerate", reason or (THIN if runs.thin.any() else EXACT)
    if runs.status[best] != SETTLED:
        return "unconverged", f"still rising at max_iterations={race.fitter.search.max_iterations}"
    return "ok", reason


def _numbered(model: Parameters, table: Table, smoothed: Floats, search: Search) -> Parameters:
    """By rising spread, or by the rising mean of the first series; and ties by the other."""
    weights = smoothed[table.complete] + 1e-300
    means = np.einsum("tk,t->k", weights, table.response[table.complete, 0]) / weights.sum(axis=0)
    keys = (means, spreads(model))
    return reordered(model, np.lexsort(keys if search.numbering == "sigma" else keys[::-1]))
