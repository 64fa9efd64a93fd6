"""The champion that a refit was judged against, which it takes to repeat that refit.

A run keeps a copy of its files. A lean run only says where they are, until `prune` moves them.
"""

import json
from collections.abc import Container, Iterable, Mapping
from functools import partial
from pathlib import Path

from hmmar_core import InputError

from ..records import packing
from ..records.spool import Content, save
from ..tracking.registry import Version
from ..tracking.runs import Run, upload
from ..tracking.store import Store
from . import service

_FOLDER = "champion"
_REFERENCE = "champion.json"


def keep(version: Version, files: Mapping[str, Content], run: Run) -> None:
    if run.is_lean and files:
        where = {"run_id": version.run_id, "folder": version.folder, "state": version.state}
        run.log_files({_REFERENCE: json.dumps(where).encode()})
    else:
        run.log_files(_as_copy(files))


def _as_copy(files: Mapping[str, Content]) -> dict[str, Content]:
    return {f"{_FOLDER}/{name}": file for name, file in files.items() if name != "report.html"}


def copy_before_deleting(store: Store, staying: Iterable[str], going: Container[str]) -> None:
    """Each run that stays gets a copy of what it needs from the runs that go."""
    for run_id in staying:
        files = store.read_files(run_id, "", [_REFERENCE, _FOLDER])
        if _REFERENCE not in files or _FOLDER in files:
            continue
        where = json.loads(files[_REFERENCE])
        if where["run_id"] in going or where["state"] in going:
            copy = _as_copy(service.files_at(store.read_files, **where))
            with store.reaching():
                upload(store, run_id, packing.packed(copy))


def restore(artefacts: Path, read: service.ReadFiles) -> None:
    """Give an unpacked copy of a lean refit's artefacts the files of its champion."""
    if (artefacts / _FOLDER).exists() or not (artefacts / _REFERENCE).exists():
        return
    where = json.loads((artefacts / _REFERENCE).read_bytes())
    for run_id in filter(None, (where["run_id"], where["state"])):
        if not read(run_id, "", ["summary.json", "served"]):
            raise InputError(
                f"This lean refit was judged against a champion that only the run {run_id} holds, "
                "and that run is not here. Give the refit's id with its --workspace, or put that "
                f"run's artefacts in a folder called {run_id} beside the refit's."
            )
    (artefacts / _FOLDER).mkdir()
    for name, content in _as_copy(service.files_at(read, **where)).items():
        save(content, artefacts / name)


def reader_beside(artefacts: Path) -> service.ReadFiles:
    """Reads other runs from the folders that lie beside this run's, as they do in a workspace."""
    artefacts = artefacts.resolve()
    return partial(_read, artefacts.parents[1 if artefacts.name == "artifacts" else 0])


def _read(home: Path, run_id: str, folder: str, names: Container[str]) -> dict[str, bytes]:
    run = home / Path(run_id).name
    with packing.unpacked(run / "artifacts" if (run / "artifacts").is_dir() else run) as plain:
        paths = (path for path in (plain / folder).glob("*") if path.name in names)
        return {path.name: b"" if path.is_dir() else path.read_bytes() for path in paths}
