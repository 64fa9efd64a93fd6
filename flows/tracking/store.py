"""Where runs are tracked: the user's MLflow server, or SQLite in the workspace."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mlflow
import sqlalchemy
from filelock import FileLock
from mlflow.exceptions import MlflowException
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request

from hmmar_core import InputError
from hmmar_core.engine import model_file

from ..errors import ServiceError
from ..masking import mask

_LOCAL_INTERFACE = "http://127.0.0.1:5000"  # where `hmmar ui` serves it by default
_PATIENCE = 5  # seconds for a server to answer at all
_NOT_FOUND = ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE")


class Store:
    def __init__(self, workspace: Path, *, create: bool = True) -> None:
        self.workspace = workspace
        self.uri = os.environ.get("MLFLOW_TRACKING_URI") or _embedded(workspace, create)
        self.remote = self.uri.startswith(("http://", "https://"))
        with self.reaching():
            self._probe()
            registry = os.environ.get("MLFLOW_REGISTRY_URI") or self.uri
            self.client = mlflow.MlflowClient(self.uri, registry)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Turn whatever MLflow, HTTP or a database raises into one short error, with no secrets."""
        try:
            yield
        except (InputError, ServiceError):
            raise
        except Exception as error:
            cause = " ".join(mask(str(error)).split())
            raise ServiceError(
                f"MLflow tracking failed at {mask(self.uri)}: {cause[:400]} "
                "(check MLFLOW_TRACKING_URI and the server)"
            ) from None

    def experiment(self, name: str) -> str:
        """The id of the job's experiment, made on first use."""
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or name
        found = self.client.get_experiment_by_name(name)
        if found is None:
            # Left alone, a database store puts artefacts in ./mlruns, wherever we happen to be.
            location = None if self.remote else (self.workspace / "artifacts").as_uri()
            tags = {"hmmar": "true", "mlflow.experimentKind": "custom_model_development"}
            try:
                return str(self.client.create_experiment(name, location, tags))
            except MlflowException:  # another run may have made it meanwhile
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage != "active":
            raise InputError(
                f"The MLflow experiment {name!r} is deleted. Restore it, or pass --name."
            )
        return str(found.experiment_id)

    def link(self, experiment: str, run_id: str) -> str:
        base = self.uri.rstrip("/") if self.remote else _LOCAL_INTERFACE
        return mask(base).replace("***@", "") + f"/#/experiments/{experiment}/runs/{run_id}"

    @contextmanager
    def download(self, uri: str) -> Iterator[Path]:
        """A run's artefacts (`runs:/ID/`) or a model (`models:/...`), in a temporary folder."""
        with tempfile.TemporaryDirectory() as folder:
            with self.reaching():
                try:
                    path = self._fetch(uri, folder)
                except MlflowException as error:
                    if error.error_code not in _NOT_FOUND:
                        raise
                    raise InputError(
                        f"{mask(self.uri)} has no {uri}. Check it, and --workspace. "
                        f"({mask(error.message)})"
                    ) from None
            yield Path(path)

    def _fetch(self, uri: str, folder: str) -> str:
        scheme, _, rest = uri.partition(":/")
        if scheme == "runs":
            run_id, _, path = rest.partition("/")
            return str(self.client.download_artifacts(run_id, path, folder))
        if "@" in rest:
            version = self.client.get_model_version_by_alias(*rest.rsplit("@", 1))
        else:
            name, _, number = rest.partition("/")
            if not number.isdecimal():
                raise InputError(f"Write models:/{name}@champion, or models:/{name}/VERSION.")
            version = self.client.get_model_version(name, number)
        return str(self.client.download_artifacts(str(version.run_id), "model.json", folder))

    def _probe(self) -> None:
        """Ask once and briefly, where MLflow would retry for minutes."""
        if self.remote:
            creds = get_default_host_creds(self.uri)
            http_request(creds, "/health", "GET", max_retries=0, timeout=_PATIENCE)
        elif self.uri.startswith(("postgresql", "mysql")):
            engine = sqlalchemy.create_engine(self.uri, connect_args={"connect_timeout": _PATIENCE})
            engine.connect().close()
            engine.dispose()


def _embedded(workspace: Path, create: bool) -> str:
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


def _empty_database() -> bytes:
    """Built elsewhere, so that a kill cannot leave half a schema in the workspace."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = Path(folder, "mlflow.db")
        mlflow.MlflowClient(_sqlite(draft)).search_experiments()
        return draft.read_bytes()


def _sqlite(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")
