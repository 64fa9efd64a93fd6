"""What a refit put in service, read back from its artefacts."""

from dataclasses import replace
from pathlib import Path

from ..records import snapshot, stored_model, tables
from ..records.derivation import has_all_tables
from ..records.results import SeriesResult
from ..records.spool import Spool, SpooledTables
from ..records.summary import JobSummary
from .outputs import read_summary, read_tables
from .refit_notes import lasting_warnings

NEWER_DATA = "newer.parquet"  # of the series that forecast from other data than they were fitted to


def read_champions(folder: Path) -> dict[str | None, SeriesResult]:
    """It also reads those of a `run`, whose data are all in its snapshot."""
    spool = Spool()
    job = JobSummary.parse(read_summary(folder))
    summaries = {one.id: one for one in job.series}
    data = folder / ("fitted.parquet" if job.command == "refit" else snapshot.SNAPSHOT)
    everything = [one for one in snapshot.from_parquet(data) if one.id in summaries]
    parts = {name: tables.split(table) for name, table in read_tables(folder).items()}
    # A later refit may have written these again, with the series in the order of its own file.
    future = {name: dict(parts.pop(name)) for name in tables.OF_THE_FUTURE if name in parts}
    # The others list the series in one order, so each series can be put away as it is read.
    heads, spooled = {name: next(rows, None) for name, rows in parts.items()}, {}
    common = {name: head[1] for name, head in heads.items() if head and head[0] is None}
    for series in everything:
        own = {name: head[1] for name, head in heads.items() if head and head[0] == series.id}
        heads |= {name: next(parts[name], None) for name in own}
        own |= {name: by_id[series.id] for name, by_id in future.items() if series.id in by_id}
        spooled[series.id] = SpooledTables(tables.in_order(common | own), spool)
    del parts, heads, future
    models = stored_model.waiting_models(folder / "model.json", spool)
    if single := summaries.get(None):  # its warnings are stored with those of its refit
        single.warnings = lasting_warnings(single.warnings)
    newer = {}
    if (folder / NEWER_DATA).exists():
        newer = {one.id: one for one in snapshot.from_parquet(folder / NEWER_DATA)}
    results = (
        SeriesResult(
            one,
            models[one.id],
            summaries[one.id],
            spooled[one.id],
            fresh=False,
            newer=newer.get(one.id),
        )
        for one in everything
    )
    return {r.series.id: _described(r, spool) if _is_of_format_1(r) else r for r in results}


def _is_of_format_1(result: SeriesResult) -> bool:
    return has_all_tables(result) and "spells.csv" not in result.tables


def _described(result: SeriesResult, spool: Spool) -> SeriesResult:
    """Format 1 has no spells, no words for its regimes, and no `next_value`."""
    stored = result.stored
    modelled = stored.modelled([result.series])
    words = stored.descriptions(modelled)
    spells = stored.tables([result.series], modelled, words, 1)[result.series.id]["spells.csv"]
    for description, regime in zip(words, result.summary.regimes, strict=True):
        regime.description = description
    result.summary.next_value = float(result.tables["forecast.csv"]["mean"][0])
    return replace(result, tables=SpooledTables({**result.tables, "spells.csv": spells}, spool))
