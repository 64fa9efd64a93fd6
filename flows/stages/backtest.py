"""A further stage after `forecast`: forecasts from earlier origins, and their scores."""

from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import RollingOrigins

from ..execution.context import ExecutionContext
from ..execution.spreading import in_batches
from ..ingest.panel import iso_times
from ..methods.method import Scored
from ..records.failures import listing_failure
from ..records.fitted_model import ById
from ..records.results import SeriesResult, tidied
from ..records.series_summary import BacktestSummary
from ..records.tables import columns_of
from .forecast import Forecasts
from .groups import Group


def backtest(forecasts: Forecasts, context: ExecutionContext) -> Forecasts:
    method = forecasts.data.method
    plan = method.backtest_plan
    failures = dict(forecasts.failures)
    results = {result.series.id: result for result in forecasts.results}
    planned = []
    for series in method.groups([result.series for result in forecasts.results]):
        group = Group(series, method)
        with listing_failure(group.id, failures):
            tested = method.backtested(results[series[0].id].stored, series)
            calls = [partial(_run, plan, tested, block) for block in plan.blocks(tested)]
            planned.append((group, calls))

    done = in_batches(context.spread, "Backtesting", [c for _, calls in planned for c in calls])
    scored: ById[Scored] = {}
    for group, calls in planned:
        blocks = list(islice(done, len(calls)))
        with listing_failure(group.id, failures):
            for reason in (block for block in blocks if isinstance(block, str)):
                raise InputError(reason)
            scored |= method.scored(group.series, blocks, failures)
    in_own_units = forecasts.data.config.recipe.seasonal
    with_scores = [_with_scores(results[id], one, in_own_units) for id, one in scored.items()]
    return Forecasts(forecasts.data, with_scores, failures, {})


def _run(plan: RollingOrigins[Any, Any], tested: object, block: range) -> pd.DataFrame | str:
    """The block's forecasts, or the reason why it has none."""
    try:
        return plan.run(tested, block)
    except InputError as error:
        return f"The backtest stopped near row {block.start + 1}: {error}"


def _with_scores(result: SeriesResult, scored: Scored, in_own_units: bool) -> SeriesResult:
    forecasts = scored.tables["backtest.csv"]
    times = {name: iso_times(pd.Index(forecasts[name])) for name in ("origin", "time")}
    tables = scored.tables | {"backtest.csv": forecasts.assign(**times)}
    first = scored.overall[scored.overall["step"] == scored.overall["step"].min()]
    summary = BacktestSummary(
        origins=scored.origins,
        of=result.summary.value if in_own_units else result.summary.modelled,
        verdict=scored.verdict,
        first_step=first.set_index("model").drop(columns="step").to_dict("index"),
    )
    return replace(
        result,
        tables={**result.tables, **{name: columns_of(table) for name, table in tables.items()}},
        summary=replace(result.summary, backtest=tidied(summary)),
    )
