"""A job's registered model. `champion` is the version in service, and `challenger` one that waits.

Moving the alias `champion` is the one step that changes what is served. Tags say the rest.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException

from ..config.schema import Config
from ..errors import ServiceError
from ..records.summary import JobSummary
from .labels import as_markdown, version_description
from .store import NOT_FOUND, Store, artefact_folder, every

CHAMPION, CHALLENGER = "champion", "challenger"
# On the model.
_LAST_PROMOTED = "hmmar.last_promoted"  # its version, a space and its fingerprint
_HELD = "hmmar.held"  # the version that a rollback chose
_TRACK_RECORD = "hmmar.track_record"  # the run that holds it
# On a version. Format 1 set none.
_FINGERPRINT = "hmmar.fingerprint"  # of the data and the settings
_REASON = "hmmar.reason"  # why it was held back
_COMPARISON = "hmmar.comparison"  # the run of the comparison that its settings won
_REPLACED = "hmmar.replaced"  # the champion before it
_STATE = "hmmar.state"  # the run that has its current forecasts, if they are not its first


class Version(NamedTuple):
    number: int
    run_id: str
    folder: str  # of its files among the run's artefacts: "" or "challenger/"
    created: pd.Timestamp
    tags: Mapping[str, str]

    @property
    def fingerprint(self) -> str:
        return self.tags.get(_FINGERPRINT, "")

    @property
    def reason(self) -> str | None:
        return self.tags.get(_REASON)

    @property
    def state(self) -> str | None:
        return self.tags.get(_STATE)

    def as_registered(self) -> "Version":
        """Without the state that it has moved on to."""
        return self._replace(tags={key: tag for key, tag in self.tags.items() if key != _STATE})


class Standing(NamedTuple):
    """Which versions of a job are in service and waiting."""

    champion: Version | None = None
    challenger: Version | None = None
    held: bool = False  # whether a rollback keeps the champion in place
    rolled_back_from: str | None = None  # the last promotion's fingerprint, if the alias left it


class UnconfirmedError(ServiceError):
    """The store went away during a promotion, so it is not known whether the alias moved."""


@dataclass(frozen=True)
class Registry:
    store: Store
    name: str

    def standing(self) -> Standing:
        if (model := self._model()) is None:
            return Standing()
        with self.store.reaching():
            champion, challenger = (
                _version(self.store.client.get_model_version(self.name, model.aliases[alias]))
                if alias in model.aliases
                else None
                for alias in (CHAMPION, CHALLENGER)
            )
        if champion is None:
            return Standing(None, challenger)
        last, _, fingerprint = model.tags.get(_LAST_PROMOTED, "0").partition(" ")
        return Standing(
            champion,
            None if challenger == champion else challenger,
            model.tags.get(_HELD) == str(champion.number),
            fingerprint if int(last) > champion.number else None,
        )

    def versions(self) -> list[Version]:
        """Oldest first."""
        with self.store.reaching():
            found = every(self.store.client.search_model_versions, f"name = '{self.name}'")
            return sorted(map(_version, found), key=lambda version: version.number)

    def aliased(self) -> set[int]:
        with self.store.reaching():
            return set(map(int, self.store.client.get_registered_model(self.name).aliases.values()))

    def register(
        self,
        run_id: str,
        fingerprint: str,
        summary: JobSummary,
        config: Config,
        reason: str | None = None,
    ) -> Version:
        """A new version of the run's model; with a `reason`, of the one that it held back."""
        client = self.store.client
        with self.store.reaching():
            try:
                client.create_registered_model(self.name, {"hmmar": "true"})
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
            folder = f"{CHALLENGER}/" if reason else ""
            source = f"{client.get_run(run_id).info.artifact_uri}/{folder}model"
            tags = {_FINGERPRINT: fingerprint} | ({_REASON: reason[:4000]} if reason else {})
            about = version_description(summary, config)
            if config.comparison:
                tags[_COMPARISON] = config.comparison
                about += f"\n\nThey were chosen by {self._comparison(config.comparison)}."
            return _version(
                client.create_model_version(self.name, source, run_id, tags, description=about)
            )

    def _comparison(self, run_id: str) -> str:
        """In Markdown. The link is relative, so it holds wherever the interface is served."""
        try:
            run = self.store.client.get_run(run_id).info
        except MlflowException as error:
            if error.error_code not in NOT_FOUND:
                raise
            return f"the comparison {as_markdown(run_id)}, which this store does not have"
        return f"[this comparison](#/experiments/{run.experiment_id}/runs/{run.run_id})"

    def promote(self, version: Version, before: Version | None) -> None:
        """If this returns, the alias has moved, whatever became of the store afterwards."""
        client, number = self.store.client, str(version.number)
        with self.store.reaching():
            replaced = str(before.number if before else "none")
            client.set_model_version_tag(self.name, number, _REPLACED, replaced)
        self._serve(version)
        with suppress(ServiceError):
            self.release(version)

    def roll_back(self, version: Version) -> None:
        with self.store.reaching():
            self.store.client.set_registered_model_tag(self.name, _HELD, str(version.number))
        self._serve(version)

    def release(self, champion: Version) -> None:
        """End a rollback's hold. The data that it went back from may then be promoted again."""
        with self.store.reaching():
            tag = f"{champion.number} {champion.fingerprint}"
            self.store.client.set_registered_model_tag(self.name, _LAST_PROMOTED, tag)
            self.store.client.delete_registered_model_tag(self.name, _HELD)

    def challenge(self, version: Version | None) -> None:
        """Make this version the challenger, which waits for `promote`. None clears that."""
        client = self.store.client
        with self.store.reaching():
            if version:
                client.set_registered_model_alias(self.name, CHALLENGER, str(version.number))
            else:
                client.delete_registered_model_alias(self.name, CHALLENGER)

    def move_state(self, version: Version, run_id: str) -> None:
        with self.store.reaching():
            self.store.client.set_model_version_tag(self.name, str(version.number), _STATE, run_id)

    def track_record(self) -> str | None:
        """The id of the run that holds the track record, if there is one."""
        model = self._model()
        return model.tags.get(_TRACK_RECORD) if model else None

    def move_track_record(self, run_id: str) -> None:
        with self.store.reaching():
            self.store.client.set_registered_model_tag(self.name, _TRACK_RECORD, run_id)

    def delete(self, version: Version) -> None:
        with self.store.reaching():
            self.store.client.delete_model_version(self.name, str(version.number))

    def _model(self) -> RegisteredModel | None:
        with self.store.reaching():
            try:
                return self.store.client.get_registered_model(self.name)
            except MlflowException as error:
                if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                    return None
                raise

    def _serve(self, version: Version) -> None:
        try:
            with self.store.reaching():
                client = self.store.client
                client.set_registered_model_alias(self.name, CHAMPION, str(version.number))
        except ServiceError as error:  # perhaps only the answer was lost
            try:
                champion = self.standing().champion
            except ServiceError:
                raise UnconfirmedError(
                    f"{error} It is not known whether version {version.number} became the "
                    "champion; `hmmar status` will tell."
                ) from None
            if champion is None or champion.number != version.number:
                raise


def predecessor(champion: Version, versions: list[Version]) -> Version | None:
    """The version that was in service before it, or else the last older one that ever was."""
    served = [
        version
        for version in versions
        if version.number < champion.number
        and (_REPLACED in version.tags or _FINGERPRINT not in version.tags)
    ]
    replaced = [
        version for version in served if str(version.number) == champion.tags.get(_REPLACED)
    ]
    return next(reversed(replaced or served), None)


def registered_jobs(store: Store) -> list[str]:
    with store.reaching():
        models = every(store.client.search_registered_models)
        return [model.name for model in models if {"hmmar", _LAST_PROMOTED} & set(model.tags)]


def registered_runs(store: Store) -> dict[tuple[str, int], str]:
    """The run of each version of every model, hmmar's or not."""
    with store.reaching():
        found = every(store.client.search_model_versions)
        return {(version.name, int(version.version)): version.run_id for version in found}


def _version(entry: ModelVersion) -> Version:
    return Version(
        int(entry.version),
        str(entry.run_id),
        artefact_folder(entry),
        pd.Timestamp(entry.creation_timestamp, unit="ms", tz="UTC"),
        {key: value for key, value in entry.tags.items() if key.startswith("hmmar.")},
    )
