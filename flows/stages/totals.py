"""A stage after `forecast`, if `totals` asks: each total is fitted too, and all are reconciled.

In a refit it follows `judge`, so the totals are of what is in service, with no doubtful value.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from hmmar_core.engine import Columns

from ..config.schema import Config
from ..execution.context import ExecutionContext
from ..execution.searches import PendingSearch, by_batch
from ..ingest import Series
from ..records.results import Findings, SeriesResult, forecast_together, tidied
from ..records.snapshot import data_hash
from ..records.spool import Spool, SpooledTables
from ..records.totals import StoredTotals, TotalModel
from ..totals.base_forecasts import Applied
from ..totals.hierarchy import id_columns, id_parts_of, totals_of
from ..totals.history import CommonCalendar
from ..totals.reconciling import Wanted, reconcile
from .digest import outlook
from .forecast import Forecasts
from .origins import Window, models_of

_REMARKS = {"rejected": "it is held back, and keeps its last model", "gone": "it is gone"}
_NEW_UP_TO = 48  # values of a total, such as that of a store that has just opened


def totals(forecasts: Forecasts, context: ExecutionContext) -> Forecasts:
    findings = with_totals(forecasts.findings, forecasts.data.config, context)
    return forecasts.with_totals(findings.results, findings.totals)


def with_totals(findings: Findings, config: Config, context: ExecutionContext) -> Findings:
    """With the totals, and with the series' forecasts changed so that they add up to them."""
    if not config.totals or not findings.results or findings.single:
        return findings
    series = [result.seen for result in findings.results]
    stored = fitted_totals(series, findings.failures, config, context)
    applied = [_applied(together) for together in forecast_together(findings.results)]
    remarks = {
        str(verdict.id): _REMARKS[verdict.outcome]
        for verdict in findings.verdicts
        if verdict.outcome in _REMARKS
    }
    remarks |= dict.fromkeys(findings.failures, "it failed")
    wanted = Wanted(config.request, config.cumulative, config.paths)
    reconciled = reconcile(stored, applied, wanted, remarks, context.spread)
    spool = Spool()
    results = [
        _with_tables(result, tables, spool)
        if (tables := reconciled.series.get(str(result.series.id)))
        else result
        for result in findings.results
    ]
    challenger = findings.challenger and with_totals(findings.challenger, config, context)
    return replace(findings, results=results, totals=reconciled.totals, challenger=challenger)


def _applied(together: Sequence[SeriesResult]) -> Applied:
    ready = {str(one.series.id): one.unreconciled for one in together if one.unreconciled}
    is_current = all(one.newer is None for one in together)
    return Applied(together[0].model, [one.seen for one in together], ready if is_current else {})


def fitted_totals(
    series: Sequence[Series], failed: Iterable[str], config: Config, context: ExecutionContext
) -> StoredTotals:
    """Each total of several series gets a model of its own, by the settings of the job."""
    id_parts = id_parts_of(series, failed)
    stored = StoredTotals(config.totals, id_columns(config.data.id), id_parts)
    calendar = CommonCalendar(series, config.horizon)
    alone = config.model_copy(update={"pooled": False, "joint": False})
    members, searches = {}, []
    for total in totals_of(stored.groupings, stored.id_columns, id_parts):
        if len(ids := calendar.established(total.members)) > 1:
            summed = [calendar.summed(total.id, ids)]
            if config.borrows and _is_new(summed[0], calendar):
                continue  # its own model would lack what its series have borrowed
            group = Window.of(summed, alone, None).group(summed)
            members[total.id] = ids
            searches.append(PendingSearch(partial(models_of, group), data_hash(group.series)))

    models, unfitted = {}, {}
    for id, outcome in zip(members, by_batch(searches, context), strict=True):
        if isinstance(outcome, str):
            unfitted[id] = outcome
        else:
            models[id] = TotalModel(members[id], outcome[id])
    return replace(stored, models=models, unfitted=unfitted)


def _is_new(total: Series, calendar: CommonCalendar) -> bool:
    return bool(total.values.count() < min(_NEW_UP_TO, len(calendar.times) / 2))


def _with_tables(result: SeriesResult, new: Mapping[str, Columns], spool: Spool) -> SeriesResult:
    forecast = new["forecast.csv"]
    rows = len(forecast["step"])
    for name, column in result.tables["forecast.csv"].items():
        if name in ("origin", "status"):  # which a refit adds
            forecast[name] = column[:1].repeat(rows)
    tables = SpooledTables(result.tables, spool, {**new, "forecast.csv": forecast})
    means = forecast["mean"]
    summary = replace(result.summary, next_value=means[0], outlook=outlook(result.seen, means))
    return replace(result, tables=tables, summary=tidied(summary), unreconciled=None)
