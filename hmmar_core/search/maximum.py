"""The search for one cell's best sound maximum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..kernel.em import COLLAPSED, SETTLED, STEPS_PER_CYCLE
from ..kernel.lanes import WIDTH
from ..model.numbering import numbered
from ..model.parameters import Parameters
from ..model.restrictions import restrictions_of
from ..model.spec import Spec
from ..series.sample import Sample
from ..threads import in_threads
from . import single
from .cell import EXACT, SAME_MAXIMUM, THIN, Cell, Starts, Status, scored
from .design import standardise
from .options import Search
from .problem import Problem
from .race import Race
from .separation import separated
from .soundness import unsupported_effects
from .starts import fresh_starts, variations

_GENERATIONS, _MOST_GENERATIONS = 3, 15
_LEAP = 1.0  # in log-likelihood
_PARENTS = 10


class Order(NamedTuple):
    """A cell to be fitted: the arguments of `fit_cell`."""

    sample: Sample
    spec: Spec
    search: Search
    warm: Parameters | None = None


def fit_cells(orders: Sequence[Order], workers: int) -> list[Cell]:
    share = max(workers // max(len(orders), 1), 1)
    # The largest cells go first, so that no thread is left with one at the end.
    cells = in_threads(lambda order: fit_cell(*order, workers=share), orders[::-1], workers)
    return list(cells)[::-1]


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

    race = Race(problem, workers)
    ancestors = _run(race, [problem.params_of(model) for model in warm_starts if model])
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


def _default_restarts(problem: Problem, width: int) -> int:
    """Short series have the most local maxima, and are the cheapest to search."""
    needed = problem.search.degeneracy.least * problem.given.own.sum()
    if problem.search.thrifty and problem.sample.n_obs < needed:
        return width  # no solution can be sound, and one batch shows that
    starts = (192 if problem.spec.regimes == 2 else 512) * min(
        300 / len(problem.design.data), 1.0
    ) ** 0.5
    return max(width * round(starts / width), 32)


def can_start(model: Parameters | None, spec: Spec, sample: Sample) -> bool:
    """A warm start needs the cell's regimes and regressors. Its other options may differ."""
    wanted = spec.regimes, spec.order, sample.exog_names
    return model is not None and (model.regimes, model.order, model.exog_names) == wanted


def _run(race: Race, warm: Sequence[Floats]) -> Integers:
    """Race fresh starts, then variations on the leaders. Returns each run's fresh start."""
    problem = race.problem
    spec, search, plain = problem.spec, problem.search, slice(problem.plain_columns)
    rng = np.random.default_rng([search.seed, spec.regimes, spec.order])
    count = search.restarts
    if count is None:
        count = _default_restarts(problem, race.width)
    count = count if spec.regimes > 1 else min(count, 1)
    fresh = np.concatenate([fresh_starts(problem, count, race.storage, rng), *warm])
    race.enter(fresh)
    ancestors = np.arange(len(fresh))

    usual = left = min(_GENERATIONS, round(count / 3 / WIDTH))
    children = race.width * max(round(count / 3 / race.width), 1)
    for _ in range(_MOST_GENERATIONS if usual else 0):
        ranking = race.ranking
        distinct = np.diff(race.runs.loglik[ranking], prepend=np.inf) < -SAME_MAXIMUM
        leaders = ranking[distinct][:_PARENTS]
        parents = leaders[(len(leaders) * rng.random(children) ** 2).astype(int)]
        donors = rng.integers(len(fresh), size=children)
        params = race.runs.params
        varied = variations(params[parents, :, plain], params[donors, :, plain], rng)
        race.enter(problem.completed(varied, rng, params[parents]))
        ancestors = np.append(ancestors, ancestors[parents])
        # A leap shows that the leaders are far from the top, so the count starts again.
        leap = race.runs.loglik[race.leader] - race.runs.loglik[ranking[0]] > _LEAP
        if not (left := usual if leap else left - 1):
            break
    race.finish()
    return ancestors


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
