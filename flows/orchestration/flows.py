"""hmmar's own flows. Each is its stages in a row, and Prefect's graph shows the same."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from prefect import flow, task

from ..config.job import Job
from ..execution.spreading import log
from ..jobs.compare.job import ComparisonJob
from ..jobs.refit import judge as judge_stage
from ..jobs.refit.release import UNPROMOTED, Release
from ..jobs.refit.screen import Screened
from ..jobs.service import one_at_a_time
from ..masking import mask
from ..records.results import Result
from ..records.summary import JobSummary
from ..report import rendering
from ..stages import backtest as backtest_stage
from ..stages import delivery
from ..stages.forecast import Forecasts
from ..stages.ingest import Data
from ..stages.publish import Published
from ..stages.totals import with_totals
from ..tracking.store import Store, users_store
from . import comparisons
from .announcements import emit_failure, emit_refit_events, final_state
from .sessions import Session, tracked
from .tasks import fit, forecast, ingest, publish, select
from .workers import UNCACHED

_FLOW: dict[str, Any] = {
    "flow_run_name": "{job.config.name}",
    "validate_parameters": False,
    "persist_result": False,
}


@flow(name="hmmar-run", **_FLOW)
def run(job: Job) -> Result:
    with tracked(job, "run"):
        return publish(forecast(select(fit(ingest(job)))))


@flow(name="hmmar-backtest", **_FLOW)
def backtest(job: Job) -> Result:
    with tracked(job, "backtest") as session:
        forecasts = forecast(select(fit(ingest(job))))
        return publish(_backtest(forecasts, session))


@flow(name="hmmar-compare", **_FLOW)
def compare(job: ComparisonJob) -> Result:
    with tracked(job, "compare") as session:
        plan = comparisons.plan(ingest(job), job)
        ranked = comparisons.rank(comparisons.evaluate(plan, session))
        return comparisons.publish(ranked, job, session)


@flow(name="hmmar-refit", **_FLOW)
def refit(job: Job, force: bool = False) -> Any:
    result = refit_and_release(job, force)
    return final_state(JobSummary.parse(result.summary), result)


def refit_and_release(job: Job, force: bool) -> Result:
    """A refit always uses the job's own store, which has the champion, whatever run is open."""
    name = job.config.name
    store = Store(job.workspace)
    if (theirs := users_store()) and not store.is_at(theirs):
        log.warning(
            "Warning: this refit cannot nest in the open MLflow run, which is in another store "
            "than the job's registry. Call mlflow.set_tracking_uri first, so that both use one."
        )
    with (
        one_at_a_time(job.workspace, name),
        tracked(job, "refit", store) as session,
        _announcing_failure(session),
    ):
        service = Release(session.record, name, job.out, force, session.context.spread)
        data = ingest(job)
        while True:
            judged = _judge(forecast(select(fit(_screen(data, service)))))
            if data.config.totals:
                judged = _totals(judged, session)
            if result := _release(judged, service, session):
                return result
            service = Release(session.record, name, job.out, force, session.context.spread)


@task(name="backtest", **UNCACHED)
def _backtest(forecasts: Forecasts, session: Session) -> Forecasts:
    return backtest_stage.backtest(forecasts, session.context)


@task(name="screen", **UNCACHED)
def _screen(data: Data, service: Release) -> Screened:
    return service.screen(data)


@task(name="judge", **UNCACHED)
def _judge(forecasts: Forecasts) -> judge_stage.Judged:
    return judge_stage.judge(forecasts)


@task(name="totals", **UNCACHED)
def _totals(judged: judge_stage.Judged, session: Session) -> judge_stage.Judged:
    findings = with_totals(judged.findings, judged.data.config, session.context)
    return judge_stage.Judged(judged.data, findings)


@task(name="release", **UNCACHED)
def _release(judged: judge_stage.Judged, service: Release, session: Session) -> Result | None:
    """None if the champion changed meanwhile."""
    if (released := service.release(judged.data, judged.findings)) is None:
        return None
    summary, findings = released
    job = session.job
    session.record.log_files({"summary.json": rendering.as_json(summary)})
    session.record.log_findings(summary, findings)
    emit_refit_events(summary)
    out = job.out if summary.out == str(job.out) else job.out / UNPROMOTED
    if findings.results:
        delivery.to_sink(job, replace(findings, results=service.in_service), out)
    return session.finish(Published(summary, findings, out))


@contextmanager
def _announcing_failure(session: Session) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        emit_failure(session.job.config.name, session.record.id, mask(str(error)))
        raise
