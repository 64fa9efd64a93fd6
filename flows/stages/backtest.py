"""A further stage after `forecast`: forecasts from earlier origins, and their scores."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import REFIT_FAILED, Block, Original, RollingOrigins, losses, regimes_of

from ..config.schema import Config
from ..execution.context import ExecutionContext
from ..execution.spreading import in_batches
from ..ingest import Series
from ..ingest.panel import iso_times
from ..methods.method import Scored
from ..records.failures import listing_failure
from ..records.fitted_model import ById
from ..records.results import SeriesResult, plain, tidied
from ..records.series_summary import BacktestSummary
from ..records.tables import columns_of
from .forecast import Forecasts
from .groups import Group
from .reference import against_reference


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
            original = method.original(series)
            calls = [partial(_run, plan, tested, original, block) for block in plan.blocks(tested)]
            planned.append((group, calls))

    done = in_batches(context.spread, "Backtesting", [c for _, calls in planned for c in calls])
    scored: ById[Scored] = {}
    row_scores: ById[pd.DataFrame] = {}
    regimes: ById[pd.DataFrame] = {}
    for group, calls in planned:
        outcomes = list(islice(done, len(calls)))
        with listing_failure(group.id, failures):
            for reason in (one for one in outcomes if isinstance(one, str)):
                raise InputError(reason)
            blocks = [one for one in outcomes if isinstance(one, Block)]
            scored |= method.scored(group.series, [one.forecasts for one in blocks], failures)
            row_scores |= _row_scores([one for one in group.series if one.id in scored], blocks)
            regimes |= _by_series(regimes_of(blocks), group.series)
    in_own_units = forecasts.data.config.recipe.seasonal
    with_scores = [
        _with_scores(results[id], one, _means([row_scores[id]]), in_own_units)
        for id, one in scored.items()
    ]
    config = forecasts.data.config
    with_scores = [_with_regimes(one, regimes[one.series.id], config) for one in with_scores]
    score = _means(list(row_scores.values())) if scored else None
    return Forecasts(forecasts.data, with_scores, failures, {}, score)


def _run(
    plan: RollingOrigins[Any, Any], tested: object, original: Original[Any], block: range
) -> Block | str:
    """The block's forecasts, or the reason why it has none."""
    try:
        return plan.run(tested, block, original=original)
    except InputError as error:
        return f"The backtest stopped near row {block.start + 1}: {error}"


def _row_scores(group: Sequence[Series], blocks: Sequence[Block]) -> ById[pd.DataFrame]:
    """The scores of each forecast in the file's units, which no setting of a model changes."""
    forecasts = pd.concat([block.in_original_units for block in blocks], ignore_index=True)
    if "id" in forecasts:
        by_id = dict(list(forecasts.groupby("id")))
    else:
        by_id = {series.id: forecasts for series in group}
    return {
        series.id: losses.row_scores(
            by_id.get(series.id, forecasts[:0]),  # a joint model's series may end before any origin
            losses.error_scale(series.values.to_numpy(), series.frequency),
        )
        for series in group
    }


def _by_series(regimes: pd.DataFrame, group: Sequence[Series]) -> ById[pd.DataFrame]:
    """Pooled series each have their own regimes, and those of a joint model share them."""
    if "id" not in regimes:
        return {series.id: regimes for series in group}
    return {one.id: regimes[regimes["id"] == one.id].drop(columns="id") for one in group}


def _with_regimes(result: SeriesResult, regimes: pd.DataFrame, config: Config) -> SeriesResult:
    assert result.summary.backtest is not None
    score = against_reference(regimes, result.series.values.index, config)
    summary = replace(result.summary, backtest=replace(result.summary.backtest, reference=score))
    table = regimes.assign(origin=iso_times(pd.Index(regimes["origin"])))
    tables = {**result.tables, "backtest_regimes.csv": columns_of(table)}
    return replace(result, tables=tables, summary=summary)


def _means(row_scores: Sequence[pd.DataFrame]) -> dict[str, float]:
    """A forecast that overflows is not skipped: it leaves the score with no value."""
    means: dict[str, float] = plain(pd.concat(row_scores).mean(skipna=False).to_dict())
    return means


def _with_scores(
    result: SeriesResult, scored: Scored, score: dict[str, float], in_own_units: bool
) -> SeriesResult:
    forecasts = scored.tables["backtest.csv"]
    times = {name: iso_times(pd.Index(forecasts[name])) for name in ("origin", "time")}
    tables = scored.tables | {"backtest.csv": forecasts.assign(**times)}
    first = scored.overall[scored.overall["step"] == scored.overall["step"].min()]
    summary = BacktestSummary(
        origins=scored.origins,
        of=result.summary.value if in_own_units else result.summary.modelled,
        verdict=scored.verdict,
        first_step=first.set_index("model").drop(columns="step").to_dict("index"),
        failed_refits=forecasts["origin"][forecasts[REFIT_FAILED]].nunique(),
    )
    return replace(
        result,
        tables={**result.tables, **{name: columns_of(table) for name, table in tables.items()}},
        summary=replace(result.summary, backtest=tidied(summary), score=score),
    )
