"""A job's registered model, whose alias `champion` points at the version in service."""

from pathlib import Path
from typing import NamedTuple

from mlflow.exceptions import MlflowException

from ..report.outputs import TABLES
from .store import Store

ALIAS = "champion"
_LAST_PROMOTED = "hmmar.last_promoted"  # its version, a space and its fingerprint
_KEPT = {*TABLES, "summary.json", "model.json", "report.html", "fitted.parquet"}


class Champion(NamedTuple):
    version: int
    run_id: str
    rolled_back_from: str | None  # the fingerprint of the last promotion, if the alias has left it


def find_champion(store: Store, name: str) -> Champion | None:
    with store.reaching():
        try:
            model = store.client.get_registered_model(name)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise
        if ALIAS not in model.aliases:
            return None
        version = store.client.get_model_version(name, model.aliases[ALIAS])
    last, _, fingerprint = model.tags.get(_LAST_PROMOTED, "").partition(" ")
    rolled_back = last != str(version.version)
    return Champion(int(version.version), str(version.run_id), fingerprint if rolled_back else None)


def download_champion(store: Store, champion: Champion, folder: Path) -> None:
    """The artefacts that a refit starts from."""
    with store.reaching():
        for artefact in store.client.list_artifacts(champion.run_id):
            if artefact.path in _KEPT:
                store.client.download_artifacts(champion.run_id, artefact.path, str(folder))


def promote(store: Store, name: str, run_id: str, fingerprint: str) -> int:
    """Register the run's model. Moving the alias is the one step that changes what is served."""
    client = store.client
    with store.reaching():
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        source = f"{client.get_run(run_id).info.artifact_uri}/model"
        version = client.create_model_version(name, source, run_id).version
        client.set_registered_model_alias(name, ALIAS, version)
        client.set_registered_model_tag(name, _LAST_PROMOTED, f"{version} {fingerprint}")
    return int(version)
