"""After a refit, every series has a forecast from its newest data, in today's columns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hmmar_core import InputError
from hmmar_core.engine import Columns

from ...config.schema import Config
from ...ingest import Series
from ...ingest.panel import iso_times
from ...records.fitted_model import ById
from ...records.results import Findings, SeriesResult, forecast_together
from ...records.spool import Spool, SpooledTables
from ...records.verdict import Verdict

_OF_ITS_OWN_DATA = ("promoted", "unchanged")


def freshened(findings: Findings, trusted: Mapping[str | None, Series], config: Config) -> Findings:
    """`trusted` has the newest data of the rejected series, with gaps for their doubtful values."""
    outcomes = {verdict.id: verdict.outcome for verdict in findings.verdicts}
    statuses = {one.series.id: outcomes.get(one.series.id, "failed") for one in findings.results}
    # A challenger's verdicts are "promoted": it forecasts from its own data, doubts and all.
    newer = {id: series for id, series in trusted.items() if statuses.get(id) == "rejected"}
    spool = Spool()
    settings = config.fingerprint
    results = []
    seen = {}
    for together in forecast_together(findings.results):
        group = [result.series for result in together]
        forecasts = {result.series.id: dict(result.tables["forecast.csv"]) for result in together}
        first = forecasts[group[0].id]
        is_from_training_data = "status" not in first or first["status"][0] in _OF_ITS_OWN_DATA
        has_newer_data = any(series.id in newer for series in group)
        data_to_try = [group]
        if has_newer_data:
            data_to_try.insert(0, [newer.get(series.id, series) for series in group])
        if (
            has_newer_data
            or not is_from_training_data
            or together[0].summary.settings_hash != settings
        ):
            group, forecasts = _forecast(together[0], data_to_try, config) or (group, forecasts)

        origin = _last_time(group)
        for result, series in zip(together, group, strict=True):
            table = forecasts[series.id]
            rows = len(table["step"])
            table.setdefault("origin", np.repeat(origin, rows))
            table["status"] = np.repeat(statuses[series.id], rows)
            tables = {**result.tables, "forecast.csv": table}
            summary = replace(result.summary, next_value=float(table["mean"][0]))
            spooled = tables if series.id is None else SpooledTables(tables, spool)
            results.append(replace(result, tables=spooled, summary=summary))
            seen[series.id] = series
    verdicts = _with_probabilities(findings)
    return replace(findings, results=results, seen=seen, verdicts=verdicts)


def _with_probabilities(findings: Findings) -> list[Verdict]:
    """A rejected series gets none, as its champion's are of older data."""
    regimes = {result.series.id: result.summary.regimes for result in findings.results}
    return [
        replace(verdict, probabilities=[regime.probability for regime in regimes[verdict.id]])
        if verdict.status in _OF_ITS_OWN_DATA and verdict.id in regimes
        else verdict
        for verdict in findings.verdicts
    ]


def _forecast(
    champion: SeriesResult, data_to_try: Sequence[list[Series]], config: Config
) -> tuple[list[Series], ById[Columns]] | None:
    """From the first of these data that allow one. They may lack the covariates' future."""
    for group in data_to_try:
        with suppress(InputError):
            forecasts = champion.stored.forecast(group, config.request)
            return group, {id: forecast.table for id, forecast in forecasts.items()}
    return None


def _last_time(group: Sequence[Series]) -> str:
    """Of any of them. The time before it shows whether midnight is a date or an hour."""
    latest = max((series.values.index for series in group), key=lambda times: times[-1])
    return iso_times(latest[-2:])[-1]
