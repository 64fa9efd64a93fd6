"""The search for one cell's best sound maximum."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from ..kernel.em import COLLAPSED, SETTLED
from ..model.arguments import to_document
from ..model.numbering import numbered
from ..model.parameters import Parameters
from ..model.restrictions import restrictions_of
from ..model.spec import Spec
from ..series.sample import Sample
from ..threads import thread_pool
from . import single
from .adjusted_likelihood import AdjustedLikelihood
from .cell import EXACT, EXPLODING, THIN, Cell, Starts, Status, scored
from .em_fitter import EmFitter
from .fitter import Fitter, Helpers
from .general_fitter import GeneralFitter
from .generations import search_for
from .leftovers import Errors, normal_loglik, revised_verdict
from .likelihood import Likelihood
from .options import Search
from .race import Race


class CellJob(NamedTuple):
    """A cell of one series, or of pooled ones, to be fitted. See `fit_cell` and `rounds.Job`."""

    sample: Sample
    spec: Spec
    search: Search
    warm: Parameters | None = None
    goal: float = -math.inf

    @property
    def is_quick(self) -> bool:
        return single.suits(self.spec, self.sample)

    def inputs(self) -> tuple[object, list[np.ndarray]]:
        sample = self.sample
        starts = [model and to_document(model) for model in (self.warm, self.search.warm_start)]
        shape = len(sample.values), sample.hold_back, sample.exog_names, sample.driver_names
        exposures = [part.exposure for part in sample.parts.values() if part.exposure is not None]
        data = [sample.values, sample.covariates, sample.driving, sample.bounds, *exposures]
        ends = str(sample.index[0]), str(sample.index[-1])  # a cell's reason may name its steps
        return (self.spec, self.search, self.goal, starts, shape, ends), data

    def fit(self, workers: int = 1) -> Cell:
        return fit_cell(self.sample, self.spec, self.search, self.warm, workers, goal=self.goal)


def fit_cell(
    sample: Sample,
    spec: Spec,
    search: Search,
    warm: Parameters | None = None,
    workers: int = 1,
    kind: type[Fitter] | None = None,
    goal: float = -math.inf,
) -> Cell:
    """Fit one (K, p). It depends on no other cell, and reports a failure instead of raising it.

    `warm` is one more start, as the search's own `warm_start` is. `kind` forces a fitter.
    The search is given up, as failed, once it is plain that it will not reach the log-likelihood
    `goal`.
    """
    given = restrictions_of(spec, sample.exog_names, sample.driver_names)
    cell = Cell(spec, sample.n_obs, given.count)
    warm_starts = [model for model in (warm, search.warm_start) if can_start(model, spec, sample)]
    if cell.n_obs <= cell.n_params:
        return replace(cell, reason=f"{cell.n_params} parameters for {cell.n_obs} observations")
    if search.restarts == 0 and not warm_starts:
        return replace(cell, reason="with no restarts, only the warm start's cell is fitted")
    try:
        spec.check_size()
        if kind is None and single.suits(spec, sample):
            return single.least_squares(cell, sample, search)
        likelihood = likelihood_for(spec)(sample, given, search.min_sigma)
    except InputError as error:  # too many hidden states, or collinear regressors
        return replace(cell, reason=str(error))

    with thread_pool(workers) as pool:
        fitter = (kind or fitter_for(spec))(likelihood, search, Helpers(pool, workers - 1))
        starts = [fitter.params_of(one) for one in warm_starts if one]
        race, ancestors = search_for(fitter, starts, goal - fitter.loglik_shift)
    if race.hopeless:
        return replace(cell, reason="its likelihood stayed too low for it to matter")
    ranking = race.ranking
    best = ranking[0]
    model = fitter.model_of(race.runs.params[best])

    cell, smoothed = scored(cell, model, sample)
    mean = model.mean.with_support(
        given.mean, sample, smoothed.probabilities, search.degeneracy.small
    )
    model = numbered(replace(model, mean=mean), sample, smoothed.probabilities, search.numbering)
    status, reason = _verdict(race, best, model, sample)
    ends = outcomes(race, ranking, ancestors)
    if model.regimes > 1 and model.distribution.scaled:
        cures = "use exclude" if model.distribution.heavy_tailed else "use exclude, or t noise"
        errors_of = partial(_errors, fitter, sample)
        plain = normal_loglik(cell.n_obs, np.array([[fitter.design.unit**2]]))
        status, reason = revised_verdict((status, reason), race, ends, errors_of, plain, cures)
    if model.chain.driver_names and not reason:
        reason = likelihood.chain.doubt(model.chain, model.smooth(sample))
    return replace(
        cell,
        status=status,
        reason=reason,
        model=model,
        trace=np.append(race.trace(best) + fitter.loglik_shift, cell.loglik),
        starts=ends,
    )


def likelihood_for(spec: Spec) -> type[Likelihood]:
    compiled = spec.regimes > 1 and all(part.in_adjusted_kernel for part in spec.parts)
    return AdjustedLikelihood if compiled else Likelihood


def fitter_for(spec: Spec) -> type[Fitter]:
    return EmFitter if all(part.has_em_step for part in spec.parts) else GeneralFitter


def can_start(model: Parameters | None, spec: Spec, sample: Sample) -> bool:
    """A warm start needs the cell's regimes and regressors. Its other options may differ."""
    if model is None or model.exog_names != sample.exog_names:
        return False
    same = ("regimes", "order", "lags", "mean_kind")
    return all(getattr(model.spec, name) == getattr(spec, name) for name in same)


