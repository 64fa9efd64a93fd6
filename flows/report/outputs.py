"""The files that a job leaves, and reading them back."""

import hashlib
import io
import json
import logging
import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from hmmar_core import InputError
from hmmar_core.engine import model_file

from ..config.schema import Config
from ..ingest import Panel
from ..masking import mask_url
from ..records import snapshot, stored_model, tables
from ..records.failures import listed
from ..records.joint import COMMON_KEYS
from ..records.results import Findings, Result, TablesOnDemand
from ..records.spool import Content, Spool, as_bytes, save
from ..records.tables import TABLES
from ..remote.addresses import expanded
from ..remote.filesystems import AnyPath, RemotePath

# These describe one particular fit, and would mislead beside another.
_OPTIONAL = (
    "report.html",
    "paths.parquet",
    "members.csv",
    "components.csv",
    "spells.csv",
    "outliers.csv",
    *tables.JOINT_TABLES,
)
_REFRESHED = ("forecast.csv", "report.html")  # by a refit that promotes nothing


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
    if lone := findings.lone:
        return (
            summary
            | lone.summary
            | {"warnings": list(dict.fromkeys([*panel.warnings, *lone.summary["warnings"]]))}
        )
    if findings.joint:
        first = findings.results[0].summary
        summary |= {"joint": True, **{key: first[key] for key in COMMON_KEYS}}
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
    files["model.json"] = stored_model.to_json({r.series.id: r.stored for r in findings.results})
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


def check_folder(out: AnyPath, source: str | None) -> None:
    """Refuse before the work what would fail after it, and create nothing yet."""
    if source and Path(source).name in TABLES and _lies_in(source, out):
        raise InputError(
            f"The outputs would overwrite the data in {mask_url(source)}. Pass another --out."
        )
    try:
        if isinstance(out, RemotePath):
            out.mkdir()
            nearest: AnyPath = out
        else:
            nearest = next(folder for folder in (out, *out.parents) if folder.exists())
        draft = nearest / f".hmmar-{uuid.uuid4().hex}.draft"
        save(b"", draft)
        draft.unlink()
    except OSError as error:
        raise _unwritable(out, error) from None


def _lies_in(source: str, out: AnyPath) -> bool:
    if isinstance(out, RemotePath):
        return expanded(source).rpartition("/")[0] == expanded(out.written)
    return Path(source.removeprefix("file://")).resolve().parent == out.resolve()


def write(files: Mapping[str, Content], out: AnyPath, *, amend: bool = False) -> None:
    """All files are written in full before the first takes an old one's place.

    To `amend` is to replace some files of the set that was just written.
    """
    # A rerun reuses the drafts of a run that was killed.
    drafts: dict[str, Any] = {name: out / f".hmmar-{name}.draft" for name in files}
    try:
        out.mkdir(parents=True, exist_ok=True)
        with FileLock(_lock_file(out)):
            written = () if amend else _summary_in(out).get("files", ())
            outdated = set(_OPTIONAL).intersection(written).difference(files)
            try:
                for name, content in files.items():
                    save(content, drafts[name])
                for name, draft in drafts.items():
                    draft.replace(out / name)
                for name in outdated:
                    (out / name).unlink(missing_ok=True)
            finally:
                for draft in drafts.values():
                    draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(out, error) from None


def restore(
    kept: Mapping[str, Content], out: AnyPath, amendments: Mapping[str, Any], exactly: bool = False
) -> None:
    """Put an earlier job's outputs in `out`, unless they are there.

    Unless `exactly`, those that a later refit has brought up to date count as being there.
    """
    summary = json.loads(as_bytes(kept["summary.json"])) | {**amendments, "out": str(out)}
    files = {name: kept[name] for name in summary["files"] if name != "summary.json"}
    with suppress(OSError):
        there = _summary_in(out)
        refreshed = _REFRESHED if "refit_run_id" in there else ()
        same = all(there.get(key) == summary[key] for key in ("run_id", *amendments))
        alike = (
            (out / name).read_bytes() == as_bytes(content) or name in refreshed
            for name, content in files.items()
        )
        if same and not (exactly and refreshed) and all(alike):
            return
    write(files | {"summary.json": as_json(summary)}, out)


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


def refit_in(out: AnyPath) -> str | None:
    """The name of the job whose champion's outputs are in this folder, if there are any."""
    summary = _summary_in(out)
    return summary.get("name") if summary.get("command") == "refit" else None


def beside_a_refit(out: AnyPath, command: str) -> AnyPath:
    """Where `command` writes. A champion's outputs are replaced only by the next champion's."""
    if not (job := refit_in(out)):
        return out
    logging.getLogger("hmmar").warning(
        "Warning: %s holds the champion of %s, so these results go to %s.", out, job, out / command
    )
    return out / command


def read_summary(folder: AnyPath) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((folder / "summary.json").read_bytes())
    model_file.check_version(summary.get("format_version"), "summary.json")
    return summary


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    return {name: _read_table(folder / name) for name in TABLES if (folder / name).exists()}


def _read_table(path: Path) -> pd.DataFrame:
    return (
        tables.from_csv(path.read_bytes())
        if path.suffix == ".csv"
        else pd.read_parquet(io.BytesIO(path.read_bytes()))
    )


def _summary_in(out: AnyPath) -> dict[str, Any]:
    """The last job's, which lists the files that it wrote. All others are the user's."""
    with suppress(OSError, ValueError, AttributeError, TypeError):
        return read_summary(out)
    return {}


def _lock_file(out: AnyPath) -> Path:
    """Two jobs may share a folder. Their lock is kept outside it, among the temporary files."""
    digest = hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:24]
    return Path(tempfile.gettempdir(), f"hmmar-{getattr(os, 'getuid', int)()}-{digest}.lock")


def _unwritable(out: AnyPath, error: OSError) -> InputError:
    return InputError(f"Cannot write to {out}: {error.strerror}. Mend that, or pass another --out.")
