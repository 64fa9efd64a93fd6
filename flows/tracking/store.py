"""Where runs are tracked: the user's MLflow server, or SQLite in the workspace."""

import os
import tempfile
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import mlflow
import sqlalchemy
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request

from hmmar_core import InputError

from ..errors import ServiceError
from ..masking import mask
from ..records import packing
from .workspace import embedded_uri, follow_a_move, is_embedded

_LOCAL_INTERFACE = "http://127.0.0.1:5000"  # where `hmmar ui` serves it by default
_PATIENCE = 5  # seconds for a server to answer at all
NOT_FOUND = ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE")


class Store:
    def __init__(self, workspace: Path, *, create: bool = True, uri: str | None = None) -> None:
        self.workspace = workspace
        self.uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or embedded_uri(workspace, create)
        self.embedded = is_embedded(self.uri, workspace)
        self.remote = self.uri.startswith(("http://", "https://"))
        with self.reaching():
            self._probe()
            registry = os.environ.get("MLFLOW_REGISTRY_URI") or self.uri
            self.client = mlflow.MlflowClient(self.uri, registry)
            if self.embedded:
                follow_a_move(workspace)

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

    def is_at(self, uri: str | None) -> bool:
        return uri == self.uri or (self.embedded and is_embedded(uri or "", self.workspace))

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

    def own_experiments(self) -> dict[str, str]:
        """The ids of the experiments that hmmar made, by name, which is usually a job's name."""
        with self.reaching():
            found = every(self.client.search_experiments, filter_string="tags.hmmar = 'true'")
            return {experiment.name: experiment.experiment_id for experiment in found}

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
                    if error.error_code not in NOT_FOUND:
                        raise
                    raise InputError(
                        f"{mask(self.uri)} has no {uri}. Check it, and --workspace. "
                        f"({mask(error.message)})"
                    ) from None
            yield Path(path)

    def read_files(self, run_id: str, folder: str, names: Container[str]) -> dict[str, bytes]:
        """The contents of the named files that the run has in `folder`; b"" for a subfolder."""
        with tempfile.TemporaryDirectory() as scratch, self.reaching():
            try:
                listed = self.client.list_artifacts(run_id, folder.rstrip("/") or None)
            except MlflowException as error:
                if error.error_code not in NOT_FOUND:
                    raise
                return {}
            paths = {
                name: None if entry.is_dir else entry.path
                for entry in listed
                if (name := entry.path.removeprefix(folder).removesuffix(packing.SUFFIX)) in names
            }
            has_model = any(entry.path == folder + "model" for entry in listed)
            if has_model and "model.json" in names and "model.json" not in paths:
                served = self.client.list_artifacts(run_id, folder + "model/artifacts")
                if any(entry.path == folder + packing.SERVED_MODEL for entry in served):
                    paths["model.json"] = folder + packing.SERVED_MODEL
            fetch = partial(self.client.download_artifacts, run_id, dst_path=scratch)
            return {
                name: packing.unpack(Path(fetch(path))).read_bytes() if path else b""
                for name, path in paths.items()
            }

    def delete_folder(self, run_id: str, folder: str) -> None:
        """From a run's artefacts. A store that does not allow it keeps them."""
        with suppress(ServiceError), self.reaching():
            address = self.client.get_run(run_id).info.artifact_uri
            get_artifact_repository(address, self.uri).delete_artifacts(folder.rstrip("/"))

    def _fetch_model(self, run_id: str, folder: str, target: str) -> str:
        if not (files := self.read_files(run_id, folder, ["model.json"])):
            raise InputError(f"The run {run_id} has no {folder}model.json.")
        (path := Path(target, "model.json")).write_bytes(files["model.json"])
        return str(path)

    def _fetch(self, uri: str, folder: str) -> str:
        scheme, _, rest = uri.partition(":/")
        if scheme == "runs":
            run_id, _, path = rest.partition("/")
            if path.rpartition("/")[2] == "model.json":
                return self._fetch_model(run_id, path.removesuffix("model.json"), folder)
            fetched = str(self.client.download_artifacts(run_id, path, folder))
            packing.unpack_folder(Path(fetched))
            return fetched
        if "@" in rest:
            version = self.client.get_model_version_by_alias(*rest.rsplit("@", 1))
        else:
            name, _, number = rest.partition("/")
            if not number.isdecimal():
                raise InputError(f"Write models:/{name}@champion, or models:/{name}/VERSION.")
            version = self.client.get_model_version(name, number)
        return self._fetch_model(str(version.run_id), artefact_folder(version), folder)

    def _probe(self) -> None:
        """Ask once and briefly, where MLflow would retry for minutes."""
        if self.remote:
            creds = get_default_host_creds(self.uri)
            http_request(creds, "/health", "GET", max_retries=0, timeout=_PATIENCE)
        elif self.uri.startswith(("postgresql", "mysql")):
            engine = sqlalchemy.create_engine(self.uri, connect_args={"connect_timeout": _PATIENCE})
            engine.connect().close()
            engine.dispose()


def users_store() -> str | None:
    """The tracking URI of the caller's own `mlflow.start_run()`, if one is open."""
    return mlflow.get_tracking_uri() if mlflow.active_run() else None


def store_of_run(run_id: str, workspace: Path) -> Store:
    """The store that has a run: the workspace's, or MLflow's default one if it nested there."""
    default = mlflow.get_tracking_uri()
    if (
        not os.environ.get("MLFLOW_TRACKING_URI")
        and Path(default.removeprefix("sqlite:///")).is_file()
    ):
        with suppress(MlflowException):
            mlflow.MlflowClient(default).get_run(run_id)
            return Store(workspace, uri=default)
    return Store(workspace, create=False)


def every(search: Callable[..., Any], *arguments: Any, **options: Any) -> list[Any]:
    """All the pages of one of the client's searches."""
    page = search(*arguments, **options)
    found = list(page)
    while page.token:
        found += (page := search(*arguments, **options, page_token=page.token))
    return found


def artefact_folder(version: ModelVersion) -> str:
    """Where a version's files lie among its run's: a refit keeps what it held back apart."""
    return "challenger/" if str(version.source).endswith("/challenger/model") else ""
