"""`promote`, `retire` and `rollback`: the changes to what is served that a person makes."""

import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmmar_core import InputError

from ..config.job import Folder
from ..config.loading import load_record
from ..errors import ServiceError
from ..execution.spreading import log
from ..masking import HIDDEN
from ..records import tables
from ..records.results import Findings, SeriesResult
from ..records.sink import Sink
from ..records.spool import as_bytes
from ..records.summary import JobSummary
from ..records.verdict import Verdict
from ..remote.filesystems import AnyPath, folder_at
from ..report import outputs, rendering
from ..tracking import history
from ..tracking.registry import Registry, Standing, Version, predecessor, registered_jobs
from ..tracking.runs import Run
from ..tracking.store import Store
from .service import Served, check_job, load, one_at_a_time, show, to_serve

Change = dict[str, Any]  # as `--json` prints it


def promote(name: str, workspace: Path, out: Folder, ids: Sequence[str] = ()) -> Change:
    """Serve the challenger, or its models of these series. With none, end a rollback's hold."""
    with _changing(name, workspace) as (registry, standing):
        champion, challenger = standing.champion, standing.challenger
        if challenger and champion and (ids or champion.number > challenger.number):
            return _promote_some(registry, standing, ids, out)
        if challenger:
            served = load(registry, challenger)
            registry.promote(challenger, champion)
            registry.challenge(None)
            return _changed("promoted", registry, served, challenger, standing, out)
        if ids or not (standing.held and champion):
            raise InputError(f"No challenger of {name} is waiting. See `hmmar status {name}`.")
        registry.release(champion)
        return _changed("released", registry, load(registry, champion), champion, standing, out)


def retire(name: str, ids: Sequence[str], workspace: Path, out: Folder) -> Change:
    """Serve the champion without these series."""
    with _changing(name, workspace) as (registry, standing):
        if standing.champion is None:
            raise InputError(f"{name} has no champion. See `hmmar status {name}`.")
        served = load(registry, standing.champion)
        summary = _summary_of(served)
        if summary.layout == "joint":
            raise InputError(
                "A joint model needs all its series. Take that one out of the job, and run "
                "`hmmar refit --force`."
            )
        _check_ids(ids, list(served.results), f"{name} does not serve")
        results = {id: result for id, result in served.results.items() if id not in ids}
        if not results:
            raise InputError(f"That would leave {name} with no series. Keep at least one.")
        summary.verdicts = [verdict for verdict in summary.verdicts if verdict.id not in ids]
        summary.failures = {id: why for id, why in summary.failures.items() if id not in ids}
        version = _new_champion("retire", registry, standing.champion, standing, results, summary)
        change = _changed("retired", registry, load(registry, version), version, standing, out)
        return change | {"ids": list(ids)}


def _promote_some(
    registry: Registry, standing: Standing, ids: Sequence[str], out: Folder
) -> Change:
    """Make a new champion of the current one and the challenger's models of these series.

    With no `ids`, it takes all that still wait. That is needed if the champion has changed since
    the challenger was held back.
    """
    assert standing.champion is not None
    assert standing.challenger is not None
    served, offered = load(registry, standing.champion), load(registry, standing.challenger)
    summary, theirs = _summary_of(served), _summary_of(offered)
    if ids and theirs.layout in ("pooled", "joint"):
        kind = theirs.layout.capitalize()
        raise InputError(f"{kind} series have one model. Promote them all, with no --id.")
    waiting = {
        verdict.id: verdict
        for verdict in theirs.verdicts
        if verdict.challenger and _waits(verdict, served, offered)
    }
    _check_ids(ids, list(waiting), "No challenger is waiting for")
    accepted = {id: offered.results[id] for id in ids or waiting}
    verdicts = {verdict.id: verdict for verdict in summary.verdicts}
    verdicts |= {id: replace(verdict, status="rejected") for id, verdict in waiting.items()}
    summary.verdicts = list((verdicts | {id: waiting[id] for id in accepted}).values())
    held = standing._replace(held=standing.held and len(accepted) < len(waiting))
    results = served.results | accepted
    version = _new_champion("promote", registry, standing.challenger, held, results, summary)
    if len(accepted) == len(waiting):
        registry.challenge(None)
    change = _changed("promoted", registry, load(registry, version), version, standing, out)
    return change | {"ids": list(accepted)}


def _waits(verdict: Verdict, served: Served, offered: Served) -> bool:
    """Whether a held-back series has been neither accepted nor retired since its refit."""
    if (now := served.results.get(verdict.id)) is None:
        return verdict.previous is None
    waiting = offered.results[verdict.id]
    same_data = now.stored.training.data_hash == waiting.stored.training.data_hash
    return not (same_data and now.summary.settings_hash == waiting.summary.settings_hash)


