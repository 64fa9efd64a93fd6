"""The flows: ingest → transform → fit each (K, p) → select → forecast → outputs, report, MLflow."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from uuid import UUID

from filelock import FileLock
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
from ..execution.spreading import log
from ..ingest import Panel
from ..jobs.backtest import evaluate
from ..jobs.refit import judging as refitting
from ..jobs.run import analyse
from ..masking import mask
from ..records import snapshot
from ..records.results import Findings, Result
from ..report import outputs
from ..tracking import orphans, registry
from ..tracking.runs import Run
from ..tracking.store import Store
from .announcements import emit_refit_events, publish_summary
from .tasks import ingest, on_tasks, step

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
def refit(job: Job, force: bool = False) -> Result:
    return refit_and_publish(job, force)


def _analyse_and_publish(
    command: str, method: Callable[[Panel, Config, Means], Findings], job: Job
) -> Result:
    with _tracked(job, command) as (record, means):
        panel, config = _ingest(job, record)
        findings = method(panel, config, means)
        summary = outputs.summarise(command, config, panel, findings, record.id, job.out)
        step("write outputs", partial(_write, summary, findings, config, job.out, record))
        record.log_summary(summary)
    return _finish(summary, findings, record)


def refit_and_publish(job: Job, force: bool) -> Result:
    name = job.config.name
    with _one_at_a_time(job), _tracked(job, "refit") as (record, means):
        panel, config = _ingest(job, record)
        fingerprint = f"{snapshot.data_hash(panel.series)} {config.fingerprint}"
        champion = registry.find_champion(record.store, name)
        champions, kept = _load(record.store, champion)
        # The data and settings that were rolled back should not undo that.
        rolled_back = champion and champion.rolled_back_from == fingerprint and not force
        if rolled_back:
            findings = refitting.unchanged(champions, dict(panel.failures))
        else:
            findings = refitting.refit(panel, config, champions, force, means)

        promoted = any(result.choice for result in findings.results)
        extra = {"force": force, "version": None, "champion": champion and champion.version}
        findings = replace(findings, extra={**findings.extra, **extra})
        summary = outputs.summarise("refit", config, panel, findings, record.id, job.out)
        if rolled_back or findings.status == "unchanged":
            summary["champion_run_id"] = champion and champion.run_id
            outputs.restore(kept, job.out)  # after a roll-back, or in a new folder
        else:
            kept.pop("report.html", None)
            record.log_files({f"champion/{name}": content for name, content in kept.items()})
        if promoted:
            files = step(
                "write outputs", partial(_write, summary, findings, config, job.out, record)
            )
            step(
                "register",
                partial(_register, summary, findings, files, config, record, fingerprint),
            )
        record.log_files({"summary.json": outputs.as_json(summary)})
        record.log_summary(summary)
        emit_refit_events(summary)
    return _finish(summary, findings, record)


@contextmanager
def _tracked(job: Job, command: str) -> Iterator[tuple[Run, Means]]:
    """An MLflow run that ends as the block does, and the means to do the work with."""
    record = Run(
        Store(job.workspace), job.config.name, command, {"prefect.flow_run_id": flow_run.id}
    )
    _bury_orphans(record)
    cache = CellCache(job.workspace / "cache")
    with on_tasks(job.config) as spread:
        try:
            yield record, Means(spread, cache, record.log_result)
        except Exception as error:
            record.end("FAILED", mask(f"{type(error).__name__}: {error}"))
            raise
        except BaseException:
            record.end("KILLED", "Interrupted.")
            raise
    record.end("FAILED" if record.failure else "FINISHED", record.failure)


def _bury_orphans(record: Run) -> None:
    with suppress(ServiceError, PrefectException), get_client(sync_client=True) as client:
        with record.store.reaching():
            flow_runs = orphans.mark_orphans(record.store, record.experiment)
        for id in flow_runs:
            client.set_flow_run_state(UUID(id), Crashed(message=orphans.REASON), force=True)


@contextmanager
def _one_at_a_time(job: Job) -> Iterator[None]:
    """The system frees this lock however its holder ends."""
    lock = FileLock(job.workspace / "locks" / f"{job.config.name}.lock")
    try:
        lock.acquire(blocking=False)
    except TimeoutError:
        log.info("Waiting for another refit of %s to end.", job.config.name)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _ingest(job: Job, record: Run) -> tuple[Panel, Config]:
    outputs.check_folder(job.out, job.config.data.source)
    panel = ingest(job)
    config = job.config.as_read(panel.options)
    record.log_inputs(config, panel)
    return panel, config


def _load(
    store: Store, champion: registry.Champion | None
) -> tuple[refitting.Champions, dict[str, bytes]]:
    """The models in service, and their files, which the new run keeps to be repeatable."""
    if champion is None:
        return {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        registry.download_champion(store, champion, folder)
        files = {path.name: path.read_bytes() for path in folder.iterdir()}
        return outputs.read_champions(folder), files


def _write(
    summary: dict[str, Any], findings: Findings, config: Config, out: Path, record: Run
) -> dict[str, bytes]:
    """If either the folder or the store fails, the other still gets the results."""
    files = outputs.render(summary, findings, config)
    try:
        outputs.write(files, out)
    finally:
        record.log_files(files)
    return files


def _register(
    summary: dict[str, Any],
    findings: Findings,
    files: Mapping[str, bytes],
    config: Config,
    record: Run,
    fingerprint: str,
) -> None:
    from ..tracking.forecaster import model_files  # MLflow's pyfunc takes a while to load

    fitted = snapshot.to_parquet([result.series for result in findings.results])
    record.log_files(
        model_files(findings, files["model.json"], config) | {"fitted.parquet": fitted}
    )
    if record.failure is None:  # a version is made only of a complete record
        try:
            version = registry.promote(record.store, config.name, record.id, fingerprint)
            summary["version"] = summary["champion"] = version
        except ServiceError as error:
            record.failure = str(error)


def _finish(summary: dict[str, Any], findings: Findings, record: Run) -> Result:
    if record.failure:
        summary |= {"status": "untracked", "tracking_error": record.failure}
    if "files" in summary and (record.failure or summary.get("version")):
        outputs.write({"summary.json": outputs.as_json(summary)}, Path(summary["out"]), amend=True)
    publish_summary(summary, record.link)
    return outputs.as_result(summary, findings)
