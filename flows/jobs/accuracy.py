"""A job's track record. It is an artefact of the last refit that added to it."""

from pathlib import Path

from ..execution.spreading import log
from ..records.track_record import FILES, TrackRecord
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


def keep(record: TrackRecord, registry: Registry, run: Run) -> None:
    run.log_files({_FOLDER + name: content for name, content in record.to_files().items()})
    run.log_metrics({f"accuracy.{name}": value for name, value in record.overall().items()})
    run.attempt(lambda: registry.move_track_record(run.id))
