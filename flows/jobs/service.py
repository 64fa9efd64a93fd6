"""The version in service, and its files."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from hmmar_core import InputError

from ..config.schema import Config, safe_name
from ..execution.spreading import log
from ..records import snapshot
from ..records.results import Findings, SeriesResult
from ..records.spool import Content, Spool
from ..records.tables import TABLES
from ..remote.filesystems import AnyPath
from ..report import outputs
from ..report.champions import read_champions
from ..tracking.registry import Registry, Version
from ..tracking.store import Store

_NEEDED = {"summary.json", "model.json", "fitted.parquet", "model"}
_KEPT = {*TABLES, *_NEEDED, "report.html"}


class Served(NamedTuple):
    """A version's models, and its files by name."""

    results: dict[str | None, SeriesResult]
    files: Mapping[str, Content]


@contextmanager
def one_at_a_time(workspace: Path, name: str) -> Iterator[None]:
    """A lock for all that changes a job's registry. The system frees it however its holder ends."""
    lock = FileLock(workspace / "locks" / f"{name}.lock")
    try:
        lock.acquire(blocking=False)
    except TimeoutError:
        log.info("Waiting for another refit of %s to end.", name)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def load(registry: Registry, version: Version) -> Served:
    files = registry.store.read_files(version.run_id, version.folder, _KEPT)
    try:
        listed = json.loads(files.get("summary.json", "{}")).get("files", [])
        if missing := {*_NEEDED, *listed}.difference(files):
            raise FileNotFoundError(f"it has no {', '.join(sorted(missing))}")
        del files["model"]
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            spooled = {name: Spool([files.pop(name)]) for name in list(files)}
            return Served(read_champions(Path(folder)), spooled)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"The artefacts of version {version.number} of {registry.name} (run {version.run_id}) "
            f"are lost or damaged: {str(error).rstrip('.')}. Restore them, roll back to another "
            "version, or start afresh with `hmmar refit --force`."
        ) from None


def show(served: Served, version: Version, out: AnyPath, exactly: bool = False) -> None:
    """Make the output folder that of this version."""
    outputs.restore(
        served.files, out, {"version": version.number, "champion": version.number}, exactly
    )


def check_job(store: Store, name: str, known: list[str]) -> None:
    if name not in known or name != safe_name(name):
        jobs = f"Its jobs are {', '.join(known[:20])}" if known else "`hmmar refit` makes one"
        where = store.workspace if store.embedded else "The MLflow store"
        raise InputError(f"{where} has no job called {name!r}. {jobs}.")


def to_serve(findings: Findings, files: dict[str, Content], config: Config) -> dict[str, Content]:
    """The outputs, the MLflow model, and the data behind each model for the next refit."""
    from ..tracking.forecaster import model_files  # MLflow's pyfunc takes a while to load

    fitted = snapshot.to_parquet([result.series for result in findings.results])
    return files | model_files(findings, files["model.json"], config) | {"fitted.parquet": fitted}
