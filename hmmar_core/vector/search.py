"""The search for each cell's best sound maximum, and the choice among the cells."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..inference.doubts import doubts_of_the_grid, doubts_of_the_search
from ..kernel.em import COLLAPSED
from ..limits import FEWEST_OBSERVATIONS, LARGEST_VALUE, MAX_ORDER, whole_number
from ..model.spec import Spec, grid
from ..search.cell import EXACT, Cell, Status
from ..search.choice import Choice
from ..search.fitter import Helpers
from ..search.generations import search_for
from ..search.grid import Grid
from ..search.leftovers import Errors, normal_loglik, revised_verdict
from ..search.maximum import outcomes, status_of
from ..search.options import Search
from ..search.race import Race
from ..series.exclusion import check_some_are_left
from ..threads import thread_pool
from ..words import counted, listing
from .density import evidence, means
from .design import Design
from .fitter import VectorFitter, steps_for_parameters
from .parameters import Parameters, reordered, spreads, to_document
from .table import Table

_MANY_LOST = 0.1  # of the steps that have values
_MANY_REPEATS = 0.2  # of the steps
_SEARCH_OPTIONS = ("seed", "restarts", "max_iterations", "degeneracy", "numbering")


VectorCell = Cell[Parameters]
VectorChoice = Choice[Parameters, Table]


class VectorJob(NamedTuple):
    """A cell to be fitted. See `fit_cell` and `rounds.Job`."""

    table: Table
    spec: Spec
    search: Search
    warm: Parameters | None = None

    @property
    def is_quick(self) -> bool:
        return False

    def inputs(self) -> tuple[object, list[np.ndarray]]:
        table = self.table
        shape = table.names, table.hold_back, table.clock.exog_names
        start = self.warm and to_document(self.warm)
        ends = str(table.clock.index[0]), str(table.clock.index[-1])  # a reason may name steps
        return (self.spec, self.search, start, shape, ends), [table.values, table.clock.covariates]

    def fit(self, workers: int = 1) -> VectorCell:
        return fit_cell(self.table, self.spec, self.search, workers, self.warm)


@dataclass(frozen=True)
class VectorPlan(Grid[Parameters, Table]):
    """The grid of a vector model. Its cells take a table that has been `prepared`."""

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From the options of `select`, by name; other entries are passed over."""
        orders = options["orders"]
        orders = list(orders) if hasattr(orders, "__iter__") else [orders]
        for order in orders:  # the regimes cannot each have their own
            whole_number("A vector model's order", order, 0, MAX_ORDER)
        specs = grid(options["regimes"], orders, "markov", intercept=options["intercept"])
        search = Search(**{name: options[name] for name in _SEARCH_OPTIONS})
        return cls(specs, search, options["criterion"], options["hold_back"])

    def jobs(self, table: Table, warm: Parameters | None = None) -> list[VectorJob]:
        form = warm and (warm.regimes, warm.order)
        return [
            VectorJob(
                table.blanked,
                spec,
                self.search,
                warm if form == (spec.regimes, spec.order) else None,
            )
            for spec in self.specs
        ]

    def prepared(self, table: Table) -> Table:
        """The observations that all cells share, if any model can be fitted to them."""
        prepared = table.holding_back(self.held_back)
        check_some_are_left(prepared.any_value)
        table = prepared.blanked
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
        for name, column, whole in zip(table.names, values.T, prepared.values.T, strict=True):
            if np.ptp(column) <= 1e-14 * np.abs(column).max():
                raise InputError(f"The series {name!r} is constant at {column[0]:g}. Leave it out.")
            if not 1 / LARGEST_VALUE < (size := np.nanmax(np.abs(whole))) < LARGEST_VALUE:
                raise InputError(
                    f"The values of {name!r}, of size {size:g}, cannot be squared safely. Rescale "
                    "them."
                )
        Design(table, Spec(1, 0, self.specs[0].intercept))  # names collinear series and covariates
        return prepared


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
    with suppress(InputError, np.linalg.LinAlgError):  # as above, in a degenerate run
        errors_of = partial(_errors, design, table)
        status, reason = revised_verdict(
            (status, reason),
            race,
            starts,
            errors_of,
            _one_regime_loglik(table, spec.order),
            "use exclude",
        )
    cell, smoothed = scored(cell, model, table)
    return replace(
        cell,
        status=status,
        reason=reason,
        model=_numbered(model, table, smoothed, search),
        trace=np.append(race.trace(best) + design.loglik_shift, cell.loglik),
        starts=starts,
    )


def scored(cell: VectorCell, model: Parameters, table: Table) -> tuple[VectorCell, Floats]:
    """The cell with this model's likelihood on the table, and the smoothed probabilities."""
    found = evidence(model, table)
    loglik, entropy = float(found.filtered.logliks.sum()), found.entropy if table.n_obs else 0.0
    cell = replace(cell, model=model, n_obs=table.n_obs, loglik=loglik, entropy=entropy)
    return cell, found.smoothed.probabilities


def doubts(choice: VectorChoice) -> list[str]:
    """Reasons to doubt a selection."""
    return [*lost_steps(choice.sample), *doubts_of_the_search(choice), *doubts_of_the_grid(choice)]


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
    reason = ""
    repeats = (np.diff(table.values, axis=0) == 0).sum(axis=0)
    shrank = race.fitter.spec.regimes > 1 and (race.runs.status == COLLAPSED).any()
    if shrank and repeats.max() >= max(5, _MANY_REPEATS * table.n_obs):
        reason = (
            f"starts shrank a regime onto repeated values, which do not suit a normal law "
            f"({table.names[repeats.argmax()]!r} repeats its last value {repeats.max()} times)"
        )
    return status_of(race, race.leader, reason)


def _one_regime_loglik(table: Table, order: int) -> float:
    """Of a VAR with one regime."""
    regressors, values = table.regressors(order)[table.complete], table.response[table.complete]
    errors = values - regressors @ np.linalg.lstsq(regressors, values)[0]
    return normal_loglik(len(errors), errors.T @ errors / len(errors))


def _errors(design: Design, table: Table, params: Floats) -> Errors:
    model, steps = design.model_of(params), table.complete
    sizes = np.abs(table.response[:, None] - means(model, table))
    probabilities = evidence(model, table).smoothed.probabilities
    return Errors(table.clock.steps[steps], sizes[steps], probabilities[steps])


def _numbered(model: Parameters, table: Table, smoothed: Floats, search: Search) -> Parameters:
    """By rising spread, or by the rising mean of the first series; and ties by the other."""
    weights = smoothed[table.complete] + 1e-300
    means = np.einsum("tk,t->k", weights, table.response[table.complete, 0]) / weights.sum(axis=0)
    keys = (means, spreads(model))
    return reordered(model, np.lexsort(keys if search.numbering == "sigma" else keys[::-1]))
