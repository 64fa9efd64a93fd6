"""Every series in service has a forecast from its newest data, in today's columns.

All that is said of "now" is worked out with that forecast, from the same data.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Floats

from ...config.schema import Config
from ...ingest import Series
from ...ingest.panel import iso_times
from ...records.fitted_model import Tables
from ...records.results import Champions, Findings, SeriesResult, forecast_together, tidied
from ...records.spool import Spool, SpooledTables
from ...records.tables import OF_THE_FUTURE, TABLES
from ...records.verdict import Verdict
from ...stages.digest import outlook
from ...stages.groups import future_of
from . import overlap

_OF_ITS_OWN_DATA = ("promoted", "unchanged")

Statuses = Mapping[str | None, str]  # as `forecast.csv` has them


def freshened(findings: Findings, trusted: Mapping[str | None, Series], config: Config) -> Findings:
    """`trusted` has the newest data of the rejected series, with gaps for their doubtful values."""
    statuses = statuses_of(findings.results, findings.verdicts)
    data = {}
    for result in findings.results:
        id = result.series.id
        if statuses[id] in _OF_ITS_OWN_DATA:  # a challenger's too, doubts and all
            data[id] = result.series
        elif id in trusted and not _ends_before(trusted[id], result.seen):
            data[id] = trusted[id]
        else:
            data[id] = result.seen
    results = list(_served(findings.results, data, statuses, config))
    findings = replace(findings, results=results)
    return replace(findings, verdicts=_with_probabilities(findings))


def in_place_of(
    served: Champions, accepted: Sequence[SeriesResult], statuses: Statuses, config: Config
) -> Champions:
    """A challenger's results, carried by gaps to any later origin that is in service."""
    data = {result.series.id: result.seen for result in accepted}
    for id, series in data.items():
        if id in served and _ends_before(series, served[id].seen):
            data[id] = overlap.continued_by_gaps(series, served[id].seen)
    return {result.series.id: result for result in _served(accepted, data, statuses, config)}


def statuses_of(results: Sequence[SeriesResult], verdicts: Sequence[Verdict]) -> Statuses:
    outcomes = {verdict.id: verdict.outcome for verdict in verdicts}
    return {result.series.id: outcomes.get(result.series.id, "failed") for result in results}


def _ends_before(one: Series, other: Series) -> bool:
    """Undated series number their steps afresh, so their ends cannot be compared."""
    times = one.values.index
    is_dated = isinstance(times, pd.DatetimeIndex) and overlap.comparable(one, other)
    return is_dated and times[-1] < other.values.index[-1]


def _served(
    results: Sequence[SeriesResult],
    data: Mapping[str | None, Series],
    statuses: Statuses,
    config: Config,
) -> Iterator[SeriesResult]:
    """Each result as of its `data`, with the columns `origin` and `status`."""
    spool = Spool()
    settings = config.fingerprint
    for together in forecast_together(results):
        group = [data[result.series.id] for result in together]
        if not all(_is_as_fitted(one, data[one.series.id], settings) for one in together):
            together = _forecast_again(together, group, config)
        origin = _last_time([result.seen for result in together])
        for result in together:
            table = dict(result.tables["forecast.csv"])
            rows = len(table["step"])
            table.setdefault("origin", np.repeat(origin, rows))
            table["status"] = np.repeat(statuses[result.series.id], rows)
            tables = {**result.tables, "forecast.csv": table}
            spooled = tables if result.series.id is None else SpooledTables(tables, spool)
            yield replace(result, tables=spooled)


def _is_as_fitted(result: SeriesResult, data: Series, settings: str) -> bool:
    """Whether it still has the forecast that came with its model, and that one is wanted.

    A series that was held back or gone may since have been forecast under other settings.
    """
    status = result.tables["forecast.csv"].get("status", _OF_ITS_OWN_DATA)[0]
    is_original = result.newer is None and status in _OF_ITS_OWN_DATA
    return is_original and data is result.series and result.summary.settings_hash == settings


def _forecast_again(
    together: Sequence[SeriesResult], group: Sequence[Series], config: Config
) -> Sequence[SeriesResult]:
    """From the `group`, or else from what they saw last: it may lack the covariates' future."""
    stored = together[0].stored
    for data in (group, [result.seen for result in together]):
        with suppress(InputError):
            future = future_of(stored, data, config).tables
            chances = stored.last_probabilities(data)
            origin = _last_time(data)
            return [
                _as_of(result, series, origin, future[series.id], chances[series.id])
                for result, series in zip(together, data, strict=True)
            ]
    return together


def _as_of(
    result: SeriesResult, series: Series, origin: str, future: Tables, probabilities: Floats
) -> SeriesResult:
    ahead = future["forecast.csv"]["mean"]
    past = {name: result.tables[name] for name in result.tables if name not in OF_THE_FUTURE}
    tables = past | future
    regimes = zip(result.summary.regimes, probabilities, strict=True)
    summary = replace(
        result.summary,
        origin=None if origin == result.summary.end else origin,
        current_regime=int(probabilities.argmax()),
        regimes=[replace(regime, probability=chance) for regime, chance in regimes],
        next_value=ahead[0],
        outlook=outlook(series, ahead),
    )
    return replace(
        result,
        summary=tidied(summary),
        tables={name: tables[name] for name in TABLES if name in tables},
        newer=None if series is result.series else series,
    )


def _with_probabilities(findings: Findings) -> list[Verdict]:
    """A rejected series gets none, as its newest values are in doubt."""
    regimes = {result.series.id: result.summary.regimes for result in findings.results}
    return [
        replace(verdict, probabilities=[regime.probability for regime in regimes[verdict.id]])
        if verdict.status in _OF_ITS_OWN_DATA and verdict.id in regimes
        else verdict
        for verdict in findings.verdicts
    ]


def _last_time(group: Sequence[Series]) -> str:
    """Of any of them. The time before it shows whether midnight is a date or an hour."""
    latest = max((series.values.index for series in group), key=lambda times: times[-1])
    return iso_times(latest[-2:])[-1]
