"""The runs that jobs have left, and deleting them."""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd
from mlflow.entities import Run

from ..remote.addresses import is_url
from . import orphans, workspace
from .store import Store, every

JOB = "hmmar.job"  # runs of formats 1 to 3 may lack it, and are then named "JOB COMMAND"
OUT = "hmmar.out"  # a refit's output folder, from its workspace, so that the two can move together
SINK, SINK_TABLE = "hmmar.sink", "hmmar.sink_table"


class Record(NamedTuple):
    """The parent run of one command of a job, as MLflow has it."""

    id: str
    experiment: str
    job: str
    command: str
    started: pd.Timestamp
    outcome: str  # a summary's status, or else "running", "failed" or "killed"
    reason: str | None
    metrics: Mapping[str, float]
    out: str | None  # a path, or a masked URL
    sink: tuple[str, str] | None  # the masked URL of a database, and the table


def records(store: Store, job: str | None = None) -> list[Record]:
    """The parent runs of one job or of all, newest first."""
    return _search(store, job, "tags.hmmar.command != ''", partial(every, store.client.search_runs))


def last_refits(store: Store, job: str, count: int) -> list[Record]:
    search = partial(store.client.search_runs, max_results=count)
    return _search(store, job, "tags.hmmar.command = 'refit'", search)[:count]


def _search(
    store: Store, job: str | None, where: str, search: Callable[..., Sequence[Run]]
) -> list[Record]:
    """MLflow's filters have no OR, so the runs without the job's tag take a second search."""
    filters = [where]
    if job:
        by_job = f"tags.{JOB} = '{job}'", f"attributes.run_name LIKE '{job} %'"
        filters = [f"{where} AND {clause}" for clause in by_job]
    with store.reaching():
        experiments = _experiments(store)
        runs = {run.info.run_id: run for one in filters for run in search(experiments, one)}
        matches = [_record(store, run) for run in runs.values()]
    matches.sort(key=lambda record: record.started, reverse=True)
    return [record for record in matches if job in (None, record.job)]


def with_children(store: Store, record: Record) -> list[str]:
    """The record's own id comes last, so that a deletion that is cut short can be repeated."""
    where = f"tags.mlflow.parentRunId = '{record.id}'"
    with store.reaching():
        children = every(store.client.search_runs, [record.experiment], where)
    return [*(child.info.run_id for child in children), record.id]


def size(store: Store, run_ids: Sequence[str]) -> int:
    """The bytes of these runs' artefacts in the workspace."""
    files = (path for id in run_ids for path in (store.workspace / "artifacts" / id).rglob("*"))
    return sum(path.stat().st_size for path in files if path.is_file())


def delete(store: Store, run_ids: Sequence[str]) -> None:
    """Delete runs for good in the workspace. Another store only marks them for `mlflow gc`."""
    with store.reaching():
        for id in run_ids:
            if store.embedded:
                shutil.rmtree(store.workspace / "artifacts" / id, ignore_errors=True)
                # `mlflow gc` calls this too, but would also purge all that the user has deleted.
                store.client._tracking_client.store._hard_delete_run(id)  # noqa: SLF001
            else:
                store.client.delete_run(id)
        if store.embedded and run_ids:
            workspace.shrink(store.workspace)


def _experiments(store: Store) -> list[str]:
    """The ids of all of them, since a job nests in its caller's run, wherever that is."""
    return [experiment.experiment_id for experiment in every(store.client.search_experiments)]


def _record(store: Store, run: Run) -> Record:
    tags, state = run.data.tags, run.info.status
    outcome, reason = state.lower(), tags.get("hmmar.reason")
    if orphans.is_orphan(store, run):
        outcome, reason = "killed", orphans.REASON
    elif state == "FINISHED":
        outcome = tags.get("hmmar.status", outcome)
    out = tags.get(OUT)
    return Record(
        run.info.run_id,
        run.info.experiment_id,
        tags.get(JOB) or run.info.run_name.rpartition(" ")[0],
        tags["hmmar.command"],
        pd.Timestamp(run.info.start_time, unit="ms", tz="UTC"),
        outcome,
        reason,
        run.data.metrics,
        out if not out or is_url(out) else os.path.normpath(store.workspace / out),
        (tags[SINK], tags[SINK_TABLE]) if SINK in tags else None,
    )
