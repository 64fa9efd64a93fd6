"""The jobs as plain stages in a row, for `hmmar fit` and `reproduce`, which need no Prefect."""

from ..execution.context import ExecutionContext
from ..records.results import Champions, Findings
from ..stages.backtest import backtest
from ..stages.fit import fit
from ..stages.forecast import Forecasts, forecast
from ..stages.ingest import Data
from ..stages.regime_test import regime_test
from ..stages.select import Selections, select
from ..stages.totals import totals, with_totals
from .refit.gate import Gate
from .refit.judge import judge
from .refit.screen import Screened, screen


def analyse(data: Data, context: ExecutionContext) -> Forecasts:
    return totals(forecast(_selections(data, context)), context)


def evaluate(data: Data, context: ExecutionContext) -> Forecasts:
    """The main job, so that the report can show the model; then its backtest."""
    return backtest(forecast(_selections(data, context), check_on_last_values=False), context)


def refit(
    data: Data, champions: Champions, gate: Gate | None, context: ExecutionContext
) -> Findings:
    return contested(screen(data, champions, gate, context.spread), context)


def contested(screened: Screened, context: ExecutionContext) -> Findings:
    """What is to be in service, once the series that need it are fitted and judged."""
    judged = judge(forecast(_selections(screened, context)))
    return with_totals(judged.findings, screened.config, context)


def _selections(data: Data, context: ExecutionContext) -> Selections:
    return regime_test(select(fit(data, context)), context)
