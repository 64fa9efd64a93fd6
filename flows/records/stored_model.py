"""A `model.json` as a run writes it: the model, and what it takes to apply it to a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from hmmar_core import InputError
from hmmar_core.engine import (
    Kind,
    Parameters,
    Request,
    Transform,
    Units,
    arguments,
    forecast,
    model_file,
)

from ..ingest import Panel, Series
from ..ingest.panel import iso_times
from .failures import Failures, all_failed, listing_failure
from .snapshot import series_hash
from .tables import stack

KEPT_READING = {"missing", "gaps", "timezone"}  # a model reads new data as it read its own


class Training(BaseModel, frozen=True):
    """The `series` section. A model saved from the library has none, and gets these defaults."""

    value: str | None = None
    id: str | None = None
    missing: list[str] = []
    gaps: str = "gap"
    timezone: str | None = None
    frequency: str | None = None
    transform: Kind = "none"
    scale: float = 1.0
    hold_back: int | None = None
    data_hash: str | None = None


@dataclass(frozen=True)
class StoredModel:
    model: Parameters
    training: Training

    def forecast(self, series: Series, request: Request) -> pd.DataFrame:
        """In the units of `series`, which may be any stretch of data."""
        model, hold_back = self.model, self.training.hold_back
        if series_hash(series) != self.training.data_hash:
            model, hold_back = model.from_stationary(), None
        transform = Transform(self.training.transform, self.training.scale)
        needed = model.order + transform.differences
        if len(series.values) < needed:
            raise InputError(f"The model needs at least {needed} values of history.")
        sample = model.sample(*modelled(series, transform), hold_back)
        return with_times(forecast([(1.0, model)], sample, request, units(series, transform)))


Models = Mapping[str | None, StoredModel]


def modelled(series: Series, transform: Transform) -> tuple[pd.Series, pd.DataFrame | None]:
    """The transformed values, and the covariates on the same rows."""
    exog = None if series.exog is None else series.exog.iloc[int(transform.differences) :]
    return transform.apply(series.values), exog


def units(series: Series, transform: Transform) -> Units:
    values = series.values.to_numpy()
    last = np.flatnonzero(~np.isnan(values))[-1]
    return Units(transform, values[last], int(len(values) - 1 - last), series.frequency)


def with_times(table: pd.DataFrame) -> pd.DataFrame:
    """Move a forecast's dates into a first column, as ISO text; blank where there are none."""
    times = iso_times(table.index) if table.index.name == "time" else ""
    table = table.reset_index(drop=True)
    table.insert(0, "time", times)
    return table


def reading_for(models: Models) -> dict[str, Any]:
    """The reader's settings that all the models were trained with, and that data cannot show."""
    first = next(iter(models.values()))
    settings = first.training.model_dump(include=KEPT_READING)
    if len({stored.training.frequency for stored in models.values()}) == 1:
        settings["frequency"] = first.training.frequency
    return settings | {"exog": list(first.model.exog_names)}


def forecast_panel(models: Models, panel: Panel, request: Request) -> tuple[pd.DataFrame, Failures]:
    """One long table, and the series that are not in it.

    A lone model serves any series; otherwise each needs its own, by id.
    """
    tables, failures = {}, dict(panel.failures)
    for series in panel.series:
        with listing_failure(series, failures):
            stored = models.get(None) or models.get(series.id)
            if stored is None:
                ids = ", ".join(repr(id) for id in list(models)[:5])
                raise InputError(
                    f"No model has the id {series.id!r}. Their ids begin {ids}; see --id."
                )
            tables[series.id] = stored.forecast(series, request)
    if not tables:
        raise all_failed(failures)
    return stack(tables), failures


def dumps(models: Models) -> str:
    return model_file.dumps(
        {
            id: arguments.to_document(s.model) | {"series": s.training.model_dump()}
            for id, s in models.items()
        }
    )


def load(path: Path) -> Models:
    try:
        return {
            id: StoredModel(
                arguments.from_document(entry), Training.model_validate(entry.get("series", {}))
            )
            for id, entry in model_file.read(path).items()
        }
    except ValidationError as error:
        raise InputError(f"The 'series' section of {path} is damaged: {error}") from None
