"""The output folder: writing a job's files to it safely, and reading them back."""

import hashlib
import io
import json
import logging
import os
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from hmmar_core import InputError
from hmmar_core.engine import model_file

from ..masking import mask_url
from ..records import tables
from ..records.spool import Content, as_bytes, save
from ..records.tables import TABLES
from ..remote.addresses import expanded
from ..remote.filesystems import AnyPath, RemotePath
from .rendering import as_json

# These describe one particular fit, and would mislead beside another.
_OPTIONAL = (
    *tables.DERIVED,
    "report.html",
    "paths.parquet",
    "members.csv",
    *tables.JOINT_TABLES,
    *tables.SUM_TABLES,
    *tables.TOTALS_TABLES,
)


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


def restore(kept: Mapping[str, Content], out: AnyPath, amendments: Mapping[str, Any]) -> None:
    """Put an earlier job's outputs in `out`, unless they are there."""
    summary = json.loads(as_bytes(kept["summary.json"])) | {**amendments, "out": str(out)}
    files = {name: kept[name] for name in summary["files"] if name != "summary.json"}
    with suppress(OSError):
        alike = ((out / name).read_bytes() == as_bytes(content) for name, content in files.items())
        if _summary_in(out) == summary and all(alike):
            return
    write(files | {"summary.json": as_json(summary)}, out)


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


def read_tables(folder: Path, names: Iterable[str] = TABLES) -> dict[str, pd.DataFrame]:
    return {name: _read_table(folder / name) for name in names if (folder / name).exists()}


def _read_table(path: Path) -> pd.DataFrame:
    if path.suffix == ".csv":
        return tables.from_csv(path.read_bytes())
    return pd.read_parquet(io.BytesIO(path.read_bytes()))


def _summary_in(out: AnyPath) -> dict[str, Any]:
    """The last job's, which lists the files that it wrote. All others are the user's."""
    with suppress(OSError, ValueError, AttributeError, TypeError):
        return read_summary(out)
    return {}


def _lock_file(out: AnyPath) -> Path:
    """Two jobs may share a folder. Their lock is kept outside it, among the temporary files."""
    digest = hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:24]
    user = os.getuid() if hasattr(os, "getuid") else 0
    return Path(tempfile.gettempdir(), f"hmmar-{user}-{digest}.lock")


def _unwritable(out: AnyPath, error: OSError) -> InputError:
    return InputError(f"Cannot write to {out}: {error.strerror}. Mend that, or pass another --out.")
