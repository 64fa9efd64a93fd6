"""A further stage after `forecast`: forecasts from earlier origins, and their scores."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import (
    PLACE,
    REFIT_FAILED,
    Block,
    Original,
    RollingOrigins,
    losses,
    regimes_of,
    sum_scores,
    sums_verdict,
)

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
from .across import after_steps
from .forecast import Forecasts
from .groups import Group
from .origins import Window, as_naive_utc, until
from .reference import against_reference
from .totals import totals
from .totals_backtest import backtest_totals

_MOST_CUTOFFS = 5  # at which the steps across series are taken


def backtest(forecasts: Forecasts, context: ExecutionContext) -> Forecasts:
    method = forecasts.data.method
    failures = dict(forecasts.failures)
    results = {result.series.id: result for result in forecasts.results}
    planned = []
    for group in _groups(forecasts, context):
        series, plan = group.series, group.method.backtest_plan
        with listing_failure(group.id, failures):
            tested = method.backtested(results[series[0].id].stored, series)
            original = method.original(series)
            calls = [partial(_run, plan, tested, original, block) for block in plan.blocks(tested)]
            planned.append((group, calls))

    done = in_batches(context.spread, "Backtesting", [c for _, calls in planned for c in calls])
    scored: ById[Scored] = {}
    row_scores: ById[pd.DataFrame] = {}
    regimes: ById[pd.DataFrame] = {}
    sums: ById[pd.DataFrame] = {}
    for group, calls in planned:
        outcomes = list(islice(done, len(calls)))
        with listing_failure(group.id, failures):
            for reason in (one for one in outcomes if isinstance(one, str)):
                raise InputError(reason)
            blocks = [one for one in outcomes if isinstance(one, Block)]
            scored |= method.scored(group.series, [one.forecasts for one in blocks], failures)
            row_scores |= _row_scores([one for one in group.series if one.id in scored], blocks)
            regimes |= _by_series(regimes_of(blocks), group.series)
            sums |= _by_series(pd.concat([one.sums for one in blocks]), group.series)
    in_own_units = forecasts.data.config.recipe.seasonal
    with_scores = [
        _with_scores(results[id], one, _means([row_scores[id]]), in_own_units)
        for id, one in scored.items()
    ]
    config = forecasts.data.config
    with_scores = [_with_regimes(one, regimes[one.series.id], config) for one in with_scores]
    with_scores = [_with_sums(one, sums[one.series.id], config) for one in with_scores]
    score = _means(list(row_scores.values())) if scored else None
    tested = Forecasts(forecasts.data, with_scores, failures, {}, score)
    # The totals come only now, as they must do without a series whose backtest failed.
    return backtest_totals(totals(tested, context), context)


def _groups(forecasts: Forecasts, context: ExecutionContext) -> Sequence[Group]:
    """For each group, the steps across series see nothing that is later than its first origin."""
    data = forecasts.data
    all_series = [result.series for result in forecasts.results]
    groups = [Group(series, data.method) for series in data.method.groups(all_series)]
    if not data.steps_across:
        return groups
    plan = data.method.backtest_plan
    cutoffs = _shared_cutoffs([_first_origin(group.series[0], plan) for group in groups])
    for cutoff in dict.fromkeys(cutoffs):
        seen = [one for series in data.known if (one := until(series, cutoff)).values.count()]
        window = Window.of(seen, data.config, plan.window)
        known = [window.taken_from(series) for series in seen]
        places = [place for place, its_cutoff in enumerate(cutoffs) if its_cutoff == cutoff]
        prepared = after_steps(data.steps_across, [groups[n] for n in places], known, context)
        for place, group in zip(places, prepared, strict=True):
            groups[place] = group
    return groups


def _first_origin(series: Series, plan: RollingOrigins[Any, Any]) -> Any:
    """The last time that its first fit sees."""
    times = as_naive_utc(series.values.index)
    return times[max(len(times) - plan.origins_of(len(times)), 1) - 1]


def _shared_cutoffs(origins: Sequence[Any]) -> list[Any]:
    """Each of these times, or an earlier one of them, so that there are only a few."""
    ordered = sorted(origins)
    if len(set(ordered)) > _MOST_CUTOFFS:
        ordered = ordered[:: math.ceil(len(ordered) / _MOST_CUTOFFS)]
    return [ordered[bisect_right(ordered, origin) - 1] for origin in origins]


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


def _by_series(table: pd.DataFrame, group: Sequence[Series]) -> ById[pd.DataFrame]:
    """A table with no ids is that of them all, as a joint model's regimes are."""
    if "id" not in table:
        return {series.id: table for series in group}
    return {one.id: table[table["id"] == one.id].drop(columns="id") for one in group}


def _with_regimes(result: SeriesResult, regimes: pd.DataFrame, config: Config) -> SeriesResult:
    assert result.summary.backtest is not None
    score = against_reference(regimes, result.series.values.index, config)
    summary = replace(result.summary, backtest=replace(result.summary.backtest, reference=score))
    table = regimes.assign(origin=iso_times(pd.Index(regimes["origin"])))
    tables = {**result.tables, "backtest_regimes.csv": columns_of(table)}
    return replace(result, tables=tables, summary=summary)


def _with_sums(result: SeriesResult, sums: pd.DataFrame, config: Config) -> SeriesResult:
    """With the forecasts of the first steps' sums and their scores, if there are any."""
    if sums.empty:
        return result
    assert result.summary.backtest is not None
    scores = sum_scores(sums, config.request)
    times = {name: iso_times(pd.Index(sums[name])) for name in ("origin", "time")}
    tables = {
        **result.tables,
        "cumulative_scores.csv": columns_of(scores),
        "cumulative_backtest.csv": columns_of(sums.drop(columns=PLACE).assign(**times)),
    }
    verdict = result.summary.backtest.verdict + sums_verdict(scores)
    summary = replace(result.summary, backtest=replace(result.summary.backtest, verdict=verdict))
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
