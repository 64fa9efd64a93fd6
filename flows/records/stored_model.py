"""A `model.json` as a run writes it: the model, and what it takes to apply it to a file."""

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import BaseModel, ValidationError

from hmmar_core import InputError
from hmmar_core.engine import (
    Cell,
    Columns,
    Kind,
    Mix,
    Parameters,
    Preparation,
    Request,
    Sample,
    Transform,
    VectorCell,
    VectorForecaster,
    VectorParameters,
    Warn,
    arguments,
    counted,
    forecast_columns,
    mix_file,
    model_file,
    vector_parameters,
)

from ..ingest import Panel, Series
from .failures import Failures, all_failed, listing_failure
from .joint import Joint
from .snapshot import series_hash
from .spool import Spool
from .tables import future_dates, stack

Item = TypeVar("Item")

# A model reads new data as it read its own.
KEPT_READING = {"missing", "gaps", "timezone", "aggregate"}


class Training(BaseModel, frozen=True):
    """The `series` section. A model saved from the library has none, and gets these defaults."""

    value: str | None = None  # also None where rows were counted
    id: str | list[str] | None = None
    time: list[str] = []
    date_format: str | None = None
    missing: list[str] = []
    gaps: str = "gap"
    timezone: str | None = None
    frequency: str | None = None
    aggregate: str | None = None
    transform: Kind = "none"
    scale: float = 1.0
    hold_back: int | None = None
    data_hash: str | None = None
    pooled: bool = False  # the model is that of every series, and of any new one


@dataclass(frozen=True)
class StoredModel:
    mix: Mix
    training: Training

    @property
    def model(self) -> Parameters:
        return self.mix.model

    @property
    def order(self) -> int:
        """The most lags that any of its models has."""
        return max(member.model.order for member in self.mix.members)

    def forecast(self, series: Series, request: Request, warn: Warn) -> Columns:
        """The forecast in the units of `series`, which may be any stretch of data."""
        own = series_hash(series) == self.training.data_hash
        mix = self.mix if own or self.training.pooled else self.mix.for_other_data()
        preparations = [m.preparation for m in mix.members if not m.preparation.steady_season]
        needed = max((own.hold_back + own.transform.differences for own in preparations), default=1)
        if len(series.values) < needed:
            raise InputError(f"The model needs at least {counted(needed, 'value')} of history.")
        about = "" if series.id is None else f"Series {series.id!r}: "
        history = series.history.matched(mix.exog_names, mix.driver_names)
        return dated_forecast(mix, history, request, lambda text: warn(about + text))

    def with_model_of(self, cell: Cell) -> "Models":
        """What would be stored if this cell of the grid had won; nothing if it has no model."""
        return {None: StoredModel(self.mix.alone(cell.model), self.training)} if cell.model else {}

    def spooled(self, spool: Spool) -> "StoredModel":
        return SpooledModel(self, spool)


@dataclass(frozen=True)
class JointModel(StoredModel):
    """One series' entry in a joint model. All its series have the same `mix`."""

    mix: Joint  # type: ignore[assignment]
    trainings: Mapping[str, Training]  # of all the series

    @property
    def order(self) -> int:
        return self.mix.model.order

    def forecast(self, series: Series, request: Request, warn: Warn) -> Columns:
        raise InputError("A joint model forecasts all its series together.")

    def with_model_of(self, cell: Cell) -> "Models":
        if not isinstance(cell, VectorCell) or not cell.joint:
            return {}
        return joint_models(replace(self.mix.forecaster, model=cell.joint), self.trainings)

    def spooled(self, spool: Spool) -> StoredModel:
        return self


def joint_models(
    forecaster: VectorForecaster, trainings: Mapping[str, Training]
) -> dict[str | None, JointModel]:
    """An entry for each series of a joint model."""
    joint = Joint(forecaster, {name: training.data_hash for name, training in trainings.items()})
    return {name: JointModel(joint, training, trainings) for name, training in trainings.items()}


def joint_of(models: Iterable[StoredModel]) -> Joint | None:
    first = next(iter(models), None)
    return first.mix if isinstance(first, JointModel) else None


