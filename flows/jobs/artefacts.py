"""Opening a run's artefacts, by its id or from a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hmmar_core import InputError

from ..config.job import Folder, find_workspace
from ..records import packing


@contextmanager
def opened(run: str, workspace: Folder, *, with_champion: bool = False) -> Iterator[Path]:
    """A folder of plain files, though the run be lean.

    `run` is an id, or a folder: the artefacts themselves, or the run's own in a workspace.
    """
    if (given := Path(run)).is_dir():
        given = given / "artifacts" if (given / "artifacts").is_dir() else given
        with packing.unpacked(given) as folder:
            if with_champion and folder != given:
                from . import previous_champion  # MLflow takes a while to load

                previous_champion.restore(folder, previous_champion.reader_beside(given))
            yield folder
        return
    if not run.replace("-", "").isalnum():
        raise InputError(f"{run} is neither a folder nor the id of an MLflow run.")
    from ..tracking.store import store_of_run
    from . import previous_champion

    store = store_of_run(run, find_workspace(workspace))
    with store.download(f"runs:/{run}/") as folder:
        if with_champion:
            previous_champion.restore(folder, store.read_files)
        yield folder
