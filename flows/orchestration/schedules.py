"""Refits on a schedule."""

import asyncio
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.runner import Runner
from prefect.runtime import deployment
from prefect.schedules import Cron, Interval, Schedule
from prefect.states import Cancelled

from hmmar_core import InputError

from ..config.job import Job
from ..errors import ServiceError
from ..report.wording import headline
from .flows import refit_and_publish

_POLL = 2  # seconds between looks for a run that is due
_COVERED = "Another run has read newer data."


@flow(name="hmmar-scheduled-refit", persist_result=False)
def scheduled_refit(
    config: str, workspace: str | None = None, out: str | None = None, force: bool = False
) -> dict[str, Any]:
    """The entry point of a deployment. The config is read afresh for each run."""
    _cancel_backlog()
    try:
        summary = refit_and_publish(
            Job(config, {"out": out} if out else {}, workspace), force
        ).summary
        if summary["status"] == "untracked":
            raise ServiceError(summary["tracking_error"])
    except Exception as error:
        _say(Path(config).name, f"failed. {error}")
        raise
    _say(summary["name"], f"{summary['status']}. {headline(summary)}")
    return summary


def deployments(jobs: Mapping[Path, Job]) -> list[RunnerDeployment]:
    names = [job.config.name for job in jobs.values()]
    made = []
    for path, job in jobs.items():
        if names.count(job.config.name) > 1:
            raise InputError(f"Two configs have the name {job.config.name!r}. Change one.")
        parameters = {"config": path.absolute(), "workspace": job.workspace, "out": job.out}
        made.append(
            RunnerDeployment.from_flow(
                scheduled_refit,
                name=job.config.name,
                schedule=_schedule(path, job),
                parameters={key: str(value) for key, value in parameters.items()},
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
        )
    return made


def serve(made: list[RunnerDeployment]) -> None:
    """Until interrupted. One run at a time, as each uses all the cores; so none ever overlap."""
    runner = Runner(name="hmmar", limit=1, query_seconds=_POLL, prefetch_seconds=_POLL)
    for one in made:
        runner.add_deployment(one)
    asyncio.run(runner.start())


def _schedule(path: Path, job: Job) -> Schedule:
    rule = job.config.schedule
    if rule is None:
        raise InputError(f"{path} has no schedule. Add one with a cron or an interval.")
    if rule.interval:
        return Interval(rule.interval, timezone=rule.timezone)
    try:
        return Cron(str(rule.cron), timezone=rule.timezone)
    except ValueError:
        raise InputError(f'In {path}, {rule.cron!r} is no cron rule; try "0 6 * * 1-5".') from None


def _cancel_backlog() -> None:
    """This run reads the newest data, so the others that are overdue have nothing left to do."""
    if not deployment.id:
        return
    overdue = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment.id]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    cancelled: set[UUID] = set()
    with get_client(sync_client=True) as client:
        # A cancelled run drops out of the filter, which brings up the next page.
        while ids := {run.id for run in client.read_flow_runs(flow_run_filter=overdue)} - cancelled:
            for id in ids:
                client.set_flow_run_state(
                    id, Cancelled(name="Skipped", message=_COVERED), force=True
                )
            cancelled |= ids


def _say(name: str, outcome: str) -> None:
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {name}: {outcome}", flush=True)