def _check_ids(ids: Sequence[str], known: Sequence[str | None], lacking: str) -> None:
    if ids and None in known:
        raise InputError("This job has one series, so --id does not apply.")
    if unknown := [id for id in ids if id not in known]:
        some = ", ".join(map(repr, known[:10])) + (", ..." if len(known) > 10 else "")
        raise InputError(f"{lacking} the series {unknown[0]!r}. Choose from: {some or 'none'}.")


def _new_champion(
    command: str,
    registry: Registry,
    source: Version,
    standing: Standing,
    results: Mapping[str | None, SeriesResult],
    summary: JobSummary,
) -> Version:
    """A version with these models, in a run of its own. It has the settings of the `source`."""
    settings = registry.store.read_files(source.run_id, "", ["config.yaml"])
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "config.yaml")).write_bytes(settings["config.yaml"])
        config = load_record(path)
    findings = Findings(list(results.values()), {}, summary.status)
    summary.series = [replace(result.summary, id=id) for id, result in results.items()]
    summary.version = summary.champion = summary.challenger = None
    files = to_serve(findings, rendering.render(summary, findings, config), config)
    run = Run(registry.store, registry.name, command, {"hmmar.status": "ok"})
    run.log_files({**settings, **files})
    run.end("FAILED" if run.failure else "FINISHED")
    if run.failure:
        raise ServiceError(f"{run.failure} Nothing was changed.")
    version = registry.register(run.id, source.fingerprint, summary, config)
    registry.promote(version, standing.champion)
    if standing.held:
        registry.roll_back(version)
    return version


def _summary_of(served: Served) -> JobSummary:
    return JobSummary.parse(json.loads(as_bytes(served.files["summary.json"])))


def roll_back(name: str, number: int | None, workspace: Path, out: Folder) -> Change:
    """Serve that version, or the champion's predecessor, and hold it."""
    with _changing(name, workspace) as (registry, standing):
        versions = registry.versions()
        target = next((version for version in versions if version.number == number), None)
        if number is None and standing.champion:
            target = predecessor(standing.champion, versions)
        if target is None:
            lacking = "no earlier champion" if number is None else f"no version {number}"
            newest = ", ".join(str(version.number) for version in versions[-10:])
            raise InputError(f"{name} has {lacking}. Its newest versions are {newest}.")
        served = load(registry, target)
        registry.roll_back(target)
        registry.challenge(None)  # it was judged beside the champion that has just gone
        return _changed("rolled back", registry, served, target, standing, out)


@contextmanager
def _changing(name: str, workspace: Path) -> Iterator[tuple[Registry, Standing]]:
    store = Store(workspace, create=False)
    check_job(store, name, registered_jobs(store))
    with one_at_a_time(workspace, name):
        registry = Registry(store, name)
        yield registry, registry.standing()


def _changed(
    status: str,
    registry: Registry,
    served: Served,
    version: Version,
    before: Standing,
    out: Folder,
) -> Change:
    """Bring the output folder and any table up to date with the new champion, and sum it up."""
    last = next(iter(history.last_refits(registry.store, registry.name, 1)), None)
    try:
        if folder := folder_at(out) if out else _output_folder(registry.name, last):
            show(served, version, folder)
        if last and last.sink:
            _update_sink(Sink(*last.sink, registry.name), served)
    except InputError as error:
        raise InputError(f"Version {version.number} is the champion. {error}") from None
    return {
        "status": status,
        "name": registry.name,
        "champion": version.number,
        "previous": before.champion and before.champion.number,
        "out": folder and str(folder),
    }


def _output_folder(name: str, last: history.Record | None) -> AnyPath | None:
    """Where the last refit wrote, if its outputs are there. Format 1 did not record it."""
    recorded = (last and last.out) or f"output/{name}"
    if HIDDEN in recorded:
        return None
    folder = folder_at(recorded)
    return folder if outputs.refit_in(folder) == name else None


def _update_sink(sink: Sink, served: Served) -> None:
    if HIDDEN in sink.url:
        log.warning(
            "Warning: the table %r keeps its forecasts until the next refit, since the login to it "
            "is not on record. With the password as a ${VARIABLE}, it would be brought up to date.",
            sink.table,
        )
        return
    sink.write([tables.from_csv(as_bytes(served.files["forecast.csv"]))])
    log.info("Wrote the forecasts to the table %r.", sink.table)
