"""A job's track record. It is an artefact of the last run that added to it."""

from dataclasses import replace
from pathlib import Path

from ..config.schema import Config
from ..execution.spreading import log
from ..records import tables
from ..records.results import Findings
from ..records.track_record import FILES, TrackRecord
from ..remote.filesystems import AnyPath
from ..report import outputs
from ..tracking.registry import Registry, registered_jobs
from ..tracking.runs import Run
from ..tracking.store import Store
from .service import check_job

_FOLDER = "track_record/"


def track_record(name: str, workspace: Path) -> TrackRecord:
    store = Store(workspace, create=False)
    check_job(store, name, registered_jobs(store))
    return load(Registry(store, name))


def load(registry: Registry) -> TrackRecord:
    if (run_id := registry.track_record()) is None:
        return TrackRecord()
    try:
        return TrackRecord.from_files(registry.store.read_files(run_id, _FOLDER, FILES))
    except (KeyError, OSError, ValueError):
        log.warning("Warning: the track record in run %s is lost, so it starts afresh.", run_id)
        return TrackRecord()


def with_forecasts(findings: Findings, record: TrackRecord, config: Config) -> Findings:
    """The findings, with a track record that has their forecasts. Format 1's have no origin."""
    if "origin" in findings.columns.get("forecast.csv", ()):
        record = record.updated(findings.table("forecast.csv"), findings.seen, config.season)
    return replace(findings, track_record=record)


def show(record: TrackRecord, out: AnyPath) -> None:
    outputs.write({"accuracy.csv": tables.to_csv(record.accuracy())}, out, amend=True)


def keep(record: TrackRecord, registry: Registry, run: Run) -> None:
    run.log_files({_FOLDER + name: content for name, content in record.to_files().items()})
    run.log_metrics({f"accuracy.{name}": value for name, value in record.overall().items()})

    def move() -> None:
        outdated = registry.track_record()
        registry.move_track_record(run.id)
        if run.is_lean and outdated not in (None, run.id):  # this one has all that it had
            registry.store.delete_folder(str(outdated), _FOLDER)

    run.attempt(move)
