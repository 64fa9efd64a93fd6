"""Before a refit's fits: by its data alone, a series is unchanged, rejected or in doubt."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from ...execution.spreading import Spread, for_each_series, in_turn
from ...ingest import Series
from ...records.fitted_model import ById
from ...records.results import Champions
from ...records.snapshot import series_hash
from ...records.stored_model import with_trimmed_ids
from ...records.verdict import GONE, Verdict
from ...stages.ingest import Data
from . import keeping, overlap
from .contest import Contest
from .gate import Gate

_MOST_ON_TRIAL = 100


class Screened(Data):
    """The data of a refit. Its groups are the series that still need a fit."""

    needs_a_result = False

    def __init__(self, data: Data, champions: Champions, gate: Gate | None) -> None:
        super().__init__(data.panel, data.config, data.job)
        self.steps_across = data.steps_across
        self.gate = gate  # None if the refit is forced
        self.champions = champions
        self.aligned: Champions = {}  # the champions, with their steps numbered as the new data's
        self.series: ById[Series] = {}  # to be judged, with gaps for their `outliers`
        self.outliers: ById[pd.Index] = {}
        self.verdicts: ById[Verdict] = {}  # of the series that need no fit
        self.suspicions: ById[str] = {}  # why a new model would be held back

    @property
    def groups(self) -> Sequence[Contest]:
        to_fit = [series for id, series in self.series.items() if id not in self.verdicts]
        on_trial = self._on_trial(to_fit)
        drift_level = self.drift_level
        return [
            Contest(
                group,
                self.method,
                {one.id: self.aligned[one.id] for one in group if one.id in self.aligned},
                force=self.gate is None,
                in_doubt=group[0].id in self.suspicions,
                drift_level=drift_level,
                on_trial=tuple(one.id for one in group if one.id in on_trial),
            )
            for group in self.method.groups(to_fit)
        ]

    @property
    def known(self) -> Sequence[Series]:
        """Also those that need no fit, but no value that is held back. A series that could not be
        read counts with its champion's data.
        """
        if not self.steps_across:
            return ()
        rejected = (id for id, verdict in self.verdicts.items() if verdict.status == "rejected")
        unread = {id: old.series for id, old in self.aligned.items() if id in self.failures}
        return list((unread | self.series | self.trusted([*rejected, *self.suspicions])).values())

    @property
    def drift_level(self) -> float:
        """The config's is for the whole job, so that many series raise no more false alarms."""
        judged = len(self.series.keys() - self.verdicts.keys())
        return self.config.refit.drift_level / max(judged, 1)

    def _on_trial(self, to_fit: Sequence[Series]) -> set[str | None]:
        """Those whose champion has other settings. A mere warning needs only a sample of them."""
        settings = self.config.fingerprint
        ids = [
            one.id
            for one in to_fit
            if (old := self.aligned.get(one.id)) and old.summary.settings_hash != settings
        ]
        if self.gate and self.config.refit.hold_if_worse:
            return set(ids)
        return set(ids[:: math.ceil(len(ids) / _MOST_ON_TRIAL) or 1])

    def trusted(self, ids: Iterable[str | None]) -> ById[Series]:
        """The data that the champions of these series may forecast from."""
        if self.gate is None:
            return {}
        both = [id for id in ids if id in self.series and id in self.aligned]
        return {id: self.gate.trusted(self.series[id], self.aligned[id].series) for id in both}


def screen(
    data: Data, champions: Champions, gate: Gate | None, spread: Spread = in_turn
) -> Screened:
    """With no `gate`, the refit is forced."""
    keeping.check(data.panel, data.config)
    gate = gate and replace(gate, span=data.config.span, exclusion=data.config.exclusion)
    champions = {
        id: replace(old, series=replace(old.series, id=id))
        for id, old in with_trimmed_ids(champions, data.panel).items()
    }
    if reason := _why_incomparable(data, champions):
        if gate:
            screened = Screened(data, champions, gate)
            screened.verdicts = {id: Verdict(id, "rejected", reason) for id in champions}
            screened.failures = {}
            return screened
        champions = {}

    screened = Screened(data, champions, gate)
    read = screened.series = {series.id: series for series in data.panel.series}
    screened.aligned = {
        id: overlap.in_steps_of(read[id], old) if id in read else old
        for id, old in champions.items()
    }
    if gate:
        _check_each(screened, gate, spread)
        if data.method.shares_one_model and None not in read:
            _treat_as_one(screened)
    return screened


def as_unchanged(data: Data, champions: Champions, gate: Gate) -> Screened:
    """Every champion stays, and nothing is fitted."""
    screened = Screened(data, champions, gate)
    screened.verdicts = {id: Verdict(id, "unchanged") for id in champions}
    return screened


def _why_incomparable(data: Data, champions: Champions) -> str | None:
    if not champions:
        return None
    if (None in champions) != any(series.id is None for series in data.panel.series):
        return "the data changed between one series and many"
    if not data.method.continues(next(iter(champions.values())).stored):
        return "the job changed between joint and separate models"
    return None


class _Check(NamedTuple):
    outliers: pd.Index
    verdict: Verdict | None = None  # if it needs no fit
    suspicion: str | None = None


def _check_each(screened: Screened, gate: Gate, spread: Spread) -> None:
    settings = screened.config.fingerprint
    calls = [
        partial(
            _check, gate, screened.series[id], old.series, old.summary.settings_hash == settings
        )
        for id, old in screened.aligned.items()
        if id in screened.series
    ]
    checks = iter(list(for_each_series(spread, "Checking", calls)))
    for id in screened.aligned:
        if id not in screened.series:
            if id not in screened.failures:
                screened.verdicts[id] = Verdict(id, "rejected", GONE)
            continue
        outliers, verdict, suspicion = next(checks)
        if len(outliers):
            screened.outliers[id] = outliers
            screened.series[id] = overlap.with_gaps(screened.series[id], outliers)
        if verdict:
            screened.verdicts[id] = verdict
        if suspicion:
            screened.suspicions[id] = suspicion


def _check(gate: Gate, new: Series, old: Series, has_same_settings: bool) -> _Check:
    if len(outliers := gate.isolated_outliers(new, old)):
        new = overlap.with_gaps(new, outliers)
    if has_same_settings and series_hash(new) == series_hash(old):
        return _Check(outliers, Verdict(new.id, "unchanged"))
    if reason := gate.objection(new, old):
        return _Check(outliers, Verdict(new.id, "rejected", reason))
    return _Check(outliers, suspicion=gate.suspicion(new, old))


def _treat_as_one(screened: Screened) -> None:
    """Series that share a model share their fate, so what holds for one of them holds for all."""
    for id, verdict in screened.verdicts.items():
        if verdict.status == "rejected":
            reason = f"in {id}, {verdict.reason}"
            screened.verdicts = {
                each: Verdict(each, "rejected", reason)
                for each in (*screened.aligned, *screened.series)
            }
            screened.suspicions = {}
            return
    if len(screened.verdicts) != len(screened.series):  # not all are unchanged
        screened.verdicts = {}
    if screened.suspicions:
        id, reason = next(iter(screened.suspicions.items()))
        screened.suspicions = dict.fromkeys(screened.series, f"in {id}, {reason}")
