"""The recipe that decides for itself: the season, logs, differences, and a mix of sound fits."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arrays import Floats, Integers
from ..errors import InputError
from ..inference.suitability import shown_season
from ..model.mix import Mix
from ..model.spec import Spec
from ..search.cell import Cell
from ..search.choice import Choice
from ..search.maximum import CellJob, fit_cell
from ..season.anchor import Anchor
from ..season.dated import Placement
from ..season.estimation import Estimate, estimate_season
from ..series.calendar import natural_seasons
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from ..words import counted
from . import covariates
from .explanation import explain, holidays_hint
from .long_memory import LongMemory
from .recipe import Outcome, Recipe, Setup
from .weights import Candidate, weights_of

_VALUES_A_LAG = 6
_LEAST_KEPT = 0.6  # of the values: lags may not cost more than the rest, at the start and in gaps
_LEAST_WEIGHT = 0.004
# Regimes are looked for in the families that do best with one, where each could be of this size.
_FAMILIES_SEARCHED, _ROOM_FOR_A_REGIME = 3, 12
_LEAST_SIZE, _SIZE_IF_EXPLOSIVE = 5.0, 15.0  # an explosive regime makes for very heavy tails
# Large regimes are easy to find. A series of middling length has the most maxima that matter.
_RESTARTS, _MORE_RESTARTS, _MIDDLING = 20, 96, range(150, 1000)
_NOT_WITH = "auto chooses the form of its models, so it cannot be combined with {}."


@dataclass(frozen=True, eq=False)
class _AutoSetup(Setup):
    fitted: Sequence[Candidate] = ()  # those with one regime, which are quick
    log_slope: float = 0.0
    periods: Sequence[int] = ()  # the seasons that were looked for
    long_memory: Sequence[Candidate] = ()
    long_weights: Sequence[float] = ()  # the others share what these leave
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()


@dataclass(frozen=True)
class Auto(Recipe):
    """A `transform` settles what it names, and `auto` decides the rest."""

    def __post_init__(self) -> None:
        super().__post_init__()
        plan = self.plan
        for name, changed in (
            ("criterion", plan.criterion != "bic"),
            ("intercept", not plan.specs[0].intercept),
            ("hold_back", plan.hold_back is not None),
            ("min_sigma", plan.search.min_sigma > 0),
        ):
            if changed:
                raise InputError(f"auto sets {name} itself. Leave one of the two out.")
        spec = plan.specs[0]
        if (
            plan.search.warm_start
            or spec.shared
            or spec.lags
            or any(one.fixed for one in plan.specs)
        ):
            raise InputError(
                _NOT_WITH.format("shared, fixed, lags, an order for each regime or warm_start")
            )

    @property
    def seasonal(self) -> bool:
        return True

    def set_up(self, history: Sample) -> Setup:
        if history.driver_names or None not in history.parts:
            raise InputError(_NOT_WITH.format("transition_exog or groups (--pooled)"))
        self.plan.check(
            Preparation(Transform("log" if self.transform.logs else "none")).sample(history)
        )
        self.check_dates(history)
        anchor = Anchor.of(history)
        place = anchor.own_place(history)
        periods = natural_seasons(history.calendar) if self.season is None else (self.season,)
        periods = tuple(period for period in periods if period > 1)
        estimate = estimate_season(
            history, place, periods, self.holidays, tested=True, logs=self.transform.logs
        )
        season = estimate.season if estimate else None
        adjusted = season.adjust(history, place, Preparation()) if season else history

        hold_back = self._hold_back(adjusted)
        taken, left_out = covariates.for_the_members(adjusted, season, hold_back)
        common = Preparation(
            covariates=tuple(taken) if len(taken) < len(history.exog_names) else None
        )
        adjusted = season.adjust(history, place, common) if season else history
        is_open = ~np.isnan(adjusted.values)
        positive = bool(np.min([history.values[is_open], adjusted.values[is_open]]) > 0)
        observed = replace(adjusted, hold_back=hold_back)
        log_slope = -np.log(observed.response[observed.observed]).mean() if positive else 0.0
        fitted = [
            Candidate(
                preparation, job.sample, fit_cell(*job), log_slope * preparation.transform.logs
            )
            for preparation, job in self._single_jobs(
                adjusted, place.positions, common, hold_back, positive
            )
        ]
        weights = weights_of(fitted)
        long_memory, long_weights = self._long_memory(
            history, place, estimate, positive, fitted, weights
        )
        searches = list(self._regime_jobs(fitted, weights * (1 - long_weights.sum())))
        notes = [
            f"The covariate {name!r} is left out, because it does not vary after the first "
            f"{counted(hold_back, 'value')}, which serve only as lags."
            for name in left_out
        ]
        doubts = [
            f"The covariate {name!r} has only ever moved with the season, so the past cannot tell "
            "their effects apart. The season gets both, and the forecast will not follow the "
            "covariate if it moves at another time. To let it, set season to 1."
            for name in covariates.confounded(history, place.positions, season)
        ]
        jobs, preparations = [job for _, job in searches], [own for own, _ in searches]
        return _AutoSetup(
            history,
            jobs,
            preparations,
            season,
            anchor,
            fitted,
            log_slope,
            periods,
            long_memory,
            long_weights.tolist(),
            notes,
            doubts,
        )

    def choose(self, setup: Setup, cells: Sequence[Cell]) -> Choice:
        candidates, weights = self._weighed(setup, cells)
        best = candidates[int(weights.argmax())]
        alike = best.preparation, best.motion
        family = [one.cell for one in candidates if (one.preparation, one.motion) == alike]
        return Choice(family, best.cell, best.sample, self.plan.search, "bic")

    def finish(self, setup: Setup, cells: Sequence[Cell], choice: Choice) -> Outcome:
        assert isinstance(setup, _AutoSetup)
        candidates, weights = self._weighed(setup, cells)
        ranking = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        # One plain member stays however light it is, to go on after a zero or from few values.
        plain = [not (one.preparation.transform.logs or one.preparation.lags) for one in candidates]
        spare = [n for n in ranking if plain[n]][:1]
        kept = [n for n in ranking if weights[n] >= _LEAST_WEIGHT or n in spare]
        weights = weights[kept] / weights[kept].sum()
        chosen = [candidates[n] for n in kept]
        chosen[0] = chosen[0]._replace(cell=choice.winner)
        members, history = tuple(map(Candidate.member, chosen, weights)), setup.history
        never_negative = bool(np.nanmin(history.values) >= 0)
        mix = Mix(members, setup.season, setup.anchor, never_negative, history.exog_names)
        table = pd.DataFrame(map(_row, weights, chosen))
        said = explain(mix, table, history, setup.periods, self.season, self.transform)
        hint = (
            holidays_hint(history, setup.season.periods)
            if setup.season and not self.holidays
            else None
        )
        return Outcome(
            mix, choice, table, [*said, *setup.notes, *filter(None, [hint])], list(setup.doubts)
        )

    def warnings(self, outcome: Outcome) -> list[str]:
        sample, found = outcome.choice.sample, list(outcome.doubts)
        if self.season is None and sample.calendar is None and (period := shown_season(sample)):
            found.append(
                f"The series has no calendar, but seems to repeat every {period} steps. "
                f"If so, set season to {period} (--season {period})."
            )
        return found

    def narrowed(self, outcome: Outcome) -> Self:
        """All is chosen afresh, but several regimes are tried only where they earned weight."""
        earned = {(member.model.regimes, member.model.order) for member in outcome.mix.members}
        specs = [s for s in self.plan.specs if s.regimes == 1 or (s.regimes, s.order) in earned]
        return replace(self, plan=replace(self.plan, specs=specs))

    def _long_memory(
        self,
        history: Sample,
        place: Placement,
        estimate: Estimate | None,
        positive: bool,
        fitted: Sequence[Candidate],
        weights: Floats,
    ) -> tuple[list[Candidate], Floats]:
        """These members are for a series with a season, and for a grid that allows them."""
        single = any(spec.regimes == 1 and spec.order for spec in self.plan.specs)
        if not (estimate and estimate.season.steady and single) or self.transform.differences:
            return [], np.empty(0)
        periods = [len(shape) for shape in estimate.season.steady]
        if periods == [24] and (history.calendar or "h") == "h":
            periods.append(168)  # the lags can do with fewer weeks than a shape, and need no dates
        kinds: Any = (
            ("none", "log") if self.transform.kind == "none" and positive else [self.transform.kind]
        )
        transforms = [Transform(kind, self.transform.scale) for kind in kinds]
        memory = LongMemory(history, place, estimate, periods, transforms)
        return memory.weighed(fitted, weights, self.plan.search)

    def _hold_back(self, adjusted: Sample) -> int:
        """For the values themselves. It is one more than the lags, as differences lose a value."""
        orders = [spec.order for spec in self.plan.specs]
        present = int(np.isfinite(adjusted.values).sum())
        most = max(min(max(orders), present // _VALUES_A_LAG), min(orders))
        least = min(orders) + self.transform.differences
        for hold_back in range(min(most + 1, len(adjusted.values)), least, -1):
            if replace(adjusted, hold_back=hold_back).n_obs >= max(_LEAST_KEPT * present, 5):
                return hold_back
        self.plan.check(Preparation(hold_back=least).sample(adjusted))
        return least

    def _single_jobs(
        self,
        adjusted: Sample,
        positions: Integers,
        common: Preparation,
        hold_back: int,
        positive: bool,
    ) -> Iterator[tuple[Preparation, CellJob]]:
        """Every family's cells with one regime. An exact fit is no fault in those."""
        search = self.plan.search
        search = replace(search, degeneracy=replace(search.degeneracy, collapse=0.0))
        orders = sorted({spec.order for spec in self.plan.specs})
        laws = dict.fromkeys(spec.noise for spec in self.plan.specs)
        for preparation, intercepts in self._preparations(hold_back, positive):
            preparation = replace(preparation, covariates=common.covariates)
            sample = preparation.sample(adjusted, positions)
            if not sample.n_obs or not sample.response[sample.observed].any():
                continue
            for intercept, order, noise in itertools.product(intercepts, orders, laws):
                if order <= preparation.hold_back:
                    own: Any = {"order": order, "intercept": intercept, "noise": noise}
                    yield (
                        preparation,
                        CellJob(sample, replace(self.plan.specs[0], regimes=1, **own), search),
                    )

    def _preparations(
        self, hold_back: int, positive: bool
    ) -> Iterator[tuple[Preparation, tuple[bool, ...]]]:
        """Each preparation, and whether its models have an intercept, lack one, or both."""
        given = self.transform
        for logs in (False, True) if given.kind == "none" and positive else (given.logs,):
            if hold_back:
                changes = Transform("log-diff" if logs else "diff", given.scale)
                yield Preparation(changes, hold_back - 1, exog_changes=True), (False, True)
            if not given.differences:
                for trend in (False, True):
                    yield (
                        Preparation(
                            Transform("log" if logs else "none", given.scale), hold_back, trend
                        ),
                        (True,),
                    )

    def _regime_jobs(
        self, fitted: Sequence[Candidate], weights: Floats
    ) -> Iterator[tuple[Preparation, CellJob]]:
        totals: dict[object, tuple[float, Candidate]] = {}
        for weight, candidate in zip(weights, fitted, strict=True):
            totals[candidate.family] = (
                totals.get(candidate.family, (0.0, candidate))[0] + weight,
                candidate,
            )
        leaders = sorted(totals.values(), key=lambda total: -total[0])[:_FAMILIES_SEARCHED]
        for weight, (preparation, sample, cell, *_) in leaders:
            search, rule = self.plan.search, self.plan.search.degeneracy
            search = replace(
                search,
                restarts=search.restarts
                or (_MORE_RESTARTS if cell.n_obs in _MIDDLING else _RESTARTS),
                degeneracy=replace(
                    rule,
                    least=max(rule.least, _LEAST_SIZE),
                    explosive=max(rule.explosive, _SIZE_IF_EXPLOSIVE),
                ),
            )
            for spec in self.plan.specs if weight >= _LEAST_WEIGHT else ():
                spec = replace(spec, intercept=cell.spec.intercept)
                if spec.regimes > 1 and _has_room(spec, sample):
                    yield preparation, CellJob(sample, spec, search)

    def _weighed(self, setup: Setup, cells: Sequence[Cell]) -> tuple[list[Candidate], Floats]:
        assert isinstance(setup, _AutoSetup)
        searched = [
            Candidate(preparation, job.sample, cell, setup.log_slope * preparation.transform.logs)
            for preparation, job, cell in zip(setup.preparations, setup.jobs, cells, strict=True)
        ]
        single = setup.fitted if any(spec.regimes == 1 for spec in self.plan.specs) else ()
        candidates = [*single, *searched]
        if not candidates or not (weights := weights_of(candidates)).any():
            raise InputError(
                "No model in the grid is both sound and stable on this series. "
                "Allow one regime and no lags, or supply more data."
            )
        weights = np.append(weights * (1 - sum(setup.long_weights)), setup.long_weights)
        return [*candidates, *setup.long_memory], weights


def _has_room(spec: Spec, sample: Sample) -> bool:
    own = spec.intercept + spec.order + len(sample.exog_names) + 1
    needed = spec.regimes * _ROOM_FOR_A_REGIME * max(own, 2)
    return spec.order <= sample.hold_back and needed <= sample.n_obs


def _row(weight: float, candidate: Candidate) -> dict[str, object]:
    cell = candidate.cell
    return {
        "weight": weight,
        "transform": candidate.preparation.transform.kind,
        "motion": candidate.motion,
        "regimes": cell.spec.regimes,
        "order": cell.spec.order,
        "loglik": cell.loglik,
        "n_params": cell.n_params,
        "n_obs": cell.n_obs,
        "noise": cell.spec.noise,
        "lags": cell.spec.lag_words,
    }
