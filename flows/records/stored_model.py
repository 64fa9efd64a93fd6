"""A `model.json` as a run writes it, and applying its models to a file."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError

from hmmar_core import InputError
from hmmar_core.engine import Columns, Request, Warn, model_file

from ..ingest import Panel
from .failures import Failures, all_failed, listing_failure
from .fitted_model import KEPT_READING, ById, FittedModel, Models
from .joint_model import JointModel
from .mix_model import MixModel
from .spool import Piece, Spool, Spooled, loaded, spooled
from .tables import stack
from .totals import StoredTotals, Totals

Item = TypeVar("Item")


def reading_for(models: Models) -> dict[str, Any]:
    """The reader's settings that all the models were trained with, and that data cannot show."""
    first = next(iter(models.values()))
    settings = first.training.model_dump(include=KEPT_READING)
    if len({stored.training.frequency for stored in models.values()}) == 1:
        settings["frequency"] = first.training.frequency
    return settings | first.covariates


def categorical_covariates(models: Models) -> set[str] | None:
    """As the reader takes them: None, unless the models are `auto`'s."""
    mixes = [stored.mix for stored in models.values() if isinstance(stored, MixModel)]
    if all(mix.covariates is None for mix in mixes):
        return None
    return {name for mix in mixes for name in mix.categories}


def for_any_series(models: Models) -> FittedModel[Any] | None:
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
    models = with_trimmed_ids(models, panel)
    failures = dict(panel.failures)
    tables: ById[Columns] = {}
    for series in panel.series:
        if series.id in tables:  # it was forecast together with an earlier one
            continue
        stored = models.get(series.id) or for_any_series(models)
        group = (stored or next(iter(models.values()))).group_of(series, panel.series)
        with listing_failure(None if stored and stored.is_joint else series.id, failures):
            if stored is None:
                ids = ", ".join(repr(id) for id in list(models)[:5])
                raise InputError(
                    f"No model has the id {series.id!r}. Their ids begin {ids}; see --id."
                )
            for id, (table, warnings) in stored.forecast(group, request).items():
                tables[id] = table
                for warning in warnings:
                    warn(warning if id is None else f"Series {id!r}: {warning}")
    if not tables:
        raise all_failed(failures)
    return stack({one.id: tables[one.id] for one in panel.series if one.id in tables}), failures


class ModelText(Spooled[FittedModel[Any]]):
    """One of many series' models, as its entry in `model.json`. Most are only passed on."""

    __slots__ = ()

    def __init__(self, text: bytes) -> None:
        self.piece = Piece(text)

    def load(self) -> MixModel:
        try:
            return MixModel.from_document(json.loads(self.piece.read()))
        except ValidationError as error:
            raise InputError(f"Its 'series' section in model.json is damaged: {error}") from None


def entry_text(model: FittedModel[Any] | Spooled[FittedModel[Any]]) -> bytes:
    """For one of many series."""
    if isinstance(model, ModelText):
        return model.piece.read()
    return json.dumps(loaded(model).document(), allow_nan=False).encode()


def lone_json(stored: FittedModel[Any], totals: Totals | None = None) -> bytes:
    """The file of a single series' model, or of a joint one."""
    more = {"totals": totals.stored.document()} if totals else {}
    return model_file.lone_text(stored.document() | more).encode()


def many_json(entries: Iterable[tuple[str | None, bytes]], totals: Totals | None) -> Spool:
    """From each series' id and `entry_text`."""
    return Spool(model_file.lines(entries, totals.stored.document() if totals else None))


def waiting_models(path: Path, spool: Spool) -> ById[Spooled[FittedModel[Any]]]:
    """As `load`. Of many series in today's format, each model is made only when it is wanted."""
    models: ById[Spooled[FittedModel[Any]]] = {
        id: spooled(ModelText(text), spool) for id, text in model_file.read_lines(path)
    }
    return models or {id: spooled(stored, spool) for id, stored in load(path).items()}


def load(path: Path) -> Models:
    return _models(model_file.read(path), path)


def load_with_totals(path: Path) -> tuple[Models, StoredTotals | None]:
    entries, section = model_file.read_with_totals(path)
    try:
        totals = StoredTotals.from_document(section) if section else None
    except (AttributeError, KeyError, TypeError, ValidationError) as error:
        raise InputError(f"The 'totals' section of {path} is damaged: {error!r}.") from None
    return _models(entries, path), totals


def _models(entries: Mapping[str | None, dict[str, Any]], path: Path) -> Models:
    try:
        if "vector" in entries.get(None, {}):
            return JointModel.from_document(entries[None])
        return {id: MixModel.from_document(entry) for id, entry in entries.items()}
    except ValidationError as error:
        raise InputError(f"The 'series' section of {path} is damaged: {error}") from None
