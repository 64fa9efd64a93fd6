"""What a job's files hold: its summary, its tables, its model and its page."""

import json
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hmmar_core.engine import Columns, model_file

from ..config.schema import Config
from ..execution.spreading import SERIES_A_PIECE, Spread, in_batches, in_turn
from ..ingest import Panel
from ..records import snapshot, stored_model, tables
from ..records.fitted_model import ById, FittedModel
from ..records.record import Record
from ..records.results import Findings, Result, TablesOnDemand, plain
from ..records.spool import Content, Spool, Spooled, as_bytes
from ..records.summary import JobSummary, Layout
from ..remote.filesystems import AnyPath

_MANY = 100  # series


def summarise(
    command: str,
    config: Config,
    panel: Panel,
    findings: Findings,
    run_id: str | None,
    out: AnyPath | None,
) -> JobSummary:
    # A champion of format 1 may have had spaces around its id.
    series = [
        one.summary if one.summary.id == one.series.id else replace(one.summary, id=one.series.id)
        for one in findings.results
    ]
    layout = _layout(findings, config)
    warnings = list(panel.warnings)
    if layout != "many":  # those of the one model
        first, *others = (one.warnings for one in series)
        warnings += [w for w in first if layout == "joint" or all(w in other for other in others)]
    return JobSummary(
        format_version=model_file.FORMAT_VERSION,
        hmmar_version=version("hmmar"),
        command=command,
        name=config.name,
        status=findings.status,
        run_id=run_id,
        out=str(out) if out else None,
        seed=config.seed,
        criterion=config.criterion,
        data_hash=snapshot.data_hash(panel.series),
        notes=list(panel.notes),
        warnings=list(dict.fromkeys(warnings)),
        score=findings.score,
        verdicts=list(findings.verdicts),
        layout=layout,
        series=series,
        failures=findings.failures,
        totals=findings.totals.summaries if findings.totals else None,
    )


def _layout(findings: Findings, config: Config) -> Layout:
    if findings.single:
        return "one"
    if findings.is_joint:
        return "joint"
    return "pooled" if config.pools_into_one_model and findings.results else "many"


def as_result(summary: JobSummary, findings: Findings) -> Result:
    if len(findings.results) <= _MANY:
        return Result(plain(summary), {Path(n).stem: table for n, table in findings.tables.items()})
    makers = {Path(name).stem: partial(findings.table, name) for name in findings.columns}
    return Result(plain(summary), TablesOnDemand(makers))


def as_json(content: Mapping[str, Any] | Record) -> Spool:
    """Indented, but that each of many series, or of their refits, has one line."""
    entries = content.entries() if isinstance(content, Record) else content
    dumps = partial(json.dumps, allow_nan=False, default=lambda record: record.entries())

    def pieces() -> Iterator[str]:
        for number, (key, value) in enumerate(entries.items()):
            yield f"{',' if number else '{'}\n {json.dumps(key)}: "
            if isinstance(value, list) and len(value) > _MANY:
                for n, item in enumerate(value):
                    yield f"{',' if n else '['}\n  {dumps(item)}"
                yield "\n ]"
            else:
                yield dumps(value, indent=1).replace("\n", "\n ")
        yield "\n}\n"

    return Spool(map(str.encode, pieces()))


def render(
    summary: JobSummary, findings: Findings, config: Config, spread: Spread = in_turn
) -> dict[str, Content]:
    """Every output, by file name; the summary comes last."""
    names = [name for name in findings.columns if not (config.is_lean and name in tables.DERIVED)]
    files = _rendered(findings, [*names, "model.json"], spread)
    if config.report:
        from .page import render_report  # matplotlib takes a while to load

        files["report.html"] = render_report(summary, findings, config).encode()
    summary.files = [*files, "summary.json"]
    return files | {"summary.json": as_json(summary)}


