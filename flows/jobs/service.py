"""The version in service: its files, and `promote` and `rollback`, which change it by hand."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from hmmar_core import InputError

from ..config.schema import safe_name
from ..execution.spreading import log
from ..records.results import SeriesResult
from ..records.spool import Content, Spool
from ..records.tables import TABLES
from ..report import outputs
from ..report.champions import read_champions
from ..tracking import history
from ..tracking.registry import Registry, Standing, Version, predecessor, registered_jobs
from ..tracking.store import Store

_NEEDED = {"summary.json", "model.json", "fitted.parquet", "model"}
_KEPT = {*TABLES, *_NEEDED, "report.html"}


class Served(NamedTuple):
    """A version's models, and its files by name."""

    results: dict[str | None, SeriesResult]
    files: Mapping[str, Content]


@contextmanager
def one_at_a_time(workspace: Path, name: str) -> Iterator[None]:
    """For all that changes a job's registry. The system frees the lock however its holder ends."""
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


def show(served: Served, version: Version, out: Path) -> None:
    """Make the output folder that of this version."""
    outputs.restore(served.files, out, {"version": version.number, "champion": version.number})


def promote(name: str, workspace: Path, out: Path | None) -> dict[str, Any]:
    """Serve the challenger. With none waiting, end a rollback's hold."""
    with _changing(name, workspace) as (registry, standing):
        if standing.challenger:
            served = load(registry, standing.challenger)
            registry.promote(standing.challenger, standing.champion)
            registry.challenge(None)
            return _changed("promoted", registry, served, standing.challenger, standing, out)
        if not (standing.held and standing.champion):
            raise InputError(f"No challenger of {name} is waiting. See `hmmar status {name}`.")
        registry.release()
        served = load(registry, standing.champion)
        return _changed("released", registry, served, standing.champion, standing, out)


def roll_back(name: str, number: int | None, workspace: Path, out: Path | None) -> dict[str, Any]:
    """Serve that version, or the champion's predecessor, and hold it."""
    with _changing(name, workspace) as (registry, standing):
        versions = registry.versions()
        target = next((version for version in versions if version.number == number), None)
        if number is None and standing.champion:
            target = predecessor(standing.champion, versions)
        if target is None:
            lacking = "no earlier champion" if number is None else f"no version {number}"
            newest = ", ".join(str(version.number) for version in versions[-10:])
            raise InputError(f"{name} has {lacking}. Its newest versions are {newest}.")
        served = load(registry, target)
        registry.roll_back(target)
        registry.challenge(None)  # it was judged beside the champion that has just gone
        return _changed("rolled back", registry, served, target, standing, out)


def check_job(store: Store, name: str, known: list[str]) -> None:
    if name not in known or name != safe_name(name):
        jobs = f"Its jobs are {', '.join(known[:20])}" if known else "`hmmar refit` makes one"
        where = store.workspace if store.embedded else "The MLflow store"
        raise InputError(f"{where} has no job called {name!r}. {jobs}.")


@contextmanager
def _changing(name: str, workspace: Path) -> Iterator[tuple[Registry, Standing]]:
    store = Store(workspace, create=False)
    check_job(store, name, registered_jobs(store))
    with one_at_a_time(workspace, name):
        registry = Registry(store, name)
        yield registry, registry.standing()


def _changed(
    status: str,
    registry: Registry,
    served: Served,
    version: Version,
    before: Standing,
    out: Path | None,
) -> dict[str, Any]:
    if folder := out or _output_folder(registry):
        try:
            show(served, version, folder.absolute())
        except InputError as error:
            raise InputError(f"Version {version.number} is the champion. {error}") from None
    return {
        "status": status,
        "name": registry.name,
        "champion": version.number,
        "previous": before.champion and before.champion.number,
        "out": folder and str(folder.absolute()),
    }


def _output_folder(registry: Registry) -> Path | None:
    """Where the last refit wrote, if its outputs are there. Format 1 did not record it."""
    last = history.last_refits(registry.store, registry.name, 1)
    folder = (last[0].out if last else None) or Path("output", registry.name)
    return folder if outputs.refit_in(folder) == registry.name else None
