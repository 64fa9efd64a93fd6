"""The search for one cell's best sound maximum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..kernel.em import COLLAPSED, SETTLED, STEPS_PER_CYCLE
from ..kernel.lanes import WIDTH
from ..kernel.storage import LEAST_PROBABILITY
from ..model.arguments import from_arguments
from ..model.numbering import numbered
from ..model.parameters import Parameters
from ..model.spec import Spec
from ..series.sample import Sample
from ..threads import in_threads
from .cell import SAME_MAXIMUM, Cell, Starts, Status, scored
from .design import Design, standardise
from .options import Search
from .race import Race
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

    `warm` is one more start, used if it has this cell's form.
    """
    cell = Cell(spec, sample.n_obs, spec.n_params(len(sample.exog_names)))
    if cell.n_obs <= cell.n_params:
        return replace(cell, reason=f"{cell.n_params} parameters for {cell.n_obs} observations")
    try:
        design = standardise(sample, spec)
    except InputError as error:
        return replace(cell, reason=str(error))

    race = Race(design, spec, search, workers)
    ancestors = _run(race, sample, warm)
    best = race.ranking[0]
    model = _model(race.runs.params[best], design, spec, sample)

    cell, smoothed = scored(cell, model, sample)
    usual = unsupported_effects(model, sample, smoothed.probabilities, search.degeneracy.small)
    status, reason = _verdict(race, best, sample)
    return replace(
        cell,
        status=status,
        reason=reason,
        model=numbered(
            replace(model, usual=usual), sample, smoothed.probabilities, search.numbering
        ),
        trace=np.append(race.trace(best) + design.loglik_shift, cell.loglik),
        starts=_outcomes(race, ancestors),
    )


def _default_restarts(steps: int, regimes: int) -> int:
    """Short series have the most local maxima, and are the cheapest to search."""
    batches = (12 if regimes == 2 else 32) * min(300 / steps, 1.0) ** 0.5
    return WIDTH * max(round(batches), 2)


def _run(race: Race, sample: Sample, warm: Parameters | None) -> Integers:
    """Race fresh starts, then variations on the leaders. Returns each run's fresh start."""
    design, spec, search = race.design, race.spec, race.search
    rng = np.random.default_rng([search.seed, spec.regimes, spec.order])
    count = search.restarts or _default_restarts(len(design.data), spec.regimes)
    count = count if spec.regimes > 1 else 1
    fresh = fresh_starts(design, spec.regimes, count, race.rules, race.storages[0], rng)
    if warm is not None and (warm.spec, warm.exog_names) == (spec, sample.exog_names):
        fresh = np.concatenate([fresh, _params(warm, design)[None]])
    race.enter(fresh)
    ancestors = np.arange(len(fresh))

    children = WIDTH * round(count / 3 / WIDTH)
    usual = left = min(_GENERATIONS, children // WIDTH)
    for _ in range(_MOST_GENERATIONS if usual else 0):
        ranking = race.ranking
        distinct = np.diff(race.runs.loglik[ranking], prepend=np.inf) < -SAME_MAXIMUM
        leaders = ranking[distinct][:_PARENTS]
        parents = leaders[(len(leaders) * rng.random(children) ** 2).astype(int)]
        donors = rng.integers(len(fresh), size=children)
        race.enter(variations(race.runs.params[parents], race.runs.params[donors], rng))
        ancestors = np.append(ancestors, ancestors[parents])
        # A leap shows that the leaders are far from the top, so the count starts again.
        leap = race.runs.loglik[race.ranking[0]] - race.runs.loglik[ranking[0]] > _LEAP
        if not (left := usual if leap else left - 1):
            break
    race.finish()
    return ancestors


def _model(params: Floats, design: Design, spec: Spec, sample: Sample) -> Parameters:
    d = design.regressors
    coefs = design.original(params[:, :d])
    if not spec.intercept:
        coefs = np.insert(coefs, 0, 0.0, axis=1)
    transition = np.maximum(params[:, d + 1 : -1] ** 2, LEAST_PROBABILITY)
    transition /= transition.sum(axis=1, keepdims=True)
    initial = params[:, -1] ** 2 / (params[:, -1] ** 2).sum()
    return from_arguments(
        coefs=coefs[:, : spec.order + 1],
        sigma=design.unit * np.exp(params[:, d]),
        transition=transition,
        initial=transition[0]
        if spec.dynamics == "independent"
        else (None if spec.initial == "stationary" else initial),
        exog_coefs=coefs[:, spec.order + 1 :],
        exog_names=sample.exog_names,
        intercept=spec.intercept,
        switching_variance=spec.switching_variance,
        initial_rule=spec.initial,
        dynamics=spec.dynamics,
    )


def _params(model: Parameters, design: Design) -> Floats:
    """The inverse of `_model`, but that a move never seen so far is made possible again."""
    return np.column_stack(
        [
            design.standard(model.free_coefs),
            np.log(model.noise.sigma / design.unit),
            np.sqrt(model.chain.transition + 1e-4),
            np.sqrt(model.chain.initial),
        ]
    )


def _verdict(race: Race, best: int, sample: Sample) -> tuple[Status, str]:
    """A sound maximum gets a reason too, if it is only what repeated values left standing."""
    sound, reason = race.runs.sound[best], ""
    if race.spec.regimes > 1 and (not sound or (race.runs.status == COLLAPSED).mean() > 0.5):
        values = sample.values[~np.isnan(sample.values)]
        repeats = max((np.diff(values) == 0).sum(), np.unique_counts(values).counts.max() - 1)
        if repeats >= max(5, 0.02 * len(values)):
            reason = (
                f"{'most' if sound else 'all'} starts shrank a regime onto repeated values "
                f"({repeats} of {len(values)}); set min_sigma to keep such a regime"
            )
    if not sound:
        thin = race.support.lacking(race.runs.params, race.runs.fewest).any()
        cause = "rested on a handful of points" if thin else "fitted some points almost exactly"
        return "degenerate", reason or f"in every start, a regime {cause}"
    if race.runs.status[best] != SETTLED:
        return "unconverged", f"still rising at max_iterations={race.search.max_iterations}"
    return "ok", reason


def _outcomes(race: Race, ancestors: Integers) -> Starts:
    """Each fresh start is credited with the best that it, or a variation on it, reached."""
    ranking = race.ranking
    best = ranking[np.unique(ancestors[ranking], return_index=True)[1]]
    return Starts(
        loglik=race.runs.loglik[best] + race.design.loglik_shift,
        iterations=race.runs.cycles[best] * STEPS_PER_CYCLE,
        converged=race.runs.status[best] == SETTLED,
        degenerate=~race.runs.sound[best],
    )
