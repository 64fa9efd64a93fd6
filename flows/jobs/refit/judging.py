"""For each series, whether a new model takes the champion's place."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Cell, Choice, Draft, Parameters, Sample, numbering

from ...config.schema import Config
from ...execution.grids import Grid, Means, Task, run_tasks
from ...ingest import Panel, Series
from ...records.failures import Failures, all_failed
from ...records.results import Findings, SeriesResult, plain
from ...records.snapshot import series_hash
from ...records.spool import Spool
from ...records.stored_model import with_trimmed_ids
from ..run import Unit, conclude, taken, units_of
from . import drift, overlap
from .gate import Gate

Champions = Mapping[str | None, SeriesResult]
Verdicts = dict[str | None, dict[str, Any]]
_Judgement = tuple[str | None, dict[str, Any], SeriesResult | None]  # id, verdict, a usable result


def refit(
    panel: Panel, config: Config, champions: Champions, gate: Gate | None, means: Means
) -> Findings:
    """The results are what is in service afterwards: new models, and champions that stay.

    With no `gate`, the refit is forced. What a gate holds back is the findings' `challenger`.
    """
    failures, force = dict(panel.failures), gate is None
    settings, spool = config.fingerprint, Spool()
    read = {series.id: series for series in panel.series}
    champions = {
        id: replace(old, series=replace(old.series, id=id))
        for id, old in with_trimmed_ids(champions, panel).items()
    }
    if champions and (None in champions) != (None in read):
        if not force:
            return _rejected(champions, "the data changed between one series and many")
        champions = {}
    match = gate.matched if gate else overlap.in_steps_of
    before = {id: match(read[id], old) for id, old in champions.items() if id in read}

    verdicts: Verdicts = {}
    suspicions: dict[str | None, str] = {}
    for id, old in champions.items() if gate else ():
        assert gate is not None
        if id in failures:
            continue
        if id not in read:
            verdicts[id] = {"status": "rejected", "reason": "the series is gone"}
        elif _unchanged(read[id], old, settings):
            verdicts[id] = {"status": "unchanged"}
        elif reason := gate.objection(read[id], before[id].series):
            verdicts[id] = {"status": "rejected", "reason": reason}
        elif reason := gate.suspicion(read[id], before[id].series):
            suspicions[id] = reason
    if config.pooled and None not in read:  # one model, so one verdict
        for id, verdict in verdicts.items():
            if verdict["status"] == "rejected":
                return _rejected(champions, f"in {id}, {verdict['reason']}")
        verdicts = verdicts if len(verdicts) == len(read) else {}
        for id, reason in list(suspicions.items())[:1]:
            suspicions = dict.fromkeys(read, f"in {id}, {reason}")

    promoted: dict[str | None, SeriesResult] = {}
    held: dict[str | None, SeriesResult] = {}
    to_fit = [series for series in panel.series if series.id not in verdicts]
    try:
        tasks = [_task(unit, before, config, force, settings) for unit in units_of(to_fit, config)]
        for id, verdict, result in chain.from_iterable(
            run_tasks(tasks, means, failures, config.recipe.seasonal)
        ):
            doubt = suspicions.get(id) or (gate and gate.hold)
            verdicts[id] = _held_back(verdict, doubt) if doubt else verdict
            if result:
                (held if doubt else promoted)[id] = taken(result, means, spool)
    except InputError as error:
        if None not in suspicions:
            raise
        reason = f"{suspicions[None]}, and the fit failed: {str(error).rstrip('.')}"
        return _rejected(champions, reason)

    kept = {id: old for id, old in champions.items() if not force or id in read or id in failures}
    verdicts = {id: verdict for id, verdict in verdicts.items() if id not in failures}
    if not verdicts:
        raise all_failed(failures)

    def in_order(results: Champions) -> list[SeriesResult]:
        return [results[id] for id in {**read, **kept} if id in results]

    findings = _findings(in_order(kept | promoted), verdicts, failures)
    if not held:
        return findings
    accepted = verdicts | {id: verdicts[id] | {"status": "promoted"} for id in held}
    challenger = _findings(in_order(kept | promoted | held), accepted, failures)
    return replace(findings, challenger=challenger)


def _held_back(verdict: dict[str, Any], doubt: str) -> dict[str, Any]:
    if verdict["status"] == "rejected":
        return verdict | {"reason": f"{doubt}, and {verdict['reason']}"}
    return verdict | {"status": "rejected", "reason": doubt, "challenger": True}


def unchanged(champions: Champions, failures: Failures) -> Findings:
    verdicts = {id: {"status": "unchanged"} for id in champions if id not in failures}
    return _findings(list(champions.values()), verdicts, failures)


def _rejected(champions: Champions, reason: str) -> Findings:
    verdicts = {id: {"status": "rejected", "reason": reason} for id in champions}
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


def _unchanged(series: Series, champion: SeriesResult, settings: str) -> bool:
    return (series_hash(series), settings) == (
        champion.stored.training.data_hash,
        champion.summary["settings_hash"],
    )


def _task(
    unit: Unit, before: Champions, config: Config, force: bool, settings: str
) -> Task[list[_Judgement]]:
    champions = [before.get(series.id) for series in unit.series]
    warm = (old.stored.model.free_coefs.tobytes().hex() for old in champions if old)
    return Task(
        unit.id,
        unit.key(" ".join([settings, *warm])),
        partial(_grid, unit, champions, config, force),
    )


def _grid(
    unit: Unit, champions: Sequence[SeriesResult | None], config: Config, force: bool
) -> Grid[list[_Judgement]]:
    draft = unit.draft(config)
    warm = _warm(next(filter(None, champions), None), draft, config)
    orders = [o._replace(warm=warm) if warm and warm.spec == o.spec else o for o in draft.orders]
    return Grid(orders, partial(_judge, unit, draft, champions, warm, config, force))


def _judge(
    unit: Unit,
    draft: Draft,
    champions: Sequence[SeriesResult | None],
    warm: Parameters | None,
    config: Config,
    force: bool,
    cells: list[Cell],
) -> list[_Judgement]:
    choice = _renumbered(_choose(cells, draft, warm, config), unit, champions)
    parts = zip(unit.series, choice.sample.parts.values(), champions, strict=True)
    verdicts = [
        _verdict(series, sample, choice, old, config, force) for series, sample, old in parts
    ]
    results: Sequence[SeriesResult | None] = [None] * len(verdicts)
    if verdicts[0]["status"] == "promoted":
        results = found = conclude(unit, draft, config.recipe.finish(draft, cells, choice), config)
        for result in found:
            result.summary["settings_hash"] = config.fingerprint
    return list(zip((series.id for series in unit.series), verdicts, results, strict=True))


def _warm(champion: SeriesResult | None, draft: Draft, config: Config) -> Parameters | None:
    """The champion's model, if it describes the quantity that the grid does.

    A mix needs no such steadying: its weights move smoothly, where a winner would flip.
    """
    if champion is None or config.auto:
        return None
    model, form = champion.stored.model, champion.stored.pool.members[0].form
    same = (form.transform, model.exog_names) == (config.transformation, draft.history.exog_names)
    return model if same else None


def _choose(cells: Sequence[Cell], draft: Draft, warm: Parameters | None, config: Config) -> Choice:
    """The champion's cell stays unless it loses by the margin."""
    criterion, statuses = config.criterion, [cell.status for cell in cells]
    if not config.auto and "degenerate" in statuses and not any(c.selectable for c in cells):
        first = statuses.index("degenerate")  # to be rejected, unless forced
        return Choice(
            cells, cells[first], draft.orders[0].sample, draft.orders[0].search, criterion
        )
    choice = config.recipe.choose(draft, cells)
    if warm:
        limit = choice.winner.criteria[criterion] + config.refit.margin
        for cell in cells:
            if cell.spec == warm.spec and cell.status == "ok" and cell.criteria[criterion] <= limit:
                return replace(choice, winner=cell)
    return choice


