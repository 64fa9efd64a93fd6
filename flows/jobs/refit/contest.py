"""A worker's part of a refit: fitting a group with its champions in view, and the fit's verdict."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Cell, Choice, Floats, Rounds, Spec

from ...config.schema import Config
from ...ingest import Series
from ...methods.method import Start
from ...records.derivation import completed
from ...records.fitted_model import ById
from ...records.results import Champions, SeriesResult
from ...records.verdict import Previous, Unseen, Verdict
from ...stages.groups import FinishedGroup, FittedGroup, Group, SelectedGroup
from . import drift, keeping, overlap, trial

_SURPRISED = 0.01  # the p-value of drift, under which `auto` chooses its models afresh
SINGLE = ""  # stands for the id of a single series, where its failure is not to end the job


@dataclass(frozen=True, eq=False)
class ContestFits(FittedGroup):
    unseen: ById[Unseen | None]  # how each champion did on the new values
    kept: Sequence[SeriesResult] = ()  # the results, if the champions' parameters stay


class _NoFits(NamedTuple):
    cells: Sequence[Cell[Any]] = ()
    incumbent: None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class KeptGroup(SelectedGroup):
    """It keeps its parameters, so there was nothing to select."""

    results: Sequence[SeriesResult]

    def forecast(self) -> FinishedGroup:
        return FinishedGroup(self.fitted.group.id, {}, self.results, self.verdicts)


@dataclass(frozen=True, eq=False)
class Contest(Group):
    champions: Champions  # of those of its series that have one
    force: bool
    in_doubt: bool  # whether its data are held back in any case
    drift_level: float  # of each series
    on_trial: Sequence[str | None] = ()  # the series whose new settings are to be scored

    @property
    def id(self) -> str | None:
        """Data that are in doubt are rejected if their fit fails, and the job goes on."""
        return SINGLE if self.in_doubt and self.series[0].id is None else super().id

    def fit(self) -> Rounds[ContestFits]:
        config = self.method.config
        # Each model is read just once, and only on the worker.
        champions = {id: replace(old, model=old.stored) for id, old in self.champions.items()}
        opened = replace(self, champions=champions)
        unseen = drift.score_unseen(self.series, champions, config.exclusion)
        if results := opened.without_an_estimate(unseen):
            as_read = [replace(one, model=self.champions[one.series.id].model) for one in results]
            return ContestFits(opened, _NoFits(), unseen, as_read)
        start = None
        if champions:  # series that share a model have the same one
            id, champion = next(iter(champions.items()))
            scores = unseen.get(id)
            foresaw = scores is not None and scores.p_value >= _SURPRISED
            same_settings = champion.summary.settings_hash == config.fingerprint
            start = Start(champion.stored, foresaw and same_settings and not self.force)
        return ContestFits(opened, (yield from self.method.fit(self.series, start)), unseen)

    def without_an_estimate(self, unseen: ById[Unseen | None]) -> Sequence[SeriesResult]:
        """The results of the champions' parameters; or none, if new ones are needed."""
        drifts = any(one and drift.is_drift(one, self.drift_level) for one in unseen.values())
        if not (self.force or self.in_doubt or drifts):
            with suppress(InputError):  # such as for a zero, where the model takes logs
                if keeping.may_keep(self.series, self.champions, self.method.config):
                    return keeping.continued(self, self.champions)
        return ()

    def select(self, fitted: FittedGroup) -> SelectedGroup:
        assert isinstance(fitted, ContestFits)
        if fitted.kept:
            return self._keep(fitted)
        method = self.method
        best = choice = method.choose(fitted.fits, or_degenerate=True)  # rejected, unless forced
        if fitted.fits.incumbent:
            choice = _steadied(best, fitted.fits.incumbent, method.config)
        criterion = choice.criterion
        keeps_champions_cell = bool(
            best.winner.criteria[criterion] < choice.winner.criteria[criterion]
        )
        if (regimes := choice.winner.spec.regimes) > 1:
            choice = method.renumbered(choice, self.series, partial(self._earlier_regimes, regimes))

        verdicts = {series.id: Verdict(series.id, "promoted") for series in self.series}
        is_rejected = choice.winner.status != "ok" and not self.force
        if is_rejected:
            reason = f"the fit is {choice.winner.status}: {choice.winner.reason}"
            verdicts = {id: Verdict(id, "rejected", reason) for id in verdicts}
        current = method.current_regimes(choice, self.series) if self.champions else ()
        for series, now in zip(self.series, current, strict=False):
            if series.id in self.champions:
                verdicts[series.id].held = keeps_champions_cell
                self._compare(verdicts[series.id], series, regimes, now, fitted)
        if method.config.refit.estimate_every:
            for verdict in verdicts.values():
                verdict.estimated = True
        if is_rejected:
            return SelectedGroup(fitted, None, verdicts)
        selected = method.finish(fitted.fits, choice, self.series)
        if self.on_trial:
            champions = {id: self.champions[id].stored for id in self.on_trial}
            outcome = trial.try_beside(champions, selected.models, self.series, method.config)
            for verdict in verdicts.values():  # series that share a model share its fate
                verdict.trial = outcome
        return SelectedGroup(fitted, selected, verdicts)

    def _keep(self, fitted: ContestFits) -> KeptGroup:
        verdicts = {}
        for result in fitted.kept:
            series, summary = result.series, result.summary
            verdict = verdicts[series.id] = Verdict(series.id, "promoted", estimated=False)
            self._compare(verdict, series, len(summary.regimes), summary.current_regime, fitted)
        return KeptGroup(fitted, None, verdicts, results=fitted.kept)

    def _compare(
        self, verdict: Verdict, series: Series, regimes: int, now: int, fitted: ContestFits
    ) -> None:
        """Note what has changed since the series' champion."""
        champion = self.champions[series.id]
        before = champion.stored.model
        verdict.previous = Previous(before.regimes, before.order, champion.summary.current_regime)
        verdict.current_regime = now
        verdict.regimes_changed = regimes != before.regimes
        if overlap.comparable(series, champion.series):
            verdict.revised = overlap.revisions(series, champion.series)
            verdict.unseen = fitted.unseen.get(series.id)

    @cached_property
    def _with_regimes(self) -> Champions:
        """The champions with the table of their regimes, which a lean run does not keep."""
        with suppress(InputError):  # a joint model that has lost a series
            results = completed(list(self.champions.values()), self.method.config)
            return {result.series.id: result for result in results}
        return {}

    def _earlier_regimes(self, regimes: int, series: Series, steps: pd.Index) -> Floats:
        """(steps, regimes): the champion's smoothed probabilities, and zero where it has none."""
        chances = np.zeros((len(steps), regimes))
        champion = self._with_regimes.get(series.id)
        if champion and overlap.comparable(series, champion.series):
            table = champion.tables["regimes.parquet"]
            rows = pd.Index(table["time"]).get_indexer(steps)
            for k in range(min(regimes, champion.stored.model.regimes)):
                chances[:, k] = np.append(table[f"smoothed_{k}"], 0.0)[rows]
        return chances


def _steadied(choice: Choice[Any, Any], champion: Spec, config: Config) -> Choice[Any, Any]:
    """The champion's cell stays unless it loses by the margin."""
    criterion = config.criterion
    limit = choice.winner.criteria[criterion] + config.refit.margin
    for cell in choice.cells:
        if cell.spec == champion and cell.status == "ok" and cell.criteria[criterion] <= limit:
            return replace(choice, winner=cell)
    return choice
