"""What is in service: the champion's files, under those of its current state.

A version's files never change. Its forecasts, and all that is said of now, move on with each refit
that promotes nothing, and with `promote`, `retire` and `rollback`. Each of these keeps the files
that it changed in its own run, and points the version at that run. The output folder, the sink,
`status` and the next command all start from there.
"""

import json
import tempfile
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from filelock import FileLock

from hmmar_core import InputError

from ..config.loading import load_record
from ..config.schema import Config, safe_name
from ..execution.context import ExecutionContext
from ..execution.spreading import Spread, in_turn, log, on_cores
from ..ingest import Series
from ..records import snapshot
from ..records.results import Findings, SeriesResult
from ..records.spool import Content, Spool, as_bytes, save
from ..records.summary import JobSummary
from ..records.tables import OF_THE_FUTURE, TABLES
from ..remote.filesystems import AnyPath
from ..report import outputs, rendering
from ..report.champions import NEWER_DATA, read_champions
from ..report.refit_notes import lasting_warnings
from ..stages.totals import with_totals
from ..tracking.registry import Registry, Version
from ..tracking.runs import Run
from ..tracking.store import Store

_NEEDED = {"summary.json", "model.json", "fitted.parquet", "model"}
_KEPT = {*TABLES, *_NEEDED, "report.html", NEWER_DATA}
_STATE = "served/"  # the folder of a current state, among its run's artefacts

# Takes a run, a folder among its artefacts, and names; gives those of the files that are there.
ReadFiles = Callable[[str, str, Container[str]], dict[str, bytes]]


class Served(NamedTuple):
    """A version's models and its files by name, as they now stand."""

    results: dict[str | None, SeriesResult]
    files: Mapping[str, Content]
    registered: Mapping[str, Content]  # its files as they were when it was made

    @property
    def summary(self) -> JobSummary:
        return _parsed(self.files["summary.json"])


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
    try:
        registered = _registered(registry.store.read_files, version.run_id, version.folder)
        summary = json.loads(as_bytes(registered.get("summary.json", b"{}")))
        if missing := {*_NEEDED, *summary.get("files", [])}.difference(registered):
            raise FileNotFoundError(f"it has no {', '.join(sorted(missing))}")
        del registered["model"]
        files = _under(registered, _spooled(_state(registry.store, version, _KEPT)))
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                save(content, Path(folder, name))
            results = read_champions(Path(folder))
        if None in results:  # the warnings of a later refit are none of the model's
            results[None].summary.warnings = lasting_warnings(summary["warnings"])
        return Served(results, files, registered)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"The artefacts of version {version.number} of {registry.name} (run {version.run_id}) "
            f"are lost or damaged: {str(error).rstrip('.')}. Restore them, roll back to another "
            "version, or start afresh with `hmmar refit --force`."
        ) from None


def _registered(read: ReadFiles, run_id: str, folder: str) -> dict[str, Content]:
    files = _spooled(read(run_id, folder, _KEPT))
    if "fitted.parquet" in files and snapshot.needs_snapshot(files["fitted.parquet"]):
        files |= _spooled(read(run_id, "", [snapshot.SNAPSHOT]))
    return files


def files_at(read: ReadFiles, run_id: str, folder: str, state: str | None) -> dict[str, Content]:
    """A version's files, as they stood with the state that this other run keeps."""
    files = _under(_registered(read, run_id, folder), read(state, _STATE, _KEPT) if state else {})
    return {name: content for name, content in files.items() if name != "model"}


def _spooled(files: dict[str, bytes]) -> dict[str, Content]:
    return {name: Spool([files.pop(name)]) for name in list(files)}


def _state(store: Store, version: Version, names: Container[str]) -> dict[str, bytes]:
    """Those files of its current state. There are none if it has not moved on, or they are lost."""
    return store.read_files(version.state, _STATE, names) if version.state else {}


def _under(registered: Mapping[str, Content], state: Mapping[str, Content]) -> dict[str, Content]:
    if "summary.json" not in state:
        return dict(registered)
    outdated = (NEWER_DATA, *OF_THE_FUTURE)
    return {name: file for name, file in registered.items() if name not in outdated} | dict(state)


def current_summary(store: Store, version: Version) -> JobSummary | None:
    """Without loading the models. None if it is lost or damaged."""
    names = ["summary.json"]
    try:
        registered = store.read_files(version.run_id, version.folder, names)["summary.json"]
        return _parsed(_state(store, version, names).get("summary.json", registered))
    except (KeyError, ValueError):
        return None


def settings_of(store: Store, version: Version, *, current: bool) -> Config:
    """Those that it was fitted with, or those that its `current` forecasts were made with."""
    names = ["config.yaml"]
    files = current and _state(store, version, names)
    files = files or store.read_files(version.run_id, "", names)
    if not files:
        raise InputError(f"The settings of version {version.number} are lost from its run.")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "config.yaml")).write_bytes(files["config.yaml"])
        return load_record(path)


def move_on(
    registry: Registry,
    version: Version,
    registered: Mapping[str, Content],
    run: Run,
    *,
    summary: JobSummary,
    findings: Findings,
    config: Config,
    spread: Spread = in_turn,
) -> dict[str, Content]:
    """Make this the version's current state, and return all its files as they now stand."""
    files = rendering.refreshed(registered, summary, findings, config, spread)
    files |= _newer_data(findings)
    files["config.yaml"] = config.to_yaml().encode()
    run.log_files({_STATE + name: content for name, content in files.items()})
    run.attempt(lambda: registry.move_state(version, run.id))
    return _under(registered, files)


def reconciled(findings: Findings, config: Config) -> Findings:
    """With any totals, which are worked out again from whichever series are now in service."""
    if not config.totals:
        return findings
    with on_cores(config.workers) as spread:
        return with_totals(findings, config, ExecutionContext(spread))


def show(files: Mapping[str, Content], version: Version, out: AnyPath) -> None:
    """Make the output folder that of this version."""
    outputs.restore(files, out, {"version": version.number, "champion": version.number})


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").floor("s")


def why_held(version: Version) -> str:
    return f"the job is held at version {version.number} since a rollback"


def check_job(store: Store, name: str, known: list[str]) -> None:
    if name not in known or name != safe_name(name):
        jobs = f"Its jobs are {', '.join(known[:20])}" if known else "`hmmar refit` makes one"
        where = store.workspace if store.embedded else "The MLflow store"
        raise InputError(f"{where} has no job called {name!r}. {jobs}.")


def to_serve(
    findings: Findings, files: dict[str, Content], config: Config, read: Sequence[Series] = ()
) -> dict[str, Content]:
    """The outputs, the MLflow model, and the data behind each model for the next refit.

    The series that were `read` are in the run's snapshot, so a lean run does not repeat them.
    """
    from ..tracking.forecaster import model_files  # MLflow's pyfunc takes a while to load

    series = [result.series for result in findings.results]
    fitted = snapshot.to_parquet(series, read if config.is_lean else ())
    model = model_files(findings, files["model.json"], config)
    return files | model | {"fitted.parquet": fitted} | _newer_data(findings)


def _newer_data(findings: Findings) -> dict[str, Content]:
    newer = [result.newer for result in findings.results if result.newer]
    return {NEWER_DATA: snapshot.to_parquet(newer)} if newer else {}


def _parsed(summary: Content) -> JobSummary:
    return JobSummary.parse(json.loads(as_bytes(summary)))
