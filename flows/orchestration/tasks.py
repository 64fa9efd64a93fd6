"""The stages as Prefect tasks. `hmmar_flows.tasks` makes them public."""

import time
from contextlib import ExitStack
from typing import Any, TypeVar

from prefect import task
from prefect.runtime import task_run

from hmmar_core import InputError

from ..config.job import Folder, Job, Source
from ..ingest import TransientError
from ..jobs.refit.screen import Screened
from ..records.results import Result
from ..stages import delivery
from ..stages import fit as fit_stage
from ..stages import forecast as forecast_stage
from ..stages import ingest as ingest_stage
from ..stages import publish as publish_stage
from ..stages import regime_test as regime_test_stage
from ..stages import select as select_stage
from ..stages import totals as totals_stage
from ..stages.fit import Fits
from ..stages.forecast import Forecasts
from ..stages.ingest import Data
from ..stages.select import Selections
from .sessions import execution, open_session, tracked
from .workers import UNCACHED

Record = TypeVar("Record")

_DELAYS = [1.0, 3.0, 9.0]  # seconds before each further try


def _in_a_backtest() -> bool:
    session = open_session()
    return session is not None and session.command == "backtest"


def _is_transient(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), TransientError)


@task(
    retries=len(_DELAYS), retry_delay_seconds=_DELAYS, retry_condition_fn=_is_transient, **UNCACHED
)
def ingest(source: Source | Job, *, workspace: Folder = None, **settings: Any) -> Data:
    """Read the series. A passing fault of a server is tried again.

    Args:
        source, workspace, settings: As for `run`. They hold for all the later tasks.
    """
    if isinstance(source, Job):  # from one of hmmar's own flows, which has checked it
        job = source
    else:
        job = Job(source, settings, workspace)
        delivery.check(job)
    try:
        data = ingest_stage.ingest(job, for_backtest=_in_a_backtest())
    except TransientError as error:
        if task_run.run_count <= len(_DELAYS):  # Prefect then adds its own delay
            time.sleep(max(error.wait - _DELAYS[task_run.run_count - 1], 0))
        raise
    if session := open_session():
        session.record.log_inputs(data.config, data.panel)
    return data


@task(**UNCACHED)
def fit(data: Data) -> Fits:
    """Fit every cell, on the workers that the settings name, unless the cache has it.

    Args:
        data: What `ingest` gave.
    """
    with execution(_job_of(_checked(data, Data, "fit", "ingest"))) as context:
        return fit_stage.fit(data, context)


@task(**UNCACHED)
def select(fits: Fits) -> Selections:
    """Choose each model: by the criterion, or with `auto` by weighing the cells.

    With `test_regimes`, it then runs that test, as a task under this one.

    Args:
        fits: What `fit` gave.
    """
    selections = select_stage.select(_checked(fits, Fits, "select", "fit"))
    return _regime_test(selections) if selections.data.config.test_regimes else selections


@task(name="test-regimes", **UNCACHED)
def _regime_test(selections: Selections) -> Selections:
    with execution(_job_of(selections.data)) as context:
        return regime_test_stage.regime_test(selections, context)


@task(**UNCACHED)
def forecast(selections: Selections) -> Forecasts:
    """Forecast each series, and make all the tables. Nothing is written yet.

    With `totals`, it then fits those and reconciles, as a task under this one.

    Args:
        selections: What `select` gave.
    """
    selections = _checked(selections, Selections, "forecast", "select")
    forecasts = forecast_stage.forecast(selections, check_on_last_values=not _in_a_backtest())
    # A backtest and a refit first settle which forecasts stay.
    is_final = not _in_a_backtest() and not isinstance(forecasts.data, Screened)
    return _totals(forecasts) if is_final and forecasts.data.config.totals else forecasts


@task(name="totals", **UNCACHED)
def _totals(forecasts: Forecasts) -> Forecasts:
    with execution(_job_of(forecasts.data)) as context:
        return totals_stage.totals(forecasts, context)


@task(**UNCACHED)
def publish(forecasts: Forecasts) -> Result:
    """Write the outputs and any sink, and track the run in MLflow, so that it can be reproduced.

    Args:
        forecasts: What `forecast` gave.
    """
    data = _checked(forecasts, Forecasts, "publish", "forecast").data
    job = _job_of(data)
    with ExitStack() as stack:
        if (session := open_session()) is None:
            session = stack.enter_context(tracked(job, "run"))
            session.record.log_inputs(data.config, data.panel)
        return session.finish(
            publish_stage.publish(
                forecasts, job, session.command, session.context.spread, session.record
            )
        )


def _job_of(data: Data) -> Job:
    assert data.job is not None
    return data.job


def _checked(given: object, kind: type[Record], name: str, earlier: str) -> Record:
    if not isinstance(given, kind):
        raise InputError(
            f"tasks.{name} takes what tasks.{earlier} returns, not a {type(given).__name__}."
        )
    return given
