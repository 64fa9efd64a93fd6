"""What is settled about each series before any fit: unchanged, rejected, or in doubt."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...ingest import Panel, Series
from ...records.results import SeriesResult
from ...records.snapshot import series_hash
from ...report.refit_notes import GONE
from .gate import Gate

Champions = Mapping[str | None, SeriesResult]
Verdicts = dict[str | None, dict[str, Any]]


class Screening(NamedTuple):
    verdicts: Verdicts  # of the series that need no fit
    suspicions: dict[str | None, str]  # why a new model would be held back


def rejection(reason: str) -> dict[str, Any]:
    return {"status": "rejected", "reason": reason}


def screen(panel: Panel, champions: Champions, gate: Gate, settings: str) -> Screening:
    """Judge each series by its data alone. The `champions` have the new data's ids and steps."""
    read, found = {series.id: series for series in panel.series}, Screening({}, {})
    for id, old in champions.items():
        if id in panel.failures:
            continue
        if id not in read:
            found.verdicts[id] = rejection(GONE)
        elif _unchanged(read[id], old, settings):
            found.verdicts[id] = {"status": "unchanged"}
        elif reason := gate.objection(read[id], old.series):
            found.verdicts[id] = rejection(reason)
        elif reason := gate.suspicion(read[id], old.series):
            found.suspicions[id] = reason
    return found


def as_one(found: Screening, panel: Panel, champions: Champions) -> Screening:
    """Pooled or joint series have one model, so what holds for one of them holds for all."""
    ids = [series.id for series in panel.series]
    for id, verdict in found.verdicts.items():
        if verdict["status"] == "rejected":
            reason = f"in {id}, {verdict['reason']}"
            return Screening({each: rejection(reason) for each in (*champions, *ids)}, {})
    doubt = next((f"in {id}, {reason}" for id, reason in found.suspicions.items()), None)
    return Screening(
        found.verdicts if len(found.verdicts) == len(ids) else {},
        dict.fromkeys(ids, doubt) if doubt else {},
    )


def _unchanged(series: Series, champion: SeriesResult, settings: str) -> bool:
    then = champion.stored.training.data_hash, champion.summary["settings_hash"]
    return (series_hash(series), settings) == then
