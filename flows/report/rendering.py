"""What a job's files hold: its summary, its tables, its model and its page."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hmmar_core.engine import model_file

from ..config.schema import Config
from ..ingest import Panel
from ..records import snapshot, stored_model, tables
from ..records.record import Record
from ..records.results import Findings, Result, TablesOnDemand, plain
from ..records.spool import Content, Spool, as_bytes
from ..records.summary import JobSummary, Layout
from ..remote.filesystems import AnyPath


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
    )


def _layout(findings: Findings, config: Config) -> Layout:
    if findings.single:
        return "one"
    if findings.is_joint:
        return "joint"
    return "pooled" if config.pooled and findings.results else "many"


def as_result(summary: JobSummary, findings: Findings) -> Result:
    if len(findings.results) <= tables.AT_ONCE:
        return Result(plain(summary), {Path(n).stem: table for n, table in findings.tables.items()})
    makers = {Path(name).stem: partial(findings.table, name) for name in findings.columns}
    return Result(plain(summary), TablesOnDemand(makers))


def as_json(content: Mapping[str, Any] | Record) -> Spool:
    """Indented, but that each of a great many series, or of their refits, has one line."""
    entries = content.entries() if isinstance(content, Record) else content
    dumps = partial(json.dumps, allow_nan=False, default=lambda record: record.entries())

    def pieces() -> Iterator[str]:
        for number, (key, value) in enumerate(entries.items()):
            yield f"{',' if number else '{'}\n {json.dumps(key)}: "
            if isinstance(value, list) and len(value) > tables.AT_ONCE:
                for n, item in enumerate(value):
                    yield f"{',' if n else '['}\n  {dumps(item)}"
                yield "\n ]"
            else:
                yield dumps(value, indent=1).replace("\n", "\n ")
        yield "\n}\n"

    return Spool(map(str.encode, pieces()))


def render(summary: JobSummary, findings: Findings, config: Config) -> dict[str, Content]:
    """Every output, by file name; the summary comes last."""
    files = {name: _table(findings, name) for name in findings.columns}
    files["model.json"] = stored_model.to_json((r.series.id, r.stored) for r in findings.results)
    if config.report:
        from .page import render_report  # matplotlib takes a while to load

        files["report.html"] = render_report(summary, findings, config).encode()
    summary.files = [*files, "summary.json"]
    return files | {"summary.json": as_json(summary)}


def _table(findings: Findings, name: str) -> Content:
    parts = findings.parts(name)
    if name.endswith(".csv"):
        return Spool(tables.to_csv(part, header=not n) for n, part in enumerate(parts))
    return tables.to_parquet(parts)


def refreshed(
    kept: Mapping[str, Content], summary: JobSummary, findings: Findings, config: Config
) -> dict[str, Content]:
    """What a refit that promotes nothing changes among the champion's outputs, which are `kept`."""
    files = {"forecast.csv": _table(findings, "forecast.csv")}
    champions = json.loads(as_bytes(kept["summary.json"]))
    if "report.html" in champions["files"]:
        from .page import refreshed_report

        page = as_bytes(kept["report.html"]).decode()
        files["report.html"] = refreshed_report(page, summary, findings, config).encode()
    summary = replace(
        summary,
        version=summary.champion,
        refit_run_id=summary.run_id,
        run_id=champions["run_id"],
        files=champions["files"],
    )
    return files | {"summary.json": as_json(summary)}
