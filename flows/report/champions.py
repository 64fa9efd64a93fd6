"""What a refit put in service, read back from its artefacts."""

from dataclasses import replace
from pathlib import Path

from ..records import snapshot, stored_model, tables
from ..records.results import SeriesResult
from ..records.spool import Spool, Spooled, SpooledTables
from .outputs import read_summary, read_tables

_OF_A_SERIES = {
    *("selected", "value", "modelled", "note", "start", "end", "frequency", "current_regime"),
    *("regimes", "stable", "warnings", "settings_hash", "season", "explanation", "ensemble"),
    *("moved", "next_value", "remarks", "spread", "recent_residuals"),
    *("outlook", "effects", "holdout"),
}


def read_champions(folder: Path) -> dict[str | None, SeriesResult]:
    everything, spool = snapshot.from_parquet(folder / "fitted.parquet"), Spool()
    parts = {name: tables.split(table) for name, table in read_tables(folder).items()}
    # The tables list the series in one order, so each series can be put away as it is read.
    heads, spooled = {name: next(rows, None) for name, rows in parts.items()}, {}
    common = {name: head[1] for name, head in heads.items() if head and head[0] is None}
    for series in everything:
        own = {name: head[1] for name, head in heads.items() if head and head[0] == series.id}
        heads |= {name: next(parts[name], None) for name in own}
        spooled[series.id] = SpooledTables(common | own, spool)
    del parts, heads
    loaded = stored_model.load(folder / "model.json")
    models = {id: Spooled(stored, spool) for id, stored in loaded.items()}
    del loaded
    summary = read_summary(folder)
    summaries = {entry.pop("id"): entry for entry in summary.get("series", [])}
    lone = {key: value for key, value in summary.items() if key in _OF_A_SERIES}
    results = (
        SeriesResult(one, models[one.id], summaries.get(one.id, lone), spooled[one.id], fresh=False)
        for one in everything
    )
    return {r.series.id: r if "spells.csv" in r.tables else _described(r, spool) for r in results}


def _described(result: SeriesResult, spool: Spool) -> SeriesResult:
    """Format 1 has no spells, no words for its regimes, and no `next_value`."""
    stored = result.stored
    modelled = stored.modelled([result.series])
    words = stored.descriptions(modelled)
    spells = stored.tables([result.series], modelled, words, 1)[result.series.id]["spells.csv"]
    regimes = zip(words, result.summary["regimes"], strict=True)
    added = {
        "regimes": [{"description": word} | own for word, own in regimes],
        "next_value": float(result.tables["forecast.csv"]["mean"][0]),
    }
    return replace(
        result,
        summary=result.summary | added,
        tables=SpooledTables({**result.tables, "spells.csv": spells}, spool),
    )