def _renumbered(choice: Choice, unit: Unit, champions: Sequence[SeriesResult | None]) -> Choice:
    """The winner's regimes keep the numbers that the champion gave them."""
    names, parts = [f"smoothed_{k}" for k in range(choice.model.regimes)], []
    for series, sample, old in zip(
        unit.series, choice.sample.parts.values(), champions, strict=True
    ):
        table = pd.DataFrame()
        if old and overlap.comparable(series, old.series):
            table = old.table("regimes.parquet").set_index("time")
        parts.append(table.reindex(sample.steps, columns=names, fill_value=0.0).to_numpy(float))
    if not (theirs := np.vstack(parts)).any():
        return choice
    winner = replace(choice.winner, model=numbering.like(choice.model, choice.sample, theirs))
    cells = [winner if cell is choice.winner else cell for cell in choice.cells]
    return replace(choice, cells=cells, winner=winner)


def _verdict(
    series: Series,
    sample: Sample,
    choice: Choice,
    champion: SeriesResult | None,
    config: Config,
    force: bool,
) -> dict[str, Any]:
    winner, model = choice.winner, choice.model
    verdict: dict[str, Any] = {"status": "promoted"}
    if winner.status != "ok" and not force:
        verdict = {"status": "rejected", "reason": f"the fit is {winner.status}: {winner.reason}"}
    if champion is None:
        return verdict
    before = champion.stored.model
    verdict["previous"] = {
        "regimes": before.regimes,
        "order": before.order,
        "current_regime": champion.summary["current_regime"],
    }
    verdict["current_regime"] = np.argmax(model.filter(sample).log_filtered[-1])
    verdict["regimes_changed"] = model.regimes != before.regimes
    best = min((c.criteria[config.criterion] for c in choice.cells if c.selectable), default=np.inf)
    verdict["held"] = not config.auto and bool(best < winner.criteria[config.criterion])
    if overlap.comparable(series, champion.series):
        verdict["revised"] = overlap.revisions(series, champion.series)
        verdict["unseen"] = drift.score_unseen(champion, series, config.refit.drift_level)
    return verdict