class SpooledModel(StoredModel):
    """A model that waits on disk, and is read each time that it is wanted."""

    def __init__(self, stored: StoredModel, spool: Spool) -> None:
        content = pickle.dumps((stored.mix, stored.training))
        vars(self).update(read=partial(spool.read, spool.append(content), len(content)))

    def __getattr__(self, name: str) -> Any:
        if name not in ("mix", "training"):
            raise AttributeError(name)
        return getattr(StoredModel(*pickle.loads(self.read())), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredModel, pickle.loads(self.read())


Models = Mapping[str | None, StoredModel]


def dated_forecast(mix: Mix, history: Sample, request: Request, warn: Warn) -> Columns:
    """The forecast, with its dates as ISO text in a first column; blank where there are none."""
    history = mix.with_open_days(history, request.horizon)
    columns = forecast_columns(mix, history, request, warn)
    return {"time": future_dates(history, request.horizon)} | columns


def reading_for(models: Models) -> dict[str, Any]:
    """The reader's settings that all the models were trained with, and that data cannot show."""
    first = next(iter(models.values()))
    settings = first.training.model_dump(include=KEPT_READING)
    if len({stored.training.frequency for stored in models.values()}) == 1:
        settings["frequency"] = first.training.frequency
    return settings | {
        "exog": list(first.mix.exog_names),
        "transition_exog": list(first.mix.driver_names),
    }


def for_any_series(models: Models) -> StoredModel | None:
    """The model that serves a series of any id: a lone or a pooled one."""
    id, first = next(iter(models.items()))
    return first if id is None or first.training.pooled else None


def with_trimmed_ids(by_id: Mapping[str | None, Item], panel: Panel) -> dict[str | None, Item]:
    """Format 1 kept the spaces around an id, which the reader now trims."""
    read = {series.id for series in panel.series}
    trimmed = {id: id.strip() for id in by_id if id and id not in read and id.strip() not in by_id}
    return {trimmed.get(id or "", id): item for id, item in by_id.items()}


def forecast_panel(
    models: Models, panel: Panel, request: Request, warn: Warn
) -> tuple[pd.DataFrame, Failures]:
    """One long table, and the series that are not in it.

    A lone or a pooled model serves any series; otherwise each needs its own, by id.
    """
    tables, failures, models = {}, dict(panel.failures), with_trimmed_ids(models, panel)
    joint = joint_of(models.values())
    together = joint.forecasts(panel.series, request) if joint else {}
    for series in panel.series:
        with listing_failure(series.id, failures):
            stored = models.get(series.id) or for_any_series(models)
            if stored is None:
                ids = ", ".join(repr(id) for id in list(models)[:5])
                raise InputError(
                    f"No model has the id {series.id!r}. Their ids begin {ids}; see --id."
                )
            tables[series.id] = together.get(series.id) or stored.forecast(series, request, warn)
    if not tables:
        raise all_failed(failures)
    return stack(tables), failures


def to_json(models: Models) -> Spool:
    if joint := joint_of(models.values()):
        series = {id: stored.training.model_dump() for id, stored in models.items()}
        document = vector_parameters.to_document(joint.model) | {"joint_series": series}
        return Spool(map(str.encode, model_file.pieces([(None, document)])))
    documents = (
        (id, mix_file.to_document(s.mix) | {"series": s.training.model_dump()})
        for id, s in models.items()
    )
    return Spool(map(str.encode, model_file.pieces(documents)))


def load(path: Path) -> Models:
    try:
        entries = model_file.read(path)
        if "vector" in entries.get(None, {}):
            return _stored_joint(entries[None])
        return {id: _stored(entry) for id, entry in entries.items()}
    except ValidationError as error:
        raise InputError(f"The 'series' section of {path} is damaged: {error}") from None


def _stored_joint(entry: dict[str, Any]) -> Models:
    """A model saved from the library says nothing of its series but their names."""
    model = vector_parameters.from_document(entry, VectorParameters)
    given = entry.get("joint_series", {})
    series = {n: Training.model_validate(given.get(n, {"value": n})) for n in model.names}
    first = series[model.names[0]]
    hold_back = max(first.hold_back or 0, model.order)
    transform = Transform(first.transform, first.scale)
    return joint_models(VectorForecaster(model, hold_back, transform), series)


def _stored(entry: Mapping[str, Any]) -> StoredModel:
    """Format 1 lists no members, so its model's form comes from the `series` section."""
    training = Training.model_validate(entry.get("series", {}))
    hold_back = max(training.hold_back or 0, arguments.from_document(entry).spec.least_hold_back)
    preparation = Preparation(Transform(training.transform, training.scale), hold_back)
    return StoredModel(mix_file.from_document(entry, preparation), training)
