"""The deployments of `hmmar serve`, and the runner that starts their runs."""

import asyncio
from collections.abc import Callable, Mapping
from pathlib import Path

from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron, Interval, Schedule

from hmmar_core import InputError

from ..config.job import Job
from .schedules import scheduled_refit

_POLL = 2  # seconds between looks for a run that is due


def deployments(jobs: Mapping[Path, Job]) -> list[RunnerDeployment]:
    names = [job.config.name for job in jobs.values()]
    made = []
    for path, job in jobs.items():
        if names.count(job.config.name) > 1:
            raise InputError(f"Two configs have the name {job.config.name!r}. Change one.")
        parameters = {"config": path.absolute(), "workspace": job.workspace}
        # A URL may hold a secret, so it is left out. Each run then finds it in the config.
        if isinstance(job.out, Path):
            parameters["out"] = job.out
        made.append(
            RunnerDeployment.from_flow(
                scheduled_refit,
                name=job.config.name,
                schedule=_schedule(path, job),
                paused=False,
                parameters={key: str(value) for key, value in parameters.items()},
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
        )
    return made


def serve(made: list[RunnerDeployment], keep_alive: Callable[[], None]) -> None:
    """Start the deployments' runs until interrupted: one at a time, as each uses all the cores.

    The schedules stay active afterwards, since another `serve` may have taken them over.
    """
    runner = Runner(
        "hmmar", query_seconds=_POLL, prefetch_seconds=_POLL, limit=1, pause_on_shutdown=False
    )
    for one in made:
        runner.add_deployment(one)

    async def run() -> None:
        running = asyncio.create_task(runner.start())
        while not (await asyncio.wait([running], timeout=1))[0]:
            # This blocks the loop on purpose. Were the runner to poll a server that is starting
            # again, it would give up after three tries, and hear of no more cancellations.
            keep_alive()
        await running

    asyncio.run(run())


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