def _verdict(race: Race, best: int, model: Parameters, sample: Sample) -> tuple[Status, str]:
    """A sound maximum gets a reason too, if it is only what repeated values left standing."""
    sound, reason = race.runs.sound[best], ""
    if model.volatility.exploding.any():
        return "degenerate", EXPLODING
    can_shrink = model.regimes > 1 or model.volatility.remembers
    if can_shrink and (not sound or (race.runs.status == COLLAPSED).mean() > 0.5):
        values = sample.values[~np.isnan(sample.values)]
        repeats = max((np.diff(values) == 0).sum(), np.unique_counts(values).counts.max() - 1)
        if repeats >= max(5, 0.02 * len(values)):
            reason = (
                f"{'most' if sound else 'all'} starts shrank a regime onto repeated values "
                f"({repeats} of {len(values)}); set min_sigma to keep such a regime"
            )
    return status_of(race, best, reason)


def _errors(fitter: Fitter, sample: Sample, params: Floats) -> Errors:
    """Of a regime's hidden states, the one with the least error stands for it."""
    model, steps = fitter.model_of(params), sample.observed
    sizes = np.abs(sample.response[:, None] - model.conditionals(sample)[0])[steps]
    least = [sizes[:, model.regime_of_states == k].min(axis=1) for k in range(model.regimes)]
    probabilities = model.smooth(sample).probabilities[steps]
    return Errors(sample.steps[steps], np.transpose(least)[..., None], probabilities)


def status_of(race: Race, best: int, reason: str) -> tuple[Status, str]:
    """The status of the run numbered `best`, and why. `reason` is any doubt that the data raise."""
    if not race.runs.sound[best]:
        return "degenerate", reason or (THIN if race.runs.thin.any() else EXACT)
    if race.runs.status[best] != SETTLED:
        return "unconverged", f"still rising at max_iterations={race.fitter.search.max_iterations}"
    return "ok", reason


def outcomes(race: Race, ranking: Integers, ancestors: Integers) -> Starts:
    """Each fresh start is credited with the best that it, or a variation on it, reached."""
    best = ranking[np.unique(ancestors[ranking], return_index=True)[1]]
    return Starts(
        loglik=race.runs.loglik[best] + race.fitter.loglik_shift,
        iterations=race.runs.cycles[best] * race.fitter.steps_per_cycle,
        converged=race.runs.status[best] == SETTLED,
        degenerate=~race.runs.sound[best],
    )
