"""Every candidate's forecasts of the cases: from the workers, the cache, a table, or a baseline."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hmmar_core import InputError
from hmmar_core.engine import Floats, baselines, losses

from ...config.candidates import NAIVE, SEASONAL_NAIVE, candidate_config
from ...config.schema import Config
from ...execution.cache import batch_key
from ...execution.context import ExecutionContext
from ...execution.searches import PendingSearch, by_batch
from ...execution.spreading import log
from ...methods import method_of
from ...stages.across import steps_of
from ...stages.sample import excluded
from ...totals.hierarchy import check_totals
from .plan import ComparisonPlan, SeriesCases
from .together import try_together
from .trial import Trial


class Evaluated:
    """By candidate: a forecast for each row of the plan's table, or the reason why it failed."""

    def __init__(
        self,
        plan: ComparisonPlan,
        forecasts: dict[str, pd.DataFrame],
        failed: dict[str, str],
        totals_scores: dict[str, pd.DataFrame],
        sums: dict[str, pd.DataFrame],
    ) -> None:
        self.plan = plan
        self.forecasts = forecasts
        self.failed = failed
        self.totals_scores = totals_scores  # of those that have totals
        self.sums = sums  # with `cumulative`, of those that hmmar fits


def evaluate(plan: ComparisonPlan, context: ExecutionContext) -> Evaluated:
    config = plan.data.config
    trials = []
    parts: dict[str, list[Floats]] = {}
    reasons: dict[str, list[str]] = {}
    totals_scores = {}
    for name in (name for name in config.candidates if name not in plan.external):
        try:
            candidate = candidate_config(config, name)
            cases = _cases_for(candidate, plan)
            if candidate.totals or steps_of(candidate):
                tried = try_together(Trial(candidate, cases, plan.columns), context)
                parts[name] = [tried.forecasts]
                if not tried.totals_scores.empty:
                    totals_scores[name] = tried.totals_scores
            else:
                trials += [(name, trial) for trial in _trials(candidate, cases, plan.columns)]
        except InputError as error:
            reasons[name] = [str(error)]
    for (name, trial), outcome in zip(
        trials, _outcomes([t for _, t in trials], context), strict=True
    ):
        if isinstance(outcome, str):
            id = trial.cases[0].series.id if len(trial.cases) == 1 else None
            where = "It failed " if id is None else f"It failed on {id!r} "
            reasons.setdefault(name, []).append(where + outcome)
        else:
            parts.setdefault(name, []).append(outcome)

    parts[NAIVE] = [_repeating(cases, 1, plan) for cases in plan.cases]
    parts[SEASONAL_NAIVE] = [
        _repeating(cases, config.season or losses.natural_period(cases.series.frequency), plan)
        for cases in plan.cases
    ]
    forecasts, sums = {}, {}
    for name in (name for name in parts if name not in reasons):
        of_steps, of_sums = np.hsplit(np.vstack(parts[name]), [len(plan.columns)])
        forecasts[name] = pd.DataFrame(of_steps, columns=plan.columns)
        if of_sums.size:
            sums[name] = pd.DataFrame(of_sums, columns=plan.columns)
    failed = {
        name: first + (f" It failed on {len(more):,} more series too." if more else "")
        for name, (first, *more) in reasons.items()
    }
    return Evaluated(plan, forecasts | plan.external, failed, totals_scores, sums)


def _cases_for(config: Config, plan: ComparisonPlan) -> list[SeriesCases]:
    """As a candidate takes them. It raises if it cannot."""
    method_of(config).check(replace(plan.data.panel, failures=plan.failures))
    if config.totals:
        check_totals(config.totals, plan.data.panel)
    if config.auto:
        return plan.cases
    names = [*config.data.exog, *config.data.transition_exog]
    return [one._replace(series=one.series.with_amounts(names)) for one in plan.cases]


def _trials(config: Config, cases: list[SeriesCases], columns: list[str]) -> Iterator[Trial]:
    by_id = {one.series.id: one for one in cases}
    for group in method_of(config).groups([one.series for one in cases]):
        yield Trial(config, [by_id[series.id] for series in group], columns)


def _outcomes(trials: list[Trial], context: ExecutionContext) -> list[Floats | str]:
    """The cache keeps each trial's forecasts, so that a further candidate is all that is fitted."""
    cache = context.cache
    keys = [batch_key([trial.key]) if cache else "" for trial in trials]
    outcomes = {
        n: json.loads(body) for n, key in enumerate(keys) if cache and (body := cache.read(key))
    }
    if outcomes:
        log.info("%d of %d trials of a candidate come from the cache.", len(outcomes), len(trials))
    if missing := [n for n in range(len(trials)) if n not in outcomes]:
        searches = [PendingSearch(trials[n].run) for n in missing]
        for n, outcome in zip(
            missing, by_batch(searches, replace(context, cache=None)), strict=True
        ):
            outcomes[n] = outcome
            if cache:
                cache.write(keys[n], json.dumps(outcome, default=np.ndarray.tolist).encode())
    if cache:
        cache.prune()
    in_order = (outcomes[n] for n in range(len(trials)))
    return [outcome if isinstance(outcome, str) else np.asarray(outcome) for outcome in in_order]


def _repeating(cases: SeriesCases, period: int, plan: ComparisonPlan) -> Floats:
    """The last value of each phase, with the normal intervals of a random walk."""
    values = cases.series.values.to_numpy()
    without_excluded = np.where(excluded(cases.series, plan.data.config), np.nan, values)
    z = ndtri(list(plan.request.probabilities.values()))
    laws = {
        origin: baselines.seasonal_naive(
            values[:origin], period, plan.request.horizon, without_excluded[:origin]
        )
        for origin in np.unique(cases.origins)
    }
    wanted = (
        laws[origin][step - 1] for origin, step in zip(cases.origins, cases.steps, strict=True)
    )
    return np.array([law.means + law.sigmas * z for law in wanted])
