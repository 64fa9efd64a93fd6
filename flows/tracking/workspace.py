"""MLflow's SQLite database in the workspace, which follows the folder when that is moved."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import mlflow
from filelock import FileLock

from hmmar_core import InputError
from hmmar_core.engine import model_file


def embedded_uri(workspace: Path, create: bool) -> str:
    database = workspace / "mlflow.db"
    if not database.exists():
        if not create:
            raise InputError(f"{workspace} holds no runs. Pass --workspace, or run a job first.")
        try:
            workspace.mkdir(parents=True, exist_ok=True)
            with FileLock(workspace / "mlflow.lock"):
                if not database.exists():
                    model_file.write_atomically(database, _empty_database())
        except OSError as error:
            raise InputError(
                f"Cannot use the workspace {workspace}: {error.strerror}. Pass another --workspace."
            ) from None
    return _sqlite(database)


def is_embedded(uri: str, workspace: Path) -> bool:
    """Whether the URI names the workspace's own database, however it is spelt."""
    path = Path(uri.removeprefix("sqlite:///").replace("%3F", "?").replace("%25", "%"))
    return uri.startswith("sqlite:///") and path.resolve() == (workspace / "mlflow.db").resolve()


def follow_a_move(workspace: Path) -> None:
    """MLflow records where artefacts lie as absolute addresses, and has no call to change them.

    New runs always go to this workspace. An old one is pointed here if its folder is here.
    """
    artefacts = workspace / "artifacts"
    here = artefacts.as_uri()
    with closing(sqlite3.connect(workspace / "mlflow.db", timeout=60)) as database, database:
        moved = database.execute(
            "SELECT experiment_id FROM experiments WHERE artifact_location != ? "
            "AND artifact_location LIKE 'file:%/artifacts' "
            "AND experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = 'hmmar')",
            [here],
        ).fetchall()
        for (experiment,) in moved:
            runs = "SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ?"
            for run_id, old in database.execute(runs, [experiment]).fetchall():
                if not (artefacts / run_id).exists():
                    continue
                names = {"run": run_id, "old": old, "new": f"{here}/{run_id}/artifacts"}
                database.execute("UPDATE runs SET artifact_uri = :new WHERE run_uuid = :run", names)
                database.execute(
                    "UPDATE model_versions SET source = replace(source, :old, :new), "
                    "storage_location = replace(storage_location, :old, :new) WHERE run_id = :run",
                    names,
                )
            database.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                [here, experiment],
            )


def shrink(workspace: Path) -> None:
    """Give the space of deleted rows back to the disk."""
    with closing(sqlite3.connect(workspace / "mlflow.db", timeout=60)) as database:
        database.execute("VACUUM")


def _empty_database() -> bytes:
    """Built elsewhere, so that a kill cannot leave half a schema in the workspace."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = Path(folder, "mlflow.db")
        mlflow.MlflowClient(_sqlite(draft)).search_experiments()
        return draft.read_bytes()


def _sqlite(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")
