"""A job's totals: their models, their tables, and what `summary.json` says of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import pandas as pd

from hmmar_core.engine import BaseForecast, Columns

from .fitted_model import FittedModel
from .mix_model import MixModel
from .record import Number, Record

IdParts = Mapping[str, Sequence[str]]  # of each series: its value in each id column


class Unreconciled(NamedTuple):
    """A series' or a total's own forecast, as reconciliation takes it."""

    base: BaseForecast  # with no residuals yet
    residuals: pd.Series  # the last standardised ones, by time
    labels: Columns  # the steps' times, and the regimes' probabilities


class TotalModel(NamedTuple):
    series: list[str]  # to whose sum it was fitted
    model: FittedModel[Any]


@dataclass(frozen=True)
class StoredTotals:
    """The `totals` section of `model.json`."""

    groupings: Sequence[str]  # as the config names them
    id_columns: Sequence[str]
    id_parts: IdParts  # also of the series that failed
    models: Mapping[str, TotalModel] = field(default_factory=dict)
    unfitted: Mapping[str, str] = field(default_factory=dict)  # the reason of each that failed

    @classmethod
    def from_document(cls, section: dict[str, Any]) -> Self:
        models = {
            id: TotalModel(entry["sum_of"], MixModel.from_document(entry["model"]))
            for id, entry in section["models"].items()
        }
        return cls(
            section["groupings"],
            section["id_columns"],
            section["id_parts"],
            models,
            section["unfitted"],
        )

    def document(self) -> dict[str, Any]:
        models = {
            id: {"sum_of": one.series, "model": one.model.document()}
            for id, one in self.models.items()
        }
        return vars(self) | {"models": models}


@dataclass(slots=True, kw_only=True)
class TotalSummary(Record):
    id: str
    grouping: str
    series: int  # that it adds up
    missing: int  # that belong to it, and that it lacks
    note: str  # on those, and on any that start late or are held back
    next_value: Number | None = None
    mean_ahead: Number | None = None
    mean_before: Number | None = None  # over as many of the last values


@dataclass(frozen=True, eq=False)
class Totals:
    stored: StoredTotals
    summaries: list[TotalSummary]
    tables: Mapping[str, Mapping[str, Columns]]  # of each that has a forecast, by file name
    pasts: Mapping[str, pd.Series]
    backtest: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by file name
