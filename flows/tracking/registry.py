"""A job's registered model, whose alias `champion` points at the version in service."""

from pathlib import Path
from typing import NamedTuple

from mlflow.exceptions import MlflowException

from ..outputs import TABLES
from .store import Store

ALIAS = "champion"
_LAST_PROMOTED = "hmmar.last_promoted"
_KEPT = {*TABLES, "summary.json", "model.json", "report.html", "fitted.parquet"}


class Champion(NamedTuple):
    version: int
    run_id: str
    last_promoted: str | None  # the fingerprint of the last promotion, rolled back since or not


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
    return Champion(int(version.version), str(version.run_id), model.tags.get(_LAST_PROMOTED))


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
        client.set_registered_model_tag(name, _LAST_PROMOTED, fingerprint)
    return int(version)
