"""The flows: ingest → transform → fit each (K, p) → select → forecast → outputs, report, MLflow."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import flow
from prefect.client.orchestration import get_client
from prefect.exceptions import PrefectException
from prefect.runtime import flow_run
from prefect.states import Crashed

from ..config.job import Job
from ..config.schema import Config
from ..errors import ServiceError
from ..execution.cache import CellCache
from ..execution.grids import Means
from ..execution.spreading import log, when_done
from ..ingest import Panel
from ..jobs import delivery
from ..jobs.backtest import evaluate
from ..jobs.refit.release import UNPROMOTED, Release
from ..jobs.run import analyse
from ..jobs.service import one_at_a_time
from ..masking import mask, mask_url
from ..records.results import Findings, Result
from ..remote.filesystems import AnyPath
from ..report import outputs, rendering
from ..tracking import history, orphans
from ..tracking.labels import source_tags
from ..tracking.runs import Run
from ..tracking.store import Store, users_store
from .announcements import emit_failure, emit_refit_events, final_state, publish_summary
from .tasks import ingest, on_tasks, step

_MANY_CHILDREN = 1000
_FLOW: dict[str, Any] = {
    "flow_run_name": "{job.config.name}",
    "validate_parameters": False,
    "persist_result": False,
}


@flow(name="hmmar-run", **_FLOW)
def run(job: Job) -> Result:
    return _analyse_and_publish("run", analyse, job)


@flow(name="hmmar-backtest", **_FLOW)
def backtest(job: Job) -> Result:
    return _analyse_and_publish("backtest", evaluate, job)


@flow(name="hmmar-refit", **_FLOW)
def refit(job: Job, force: bool = False) -> Any:
    result = refit_and_publish(job, force)
    return final_state(result.summary, result)


def _analyse_and_publish(
    command: str, method: Callable[[Panel, Config, Means], Findings], job: Job
) -> Result:
    delivery.check(job)
    with _tracked(job, command, Store(job.workspace, uri=users_store())) as (record, means):
        panel, config = _ingest(job, record)
        findings = method(panel, config, means)
        out = outputs.beside_a_refit(job.out, command)
        summary = rendering.summarise(command, config, panel, findings, record.id, out)
        step("write outputs", partial(_write, summary, findings, config, out, record))
        record.log_summary(summary, findings, as_table=job.config.track == "summary")
        delivery.to_sink(job, findings, out)
    return _finish(summary, findings, record, out)


def refit_and_publish(job: Job, force: bool) -> Result:
    """A refit always uses the job's own store, which has the champion, whatever run is open."""
    name, store = job.config.name, Store(job.workspace)
    if (theirs := users_store()) and not store.is_at(theirs):
        log.warning(
            "Warning: this refit cannot nest in the open MLflow run, which is in another store "
            "than the job's registry. Call mlflow.set_tracking_uri first, so that both use one."
        )
    delivery.check(job)
    with one_at_a_time(job.workspace, name), _tracked(job, "refit", store) as (record, means):
        with _announcing_failure(name, record):
            release = Release.begin(record, name, job.out, force)
            summary, findings = release.run(*_ingest(job, record), means, step)
        record.log_files({"summary.json": rendering.as_json(summary)})
        record.log_summary(summary, findings, as_table=job.config.track == "summary")
        emit_refit_events(summary)
        out = job.out if summary["out"] == str(job.out) else job.out / UNPROMOTED
        if findings.results:
            with _announcing_failure(name, record):
                delivery.to_sink(job, findings, out)
    return _finish(summary, findings, record, out)


@contextmanager
def _announcing_failure(name: str, record: Run) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        emit_failure(name, record.id, mask(str(error)))
        raise


@contextmanager
def _tracked(job: Job, command: str, store: Store) -> Iterator[tuple[Run, Means]]:
    """An MLflow run that ends as the block does, and the means to do the work with."""
    tags = {"prefect.flow_run_id": flow_run.id, **source_tags(job.file)}
    with suppress(ValueError):  # on Windows, between two drives
        out = job.out
        tags[history.OUT] = (
            os.path.relpath(out, job.workspace) if isinstance(out, Path) else str(out)
        )
    if sink := delivery.sink_of(job.config):
        tags |= {history.SINK: mask_url(sink.url), history.SINK_TABLE: sink.table}
    record = Run(store, job.config.name, command, tags)
    _end_orphans(record)
    cache = CellCache(job.workspace / "cache")
    with on_tasks(job.config) as spread:
        try:
            each = record.log_result if job.config.track == "full" else lambda _: None
            yield record, Means(spread, cache, each)
        except Exception as error:
            record.end("FAILED", mask(f"{type(error).__name__}: {error}"))
            raise
        except BaseException:
            record.end("KILLED", "Interrupted.")
            raise
    record.end("FAILED" if record.failure else "FINISHED", record.failure)


def _end_orphans(record: Run) -> None:
    """Mark the runs whose process was killed, both in MLflow and in Prefect."""
    with suppress(ServiceError, PrefectException), get_client(sync_client=True) as client:
        for id in orphans.mark_orphans(record.store, record.experiment):
            client.set_flow_run_state(UUID(id), Crashed(message=orphans.REASON), force=True)


def _ingest(job: Job, record: Run) -> tuple[Panel, Config]:
    panel = ingest(job)
    config = job.config.as_read(panel.options)
    record.log_inputs(config, panel)
    if config.track == "full" and len(panel.series) > _MANY_CHILDREN:
        log.warning(
            "Each of the %s series gets an MLflow run of its own, which is slow. "
            "`--track summary` logs one table instead.",
            f"{len(panel.series):,}",
        )
    return panel, config


def _write(
    summary: dict[str, Any], findings: Findings, config: Config, out: AnyPath, record: Run
) -> None:
    """If either the folder or the store fails, the other still gets the results."""
    files = rendering.render(summary, findings, config)
    try:
        outputs.write(files, out)
    finally:
        record.log_files(files)


def _finish(summary: dict[str, Any], findings: Findings, record: Run, out: AnyPath) -> Result:
    if record.failure:
        summary |= {"status": "untracked", "tracking_error": record.failure}
    if "files" in summary and (record.failure or summary.get("challenger")):
        outputs.write({"summary.json": rendering.as_json(summary)}, out, amend=True)
    result = rendering.as_result(summary, findings)
    when_done.get()(result)
    publish_summary(summary, record.link)
    return result