def model_json(findings: Findings) -> Content:
    first = findings.results[0]
    if first.series.id is None or first.stored.is_joint:
        return stored_model.lone_json(first.stored, findings.totals)
    entries = ((one.series.id, stored_model.entry_text(one.model)) for one in findings.results)
    return stored_model.many_json(entries, findings.totals)


def _rendered(findings: Findings, names: Sequence[str], spread: Spread) -> dict[str, Content]:
    """The workers write the text of many series, some at a time, and it is only joined here."""
    if findings.single or findings.is_joint:
        return {name: _whole(findings, name) for name in names}
    texts = {
        name: Spool()
        for name in names
        if name.endswith(".csv") and name not in findings.whole_tables
    }
    shares = _shares(findings, list(texts), "model.json" in names)
    is_small = len(findings.results) <= SERIES_A_PIECE
    done = (share() for share in shares) if is_small else in_batches(spread, "Writing", shares)

    def gathered() -> Iterator[tuple[str | None, bytes]]:
        for rows, entries in done:
            for name, text in rows.items():
                texts[name].append(text)
            yield from entries

    files = texts | {"model.json": stored_model.many_json(gathered(), findings.totals)}
    return {name: files.get(name) or _whole(findings, name) for name in names}


def _whole(findings: Findings, name: str) -> Content:
    if name == "model.json":
        return model_json(findings)
    parts = findings.parts(name)
    if name.endswith(".csv"):
        return Spool(tables.to_csv(part, header=not n) for n, part in enumerate(parts))
    return tables.to_parquet(parts)


@dataclass(frozen=True)
class _Share:
    """A worker's share of the files."""

    tables: ById[Mapping[str, Columns]]
    models: ById[Spooled[FittedModel[Any]] | FittedModel[Any]]
    columns: Mapping[str, Sequence[str]]  # of each table to write
    headers: Container[str]  # the tables that begin with this share

    def __call__(self) -> tuple[dict[str, bytes], list[tuple[str | None, bytes]]]:
        rows = {}
        for name, columns in self.columns.items():
            if parts := {id: one[name] for id, one in self.tables.items() if name in one}:
                rows[name] = tables.to_csv(tables.stack(parts, columns), name in self.headers)
        return rows, [(id, stored_model.entry_text(model)) for id, model in self.models.items()]


def _shares(findings: Findings, names: Sequence[str], with_models: bool) -> list[_Share]:
    columns = {name: findings.columns[name] for name in names}
    unbegun = set(names)
    shares = []
    all_models = {one.series.id: one.model for one in findings.results if with_models}
    ids = list(findings.tables_by_id)
    for start in range(0, len(ids), SERIES_A_PIECE):
        by_id = {id: findings.tables_by_id[id] for id in ids[start : start + SERIES_A_PIECE]}
        headers = {name for name in unbegun if any(name in one for one in by_id.values())}
        unbegun -= headers
        models = {id: all_models[id] for id in by_id if id in all_models}
        shares.append(_Share(by_id, models, columns, headers))
    return shares


def refreshed(
    stored_files: Mapping[str, Content],
    summary: JobSummary,
    findings: Findings,
    config: Config,
    spread: Spread,
) -> dict[str, Content]:
    """What changes among a version's `stored_files` while its models stay."""
    future = [name for name in tables.OF_THE_FUTURE if name in findings.columns]
    files = _rendered(findings, future, spread)
    champions = json.loads(as_bytes(stored_files["summary.json"]))
    staying = [n for n in champions["files"] if n in future or n not in tables.OF_THE_FUTURE]
    if "report.html" in champions["files"]:
        from .page import refreshed_report

        page = as_bytes(stored_files["report.html"]).decode()
        files["report.html"] = refreshed_report(page, summary, findings, config).encode()
    summary = replace(
        summary,
        version=summary.champion,
        refit_run_id=None if summary.run_id == champions["run_id"] else summary.run_id,
        run_id=champions["run_id"],
        files=[name for name in future if name not in staying] + staying,
    )
    return files | {"summary.json": as_json(summary)}
