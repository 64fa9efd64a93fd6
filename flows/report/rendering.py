"""What a job's files hold: its summary, its tables, its model and its page."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hmmar_core.engine import model_file

from ..config.schema import Config
from ..ingest import Panel
from ..records import snapshot, stored_model, tables
from ..records.failures import listed
from ..records.results import Findings, Result, TablesOnDemand
from ..records.spool import Content, Spool, as_bytes
from ..remote.filesystems import AnyPath

# What the summary of every series says alike, which `summary.json` also has at its top level.
_COMMON_KEYS = (
    *("selected", "modelled", "note", "start", "end", "frequency", "current_regime", "regimes"),
    *("stable", "backtest"),
)


def summarise(
    command: str,
    config: Config,
    panel: Panel,
    findings: Findings,
    run_id: str | None,
    out: AnyPath | None,
) -> dict[str, Any]:
    """`summary.json`. A lone series' summary stands at the top level, and many under `series`."""
    summary = {
        "format_version": model_file.FORMAT_VERSION,
        "hmmar_version": version("hmmar"),
        "command": command,
        "name": config.name,
        "status": findings.status,
        "run_id": run_id,
        "out": out and str(out),
        "selected": None,
        "seed": config.seed,
        "criterion": config.criterion,
        "data_hash": snapshot.data_hash(panel.series),
        "notes": list(panel.notes),
        "warnings": list(panel.warnings),
        **findings.extra,
    }
    if lone := findings.single:
        warnings = list(dict.fromkeys([*panel.warnings, *lone.summary["warnings"]]))
        return summary | lone.summary | {"warnings": warnings}
    if findings.is_joint:
        first = findings.results[0].summary
        summary |= {"joint": True, **{key: first[key] for key in _COMMON_KEYS if key in first}}
        summary["warnings"] = [*panel.warnings, *first["warnings"]]
    elif config.pooled and findings.results:
        first, *others = (result.summary for result in findings.results)
        common = [w for w in first["warnings"] if all(w in other["warnings"] for other in others)]
        summary |= {
            "pooled": True,
            "selected": first["selected"],
            "warnings": [*panel.warnings, *common],
        }
    return summary | {
        "series": [{"id": result.series.id, **result.summary} for result in findings.results],
        "failures": listed(findings.failures),
    }


def as_result(summary: dict[str, Any], findings: Findings) -> Result:
    if len(findings.results) <= tables.AT_ONCE:
        return Result(summary, {Path(name).stem: table for name, table in findings.tables.items()})
    makers = {Path(name).stem: partial(findings.table, name) for name in findings.columns}
    return Result(summary, TablesOnDemand(makers))


def as_json(content: Mapping[str, Any]) -> Spool:
    """Indented, but that each of a great many series, or of their refits, has one line."""

    def pieces() -> Iterator[str]:
        for number, (key, value) in enumerate(content.items()):
            yield f"{',' if number else '{'}\n {json.dumps(key)}: "
            if isinstance(value, list) and len(value) > tables.AT_ONCE:
                for n, item in enumerate(value):
                    yield f"{',' if n else '['}\n  {json.dumps(item, allow_nan=False)}"
                yield "\n ]"
            else:
                yield json.dumps(value, indent=1, allow_nan=False).replace("\n", "\n ")
        yield "\n}\n"

    return Spool(map(str.encode, pieces()))


def render(summary: dict[str, Any], findings: Findings, config: Config) -> dict[str, Content]:
    """Every output, by file name; the summary comes last."""
    files = {name: _table(findings, name) for name in findings.columns}
    files["model.json"] = stored_model.to_json((r.series.id, r.stored) for r in findings.results)
    if config.report:
        from .page import render_report  # matplotlib takes a while to load

        files["report.html"] = render_report(summary, findings, config).encode()
    summary["files"] = [*files, "summary.json"]
    return files | {"summary.json": as_json(summary)}


def _table(findings: Findings, name: str) -> Content:
    parts = findings.parts(name)
    if name.endswith(".csv"):
        return Spool(tables.to_csv(part, header=not n) for n, part in enumerate(parts))
    return tables.to_parquet(parts)


def refreshed(
    kept: Mapping[str, Content], summary: dict[str, Any], findings: Findings, config: Config
) -> dict[str, Content]:
    """What a refit that promotes nothing changes among the champion's outputs, which are `kept`."""
    files = {"forecast.csv": _table(findings, "forecast.csv")}
    champions = json.loads(as_bytes(kept["summary.json"]))
    if "report.html" in champions["files"]:
        from .page import refreshed_report

        page = as_bytes(kept["report.html"]).decode()
        files["report.html"] = refreshed_report(page, summary, findings, config).encode()
    about = {"version": summary["champion"], "refit_run_id": summary["run_id"]}
    about |= {key: champions[key] for key in ("run_id", "files")}
    return files | {"summary.json": as_json(summary | about)}
