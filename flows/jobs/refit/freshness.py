"""After a refit, every series has a forecast from its newest data, in today's columns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hmmar_core import InputError
from hmmar_core.engine import Columns

from ...config.schema import Config
from ...ingest import Series
from ...ingest.panel import iso_times
from ...records.joint import table_of
from ...records.results import Findings, SeriesResult
from ...records.spool import Spool, SpooledTables
from ...report.refit_notes import GONE

_OF_ITS_OWN_DATA = ("promoted", "unchanged")


def freshened(findings: Findings, trusted: Mapping[str | None, Series], config: Config) -> Findings:
    """`trusted` has the newest data of the rejected series, with gaps for their doubtful values."""
    verdicts = {refit["id"]: refit for refit in findings.extra["refits"]}
    spool, settings, results, seen = Spool(), config.fingerprint, [], {}
    # A challenger's verdicts are "promoted": it forecasts from its own data, doubts and all.
    rejected = {id: own for id, own in trusted.items() if _status(verdicts.get(id)) == "rejected"}
    together = _joint_forecasts(findings, rejected, config)
    for result in findings.results:
        id, own = result.series.id, result.series
        status, table = _status(verdicts.get(id)), dict(result.tables["forecast.csv"])
        as_fitted = table.pop("status", _OF_ITS_OWN_DATA)[0] in _OF_ITS_OWN_DATA
        newer = [rejected[id]] if id in rejected else []
        if id in together:
            own, table = together[id]
        elif newer or not as_fitted or result.summary["settings_hash"] != settings:
            own, table = _forecast(result, [*newer, own], config) or (own, table)
        rows = len(table["step"])
        table.setdefault("origin", np.repeat(iso_times(own.values.index[-2:])[-1], rows))
        tables = {**result.tables, "forecast.csv": table | {"status": np.repeat(status, rows)}}
        summary = result.summary | {"next_value": float(table["mean"][0])}
        kept = tables if id is None else SpooledTables(tables, spool)
        results.append(replace(result, tables=kept, summary=summary))
        seen[id] = own
    return replace(findings, results=results, seen=seen)


def _status(verdict: Mapping[str, Any] | None) -> str:
    if verdict is None:
        return "failed"
    return "gone" if verdict.get("reason") == GONE else str(verdict["status"])


def _joint_forecasts(
    findings: Findings, trusted: Mapping[str | None, Series], config: Config
) -> dict[str | None, tuple[Series, Columns]]:
    """As `_forecast`, for the series of a joint model. They have one origin: the last of any."""
    if not (joint := findings.joint):
        return {}
    own = [result.series for result in findings.results]
    for many in ([trusted.get(series.id, series) for series in own], own):
        with suppress(InputError):
            tables = joint.forecasts(many, config.request)
            last = iso_times(table_of(many).clock.index[-2:])[-1]
            origin = {"origin": np.repeat(last, config.horizon)}
            return {series.id: (series, tables[series.id] | origin) for series in many}
    return {}


def _forecast(
    champion: SeriesResult, choices: Sequence[Series], config: Config
) -> tuple[Series, Columns] | None:
    """From the first of these data that allow one. They may lack the covariates' future."""
    for series in choices:
        with suppress(InputError):
            return series, champion.stored.forecast(series, config.request, lambda _: None)
    return None
