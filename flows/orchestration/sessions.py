"""What the tasks of one job share: its run in MLflow, its workers and its cache."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from uuid import UUID

from httpx import HTTPError
from prefect.client.orchestration import get_client
from prefect.exceptions import PrefectException
from prefect.runtime import flow_run, task_run
from prefect.states import Crashed

from ..config.job import Job
from ..config.naming import run_name
from ..errors import ServiceError
from ..execution.cache import CellCache
from ..execution.context import ExecutionContext
from ..execution.spreading import when_done
from ..masking import mask, mask_url
from ..records.results import Result
from ..report import outputs, rendering
from ..stages import delivery
from ..stages.publish import Published
from ..tracking import history, orphans
from ..tracking.labels import source_tags
from ..tracking.runs import Run
from ..tracking.store import Store, users_store
from .announcements import publish_summary
from .workers import on_tasks


class Session:
    def __init__(self, job: Job, command: str, record: Run, context: ExecutionContext) -> None:
        self.job = job
        self.command = command
        self.record = record
        self.context = context

    def finish(self, published: Published) -> Result:
        """End the run, and say in the result if its record is incomplete."""
        summary, findings, out, more_tables = published
        record = self.record
        record.end("FAILED" if record.failure else "FINISHED", record.failure)
        if record.failure:
            summary.status = "untracked"
            summary.tracking_error = record.failure
        if summary.files and record.failure:
            outputs.write({"summary.json": rendering.as_json(summary)}, out, amend=True)
        result = rendering.as_result(summary, findings)
        result.tables.update({Path(name).stem: table for name, table in more_tables.items()})
        when_done.get()(result)
        publish_summary(summary, record.link)
        return result


# hmmar's own flows open one for all their tasks. In a user's flow nothing could end it, should a
# task of theirs fail, so there `publish` opens one for itself.
_open_session: ContextVar[Session | None] = ContextVar("open_session", default=None)


def open_session() -> Session | None:
    """Tasks must not name the variable itself: Dask pickles them with the globals that they use."""
    return _open_session.get()


@contextmanager
def tracked(job: Job, command: str, store: Store | None = None) -> Iterator[Session]:
    """A session whose run ends with the block at the latest. It nests in the caller's open run."""
    store = store or Store(job.workspace, uri=users_store())
    config = job.config
    name = run_name(config, command)
    record = Run(store, config.name, command, _tags(job), config.track == "full", name)
    record.is_lean = config.is_lean
    _name_flow_run(name, config.tag)
    _end_orphans(record)
    with execution(job) as context:
        # A result is not complete until any backtest or test of its regimes is.
        if command != "backtest" and not job.config.test_regimes:
            context = replace(context, on_result=record.log_result)
        session = Session(job, command, record, context)
        token = _open_session.set(session)
        try:
            yield session
        except BaseException as error:
            if record.has_ended:
                raise
            if isinstance(error, Exception):
                record.end("FAILED", mask(f"{type(error).__name__}: {error}"))
            else:
                record.end("KILLED", "Interrupted.")
            raise
        finally:
            _open_session.reset(token)


@contextmanager
def execution(job: Job) -> Iterator[ExecutionContext]:
    """The workers and the cache: those of the job's open session, or else new ones."""
    if (session := open_session()) and session.job is job:
        yield session.context
        return
    with on_tasks(job.config) as spread:
        yield ExecutionContext(spread, CellCache(job.workspace / "cache"))


def _tags(job: Job) -> dict[str, str]:
    tags = {**job.config.tag, "prefect.flow_run_id": flow_run.id, **source_tags(job.file)}
    with suppress(ValueError):  # on Windows, between two drives
        out = job.out
        is_local = isinstance(out, Path)
        tags[history.OUT] = os.path.relpath(str(out), job.workspace) if is_local else str(out)
    if sink := delivery.sink_of(job.config):
        tags |= {history.SINK: mask_url(sink.url), history.SINK_TABLE: sink.table}
    return tags


def _name_flow_run(name: str, tags: Mapping[str, str]) -> None:
    """Only in hmmar's own flows. A user's flow, in which a task opens the session, is theirs."""
    if flow_run.id and not task_run.id:
        listed = {*flow_run.tags, *(f"{key}={value}" for key, value in tags.items())}
        with suppress(PrefectException, HTTPError), get_client(sync_client=True) as client:
            client.update_flow_run(UUID(flow_run.id), name=name, tags=sorted(listed))


def _end_orphans(record: Run) -> None:
    """Mark the runs whose process was killed, both in MLflow and in Prefect."""
    with suppress(ServiceError, PrefectException), get_client(sync_client=True) as client:
        for id in orphans.mark_orphans(record.store, record.experiment):
            client.set_flow_run_state(UUID(id), Crashed(message=orphans.REASON), force=True)
