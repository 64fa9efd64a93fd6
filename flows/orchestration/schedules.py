"""The flow that a deployment runs: one refit, on a schedule."""

import os
from contextlib import nullcontext
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow, flow, get_run_logger
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.runtime import deployment, flow_run
from prefect.states import Cancelled, Failed, State

from ..config.job import Job
from ..errors import ServiceError
from ..masking import mask, printable
from ..records.results import plain
from ..records.summary import JobSummary
from ..report.attention import concerns, tally
from ..report.refit_notes import reason, warnings_of_trials
from ..report.wording import headline
from ..stages import delivery
from ..tracking.orphans import end_open_runs
from .announcements import emit_failure, final_state
from .flows import refit_and_release
from .time_limit import time_limit

_COVERED = "Another run has read newer data."


def _crashed(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """A run that is killed cannot speak for itself, so the process that started it calls this."""
    with get_client(sync_client=True) as client:
        id = flow_run.deployment_id
        name = client.read_deployment(id).name if id else flow_run.name
    why = f"Its run was killed. {mask(state.message or '')}"
    _say(name, f"failed. {why}")
    emit_failure(name, None, why)


@flow(name="hmmar-scheduled-refit", persist_result=False, on_crashed=[_crashed])
def scheduled_refit(
    config: str, workspace: str | None = None, out: str | None = None, force: bool = False
) -> Any:
    """The entry point of a deployment, whose result is the summary. It reads the config afresh."""
    _cancel_backlog()
    try:
        job = Job(config, {"out": out} if out else {}, workspace)
        warnings = _workspace_warnings(job, workspace)
        delivery.check(job)
        limit = time_limit(job.config.refit.timeout, partial(_time_out, job))
        with limit if deployment.id else nullcontext():
            summary = JobSummary.parse(refit_and_release(job, force).summary)
        if summary.status == "untracked":
            raise ServiceError(summary.tracking_error)
    except Exception as error:
        _say(Path(config).name, f"failed. {mask(str(error))}")
        raise
    summary.warnings += warnings
    _say(summary.name, " ".join([f"{summary.status}.", *_news(summary)]))
    return final_state(summary, plain(summary))


def _news(summary: JobSummary) -> list[str]:
    """The reason and its cure where something is wrong, and otherwise the model."""
    news = [f"Reason: {why}." if (why := reason(summary)) else headline(summary)]
    if summary.challenger:
        news.append(f"`hmmar promote {summary.name}` accepts version {summary.challenger}.")
    if summary.lead is None and concerns(summary):
        news.append(tally(summary))
    elif any(verdict.stale_since for verdict in summary.verdicts):
        news.append("The feed is overdue.")
    return news + warnings_of_trials(summary)


def _time_out(job: Job) -> None:
    why = f"It was stopped after {job.config.refit.timeout}, the limit in refit.timeout."
    _say(job.config.name, f"failed. {why}")
    end_open_runs("FAILED", why)
    emit_failure(job.config.name, None, why)
    with get_client(sync_client=True) as client:
        client.set_flow_run_state(UUID(flow_run.id), Failed(name="TimedOut", message=why), True)
    EventsWorker.drain_all(timeout=10)


def _workspace_warnings(job: Job, given: str | None) -> list[str]:
    """A warning if the workspace may be lost after this run.

    A Prefect worker runs each flow in a new folder or container, and then throws that away.
    """
    context = FlowRunContext.get()
    on_a_worker = context and context.flow_run and context.flow_run.work_pool_name
    if not on_a_worker or os.environ.get("MLFLOW_TRACKING_URI"):
        return []
    named = Path(given or os.environ.get("HMMAR_WORKSPACE") or "").expanduser()
    if named.is_absolute() and ((job.workspace / "mlflow.db").exists() or not _runs("COMPLETED")):
        return []
    warning = (
        f"The workspace {job.workspace} may not outlast this run, and the next would then start "
        "with no champion. Set the deployment's `workspace` to an absolute path on a lasting "
        "disk, or set MLFLOW_TRACKING_URI."
    )
    get_run_logger().warning(warning)
    _say(job.config.name, f"warning. {warning}")
    return [warning]


def _cancel_backlog() -> None:
    """This run reads the newest data, so the others that are overdue have nothing left to do."""
    if not deployment.id:
        return
    cancelled: set[UUID] = set()
    with get_client(sync_client=True) as client:
        # A cancelled run drops out of the filter, which brings up the next page.
        while ids := _runs("SCHEDULED") - cancelled:
            for id in ids:
                client.set_flow_run_state(
                    id, Cancelled(name="Skipped", message=_COVERED), force=True
                )
            cancelled |= ids


def _runs(state: str) -> set[UUID]:
    """A page of this deployment's runs in that state, of those that were due by now."""
    due = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment.id]},
            "state": {"type": {"any_": [state]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    with get_client(sync_client=True) as client:
        return {run.id for run in client.read_flow_runs(flow_run_filter=due)}


def _say(name: str, outcome: str) -> None:
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {name}: {printable(outcome)}", flush=True)
