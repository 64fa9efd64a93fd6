"""The stages of a comparison as Prefect tasks."""

from prefect import task

from ..jobs.compare import evaluate as evaluate_stage
from ..jobs.compare import publish as publish_stage
from ..jobs.compare import rank as rank_stage
from ..jobs.compare.evaluate import Evaluated
from ..jobs.compare.job import ComparisonJob
from ..jobs.compare.plan import ComparisonPlan
from ..jobs.compare.rank import Ranked
from ..records.results import Result
from ..stages.ingest import Data
from .sessions import Session
from .workers import UNCACHED


@task(**UNCACHED)
def plan(data: Data, job: ComparisonJob) -> ComparisonPlan:
    return ComparisonPlan(data, job.external)


@task(**UNCACHED)
def evaluate(plan: ComparisonPlan, session: Session) -> Evaluated:
    return evaluate_stage.evaluate(plan, session.context)


@task(**UNCACHED)
def rank(evaluated: Evaluated) -> Ranked:
    return rank_stage.rank(evaluated)


@task(**UNCACHED)
def publish(ranked: Ranked, job: ComparisonJob, session: Session) -> Result:
    return session.finish(publish_stage.publish(ranked, job, session.record))
