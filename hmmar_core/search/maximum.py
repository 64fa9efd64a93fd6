"""The search for one cell's best sound maximum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Integers
from ..errors import InputError
from ..kernel.em import COLLAPSED, SETTLED, STEPS_PER_CYCLE
from ..model.numbering import numbered
from ..model.parameters import Parameters
from ..model.restrictions import restrictions_of
from ..model.spec import Spec
from ..progress import progress_bar
from ..series.sample import Sample
from ..threads import in_threads, thread_pool
from . import single
from .cell import EXACT, THIN, Cell, Starts, Status, scored
from .design import standardise
from .generations import search_for
from .options import Search
from .problem import Problem
from .race import Race
from .separation import separated
from .soundness import unsupported_effects
from .track import Crew


class CellJob(NamedTuple):
    """A cell to be fitted: the arguments of `fit_cell`."""

    sample: Sample
    spec: Spec
    search: Search
    warm: Parameters | None = None


def fit_cells(jobs: Sequence[CellJob], workers: int, progress: bool = False) -> list[Cell]:
    share, cells = max(workers // max(len(jobs), 1), 1), []
    with progress_bar(progress, "Fitting", len(jobs), "model") as advance:
        # The largest cells go first, so that no thread is left with one at the end.
        for cell in in_threads(lambda job: fit_cell(*job, workers=share), jobs[::-1], workers):
            cells.append(cell)
            advance(1)
    return cells[::-1]


def fit_cell(
    sample: Sample, spec: Spec, search: Search, warm: Parameters | None = None, workers: int = 1
) -> Cell:
    """Fit one (K, p). It depends on no other cell, and reports a failure instead of raising it.

    `warm` is one more start, as the search's own `warm_start` is.
    """
    given = restrictions_of(spec, sample.exog_names, sample.driver_names)
    cell = Cell(spec, sample.n_obs, given.count)
    warm_starts = [model for model in (warm, search.warm_start) if can_start(model, spec, sample)]
    if cell.n_obs <= cell.n_params:
        return replace(cell, reason=f"{cell.n_params} parameters for {cell.n_obs} observations")
    if search.restarts == 0 and not warm_starts:
        return replace(cell, reason="with no restarts, only the warm start's cell is fitted")
    try:
        problem = Problem(sample, standardise(sample, spec), given, search)
    except InputError as error:
        return replace(cell, reason=str(error))

    if single.suits(problem):
        return single.least_squares(cell, problem)

    with thread_pool(workers) as pool:
        warm_runs = [problem.params_of(model) for model in warm_starts if model]
        race, ancestors = search_for(problem, warm_runs, Crew(pool, workers - 1))
    ranking = race.ranking
    best = ranking[0]
    model = problem.model_of(race.runs.params[best])

    cell, smoothed = scored(cell, model, sample)
    usual = unsupported_effects(model, sample, smoothed.probabilities, search.degeneracy.small)
    model = numbered(replace(model, usual=usual), sample, smoothed.probabilities, search.numbering)
    status, reason = _verdict(race, best, sample)
    if model.chain.drive and not reason:
        reason = separated(model, sample, model.smooth(sample))
    return replace(
        cell,
        status=status,
        reason=reason,
        model=model,
        trace=np.append(race.trace(best) + problem.design.loglik_shift, cell.loglik),
        starts=_outcomes(race, ranking, ancestors),
    )


def can_start(model: Parameters | None, spec: Spec, sample: Sample) -> bool:
    """A warm start needs the cell's regimes and regressors. Its other options may differ."""
    wanted = spec.regimes, spec.order, sample.exog_names
    return model is not None and (model.regimes, model.order, model.exog_names) == wanted


def _verdict(race: Race, best: int, sample: Sample) -> tuple[Status, str]:
    """A sound maximum gets a reason too, if it is only what repeated values left standing."""
    sound, reason = race.runs.sound[best], ""
    if race.problem.spec.regimes > 1 and (
        not sound or (race.runs.status == COLLAPSED).mean() > 0.5
    ):
        values = sample.values[~np.isnan(sample.values)]
        repeats = max((np.diff(values) == 0).sum(), np.unique_counts(values).counts.max() - 1)
        if repeats >= max(5, 0.02 * len(values)):
            reason = (
                f"{'most' if sound else 'all'} starts shrank a regime onto repeated values "
                f"({repeats} of {len(values)}); set min_sigma to keep such a regime"
            )
    if not sound:
        return "degenerate", reason or (THIN if race.runs.thin.any() else EXACT)
    if race.runs.status[best] != SETTLED:
        return "unconverged", f"still rising at max_iterations={race.problem.search.max_iterations}"
    return "ok", reason


def _outcomes(race: Race, ranking: Integers, ancestors: Integers) -> Starts:
    """Each fresh start is credited with the best that it, or a variation on it, reached."""
    best = ranking[np.unique(ancestors[ranking], return_index=True)[1]]
    return Starts(
        loglik=race.runs.loglik[best] + race.problem.design.loglik_shift,
        iterations=race.runs.cycles[best] * STEPS_PER_CYCLE,
        converged=race.runs.status[best] == SETTLED,
        degenerate=~race.runs.sound[best],
    )
