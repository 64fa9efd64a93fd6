"""The jobs, as Python calls them. Prefect and MLflow load only when one of them is needed."""

import os
from pathlib import Path
from typing import Any

from .config.job import Folder, Job, Source
from .config.loading import is_local
from .execution.context import ExecutionContext
from .execution.spreading import log, on_cores
from .jobs import artefacts
from .jobs.compare.job import ComparisonJob
from .jobs.reproduce import Reproduction, repeat
from .jobs.run import analyse
from .records.results import Result
from .report import outputs, rendering
from .stages import delivery
from .stages.ingest import ingest
from .stages.publish import publish


def run(source: Source, *, workspace: Folder = None, **settings: Any) -> Result:
    """The main job, as a Prefect flow tracked in MLflow.

    Args:
        source: A config, a data file, a URL, or a table or a column of pandas, polars or Arrow.
        workspace: The folder of the runs and the cache; by default `HMMAR_WORKSPACE`, or .hmmar.
        settings: Config keys, with no section: `run(frame, value="gdp", transform="log-diff")`.
    """
    return _launch("run", Job(source, settings, workspace))


def backtest(source: Source, *, workspace: Folder = None, **settings: Any) -> Result:
    """`run`, and a rolling-origin evaluation.

    Args:
        source, workspace: As for `run`.
        settings: Config keys, with no section; `origins` and `window` shape the evaluation.
    """
    return _launch("backtest", Job(source, settings, workspace))


def compare(source: Source, *, workspace: Folder = None, **settings: Any) -> Result:
    """Score several `candidates` on the same origins, and say whether the winner's lead is luck.

    Args:
        source, workspace: As for `run`.
        settings: Config keys, with no section. `candidates` maps each name to the keys that it
            changes, as in `{"two": {"regimes": 2}}`, or to `{"forecasts": path_or_table}`.
    """
    return _launch("compare", ComparisonJob(source, settings, workspace))


def refit(
    source: Source, *, force: bool = False, workspace: Folder = None, **settings: Any
) -> Result:
    """One production refit, whose model goes into service if it passes the checks.

    Args:
        source, workspace, settings: As for `run`.
        force: Promote what would be rejected, or found unchanged.
    """
    return _launch("refit", Job(source, settings, workspace), force=force)


def fit(source: Source, **settings: Any) -> Result:
    """The results of `run`, with no Prefect, no MLflow and no workspace.

    Args:
        source, settings: As for `run`.
    """
    job = Job(source, settings | {"track": "full"})  # nothing is stored to make tables from later
    delivery.check(job)
    with on_cores(job.config.workers) as spread:
        published = publish(analyse(ingest(job), ExecutionContext(spread)), job, "fit", spread)
    return rendering.as_result(published.summary, published.findings)


def reproduce(
    run_id: str | os.PathLike[str], *, workspace: Folder = None, workers: int | None = None
) -> Reproduction:
    """Repeat a tracked run and compare, or verify one of an earlier format from its models.

    Args:
        run_id: The MLflow run, which is `summary["run_id"]` of a result; or a folder that holds
            its artefacts, which needs no workspace.
        workspace: As for `run`.
        workers: How many repeat it; by default one for each core.
    """
    run_id = os.fspath(run_id)
    with artefacts.opened(run_id, workspace, with_champion=True) as folder:
        summary = outputs.read_summary(folder) if (folder / "summary.json").exists() else {}
        if not (original := summary.get("champion_run_id")):
            is_folder = Path(run_id).is_dir()
            return repeat((is_folder and summary.get("run_id")) or run_id, folder, workers)
    log.info("That refit changed nothing, so its champion's run %s is checked.", original)
    return reproduce(original, workspace=workspace, workers=workers)


def _launch(flow: str, job: Job, **arguments: Any) -> Result:
    source = job.config.data.source
    delivery.check(job)
    if source and is_local(source) and not Path(source).exists():
        job.read()  # a mistyped path fails here, and need not wait for a server

    from .orchestration import server

    log.info("Starting Prefect and MLflow")
    server.start_early()
    # While the server starts, load the libraries and open the tracking store.
    from .orchestration import flows
    from .tracking.store import Store

    Store(job.workspace)
    if job.config.report:
        from .report import page  # noqa: F401

    with server.prefect_api():
        result: Result = getattr(flows, flow)(job, **arguments)
    return result
