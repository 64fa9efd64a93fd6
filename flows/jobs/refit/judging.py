"""For each series, whether a new model takes the champion's place."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd

from hmmar_core import InputError

from ...config.schema import Config
from ...execution.grids import Means, run_tasks
from ...ingest import Panel, Series
from ...ingest.panel import iso_times
from ...records.failures import Failures, all_failed
from ...records.joint import check_panel
from ...records.results import Findings, SeriesResult, plain
from ...records.stored_model import joint_of, with_trimmed_ids
from ..run import taker, units_of
from . import drift, joint_candidate, overlap
from .candidate import Judgement, task_for
from .freshness import freshened
from .gate import Gate
from .screening import Champions, Screening, as_one, rejection, screen


def refit(
    panel: Panel, config: Config, champions: Champions, gate: Gate | None, means: Means
) -> Findings:
    """The results are what is in service afterwards: new models, and champions that stay.

    With no `gate`, the refit is forced. What a gate holds back is the findings' `challenger`.
    """
    findings, trusted = _judged(panel, config, champions, gate, means)
    challenger = findings.challenger and freshened(findings.challenger, trusted, config)
    return replace(freshened(findings, trusted, config), challenger=challenger)


def _judged(
    panel: Panel, config: Config, champions: Champions, gate: Gate | None, means: Means
) -> tuple[Findings, dict[str | None, Series]]:
    """The findings, and the data that the champions of the rejected series may forecast from."""
    if config.joint:
        check_panel(panel)
    failures, force, settings = dict(panel.failures), gate is None, config.fingerprint
    read = {series.id: series for series in panel.series}
    champions = {
        id: replace(old, series=replace(old.series, id=id))
        for id, old in with_trimmed_ids(champions, panel).items()
    }
    if champions and (None in champions) != (None in read):
        if not force:
            return _rejected(champions, "the data changed between one series and many"), {}
        champions = {}
    if champions and config.joint != bool(joint_of(old.stored for old in champions.values())):
        if not force:
            return _rejected(champions, "the job changed between joint and separate models"), {}
        champions = {}
    before = {
        id: overlap.in_steps_of(read[id], old) if id in read else old
        for id, old in champions.items()
    }
    outliers = _lone_outliers(read, before, gate) if gate else {}
    read |= {id: overlap.with_gaps(read[id], times) for id, times in outliers.items()}
    panel = replace(panel, series=tuple(read.values()))
    take = taker(panel, means)

    def trusted(ids: Iterable[str | None]) -> dict[str | None, Series]:
        both = [id for id in ids if id in read and id in before]
        return {id: gate.trusted(read[id], before[id].series) for id in both} if gate else {}

    found = screen(panel, before, gate, settings) if gate else Screening({}, {})
    one_model = config.joint or (config.pooled and None not in read)
    verdicts, suspicions = as_one(found, panel, before) if one_model else found

    promoted: dict[str | None, SeriesResult] = {}
    held: dict[str | None, SeriesResult] = {}
    to_fit = [series for series in panel.series if series.id not in verdicts]

    def judgements() -> Iterable[Judgement]:
        if config.joint:
            return joint_candidate.judgements(to_fit, before, config, force, means)
        units = units_of(to_fit, config)
        tasks = [task_for(unit, before, config, force, settings) for unit in units]
        return chain.from_iterable(run_tasks(tasks, means, failures, config.recipe.seasonal))

    try:
        for id, verdict, result in judgements():
            # The level is for the whole job, so that many series raise no more false alarms.
            drift.conclude(verdict.get("unseen"), result, config.refit.drift_level / len(to_fit))
            if id in outliers:
                verdict["outliers"] = iso_times(outliers[id])
            doubt = suspicions.get(id) or (gate and gate.hold)
            verdicts[id] = _held_back(verdict, doubt) if doubt else verdict
            if result:
                (held if doubt else promoted)[id] = take(result)
    except InputError as error:
        if None not in suspicions:
            raise
        reason = f"{suspicions[None]}, and the fit failed: {str(error).rstrip('.')}"
        return _rejected(champions, reason), trusted([None])

    kept = {id: old for id, old in champions.items() if not force or id in read or id in failures}
    verdicts = {id: verdict for id, verdict in verdicts.items() if id not in failures}
    if not verdicts:
        raise all_failed(failures)

    def in_order(results: Champions) -> list[SeriesResult]:
        return [results[id] for id in {**read, **kept} if id in results]

    findings = _findings(in_order(kept | promoted), verdicts, failures)
    newest = trusted(id for id, verdict in verdicts.items() if verdict["status"] == "rejected")
    if not held:
        return findings, newest
    accepted = verdicts | {id: verdicts[id] | {"status": "promoted"} for id in held}
    challenger = _findings(in_order(kept | promoted | held), accepted, failures)
    return replace(findings, challenger=challenger), newest


def _lone_outliers(
    read: Mapping[str | None, Series], champions: Champions, gate: Gate
) -> dict[str | None, pd.Index]:
    found = {
        id: gate.lone_outliers(read[id], old.series) for id, old in champions.items() if id in read
    }
    return {id: times for id, times in found.items() if len(times)}


def _held_back(verdict: dict[str, Any], doubt: str) -> dict[str, Any]:
    if verdict["status"] == "rejected":
        return verdict | {"reason": f"{doubt}, and {verdict['reason']}"}
    return verdict | {"status": "rejected", "reason": doubt, "challenger": True}


def unchanged(champions: Champions, failures: Failures, config: Config) -> Findings:
    verdicts = {id: {"status": "unchanged"} for id in champions if id not in failures}
    return freshened(_findings(list(champions.values()), verdicts, failures), {}, config)


def _rejected(champions: Champions, reason: str) -> Findings:
    verdicts = {id: rejection(reason) for id in champions}
    return _findings(list(champions.values()), verdicts, {})


def _findings(
    serving: Sequence[SeriesResult], verdicts: Mapping[str | None, Any], failures: Failures
) -> Findings:
    statuses = {verdict["status"] for verdict in verdicts.values()}
    if failures or {"promoted", "rejected"} <= statuses:
        status = "partial"
    else:
        status = next(s for s in ("promoted", "rejected", "unchanged") if s in statuses)
    refits = [{"id": id, **verdict} for id, verdict in verdicts.items()]
    return Findings(serving, failures, status, {"refits": plain(refits)})
