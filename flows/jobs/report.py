"""Any series' full tables and report, from a stored model and the data that are kept with it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hmmar_core import InputError

from ..config.job import Folder, find_workspace
from ..config.loading import load_record
from ..config.schema import Config, safe_name
from ..execution.spreading import on_cores
from ..records import snapshot
from ..records.derivation import completed
from ..records.results import Champions, Findings, SeriesResult
from ..records.summary import JobSummary
from ..remote.filesystems import folder_at
from ..report import outputs, rendering
from ..report.champions import read_champions
from ..stages.digest import with_digest
from ..tracking.registry import Registry, registered_jobs
from ..tracking.store import Store
from . import artefacts, service

_MOST_NAMED = 10


class _Stored(NamedTuple):
    results: Champions
    summary: JobSummary
    config: Config


def write_report(source: str, ids: Sequence[str], workspace: Folder, out: Folder) -> JobSummary:
    """`source` is a job, for its champion, or a run. With no `ids`, it is of every series."""
    stored, summary, config = _load(source, workspace)
    _check_ids(ids, stored, summary)
    config = config.model_copy(update={"track": "summary", "report": True})
    wanted: set[str | None] = set(ids or stored)
    with on_cores(config.workers) as spread:
        results = completed(list(stored.values()), config, wanted)
        results = [result for result in results if result.series.id in wanted]
        place = Path("output", config.name, "report")
        if len(set(ids)) == 1:
            place /= safe_name(ids[0])
            results = [_alone(results[0])]
            summary = replace(summary, layout="one", name=f"{config.name}: {ids[0]}", score=None)
            summary.warnings = results[0].summary.warnings
        if results[0].series.id is None:  # a backtest makes the report's own check needless
            results = [with_digest(results[0], config, summary.command != "backtest")]
        folder = outputs.beside_a_refit(folder_at(out or place), "report")
        summary = replace(
            summary,
            command="report" if summary.command == "refit" else summary.command,
            out=str(folder),
            verdicts=[],
            totals=None,
            series=[result.summary for result in results],
            failures={} if ids else summary.failures,
        )
        findings = Findings(results, summary.failures, summary.status)
        outputs.write(rendering.render(summary, findings, config, spread), folder)
    return summary


def _alone(result: SeriesResult) -> SeriesResult:
    """As if its job had no other series."""
    return replace(
        result,
        series=replace(result.series, id=None),
        newer=result.newer and replace(result.newer, id=None),
        summary=replace(result.summary, id=None),
    )


def _check_ids(ids: Sequence[str], results: Champions, summary: JobSummary) -> None:
    if ids and summary.layout in ("one", "joint"):
        raise InputError("This job has one model and one report, so --id does not apply.")
    for id in ids:
        if id in summary.failures and id not in results:
            raise InputError(f"The series {id!r} has no model. It failed: {summary.failures[id]}")
        if id not in results:
            some = ", ".join(map(repr, list(results)[:_MOST_NAMED]))
            raise InputError(f"No model has the id {id!r}. Their ids begin {some}.")


def _load(source: str, workspace: Folder) -> _Stored:
    if run := re.fullmatch(r"(?:runs:/)?([0-9a-f]{32})/?", source):
        return _of_a_run(run[1], workspace)
    if Path(source).is_dir() and (
        source != safe_name(source) or any(Path(source).glob("summary.*"))
    ):
        return _of_a_run(source, workspace)
    name = source.removeprefix("models:/").removesuffix("@champion")
    store = Store(find_workspace(workspace), create=False)
    service.check_job(store, name, registered_jobs(store))
    registry = Registry(store, name)
    if (champion := registry.standing().champion) is None:
        raise InputError(f"{name} has no champion. See `hmmar status {name}`.")
    served = service.load(registry, champion)
    config = service.settings_of(store, champion, current=True)
    return _Stored(served.results, served.summary, config)


def _of_a_run(run: str, workspace: Folder) -> _Stored:
    with artefacts.opened(run, workspace) as folder:
        has_data = any((folder / name).exists() for name in (snapshot.SNAPSHOT, "fitted.parquet"))
        if not (has_data and (folder / "model.json").exists()):
            raise InputError(
                f"{run} holds no model with its data. An output folder does not, nor does a "
                "comparison, or a refit that promoted nothing. Give the job's name, or another run."
            )
        summary = JobSummary.parse(outputs.read_summary(folder))
        return _Stored(read_champions(folder), summary, load_record(folder / "config.yaml"))
