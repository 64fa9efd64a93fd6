"""What every kind of fitted model can do: forecast, give its tables and its words, and be stored.

Each series has one. Its methods take a *group*, which is the series that it is applied to
together: one alone, the pooled ones, or all those of a joint model.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import pandas as pd
from pydantic import BaseModel

from hmmar_core.engine import (
    Cell,
    CellToFit,
    Columns,
    Evidence,
    Exclusion,
    Floats,
    Kind,
    Parameters,
    Request,
    Search,
    Status,
    VectorParameters,
)

from ..config.schema import Config
from ..ingest import Series
from .series_summary import SelectedCell, SeriesSummary
from .tables import as_array, spells_table

Item = TypeVar("Item")
Modelled = TypeVar("Modelled")  # a group's data as the model sees them
ById: TypeAlias = dict[str | None, Item]
Tables = dict[str, Columns]  # by the name of their file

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


class Forecast(NamedTuple):
    table: Columns  # with its dates as ISO text in a first column; blank where there are none
    warnings: list[str]


class OneStep(NamedTuple):
    """How well each value that counts was foreseen from those before it."""

    quantile_residuals: pd.Series
    log_densities: Floats


class Situation(NamedTuple):
    """The span of a model's data, and its regimes at their end."""

    start: str
    end: str
    descriptions: list[str]
    probabilities: Floats


class StoredMember(NamedTuple):
    weight: float
    loglik: float
    uphill: CellToFit  # a search that starts from this member


class FittedModel(ABC, Generic[Modelled]):
    is_joint: ClassVar[bool] = False
    # These describe all its series together, so they are written once, and with no `id`.
    common_tables: ClassVar[tuple[str, ...]] = ()

    training: Training

    @property
    @abstractmethod
    def model(self) -> Parameters | VectorParameters:
        """The one that supplies the regimes."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """The most lags that a forecast needs."""

    @property
    @abstractmethod
    def covariates(self) -> dict[str, list[str]]:
        """Their names, under the reader's keys `exog` and `transition_exog`."""

    @abstractmethod
    def group_of(self, series: Series, given: Sequence[Series]) -> Sequence[Series]:
        """Those of the `given` series that a forecast of this one needs."""

    @abstractmethod
    def forecast(self, group: Sequence[Series], request: Request) -> ById[Forecast]:
        """In the series' own units. They may be any stretch of data."""

    def sums(self, group: Sequence[Series], request: Request) -> ById[Tables]:
        """`cumulative.csv`: the forecast of the sums of steps 1 to h."""
        forecasts = self.forecast(group, replace(request, cumulative=True))
        return {
            id: {"cumulative.csv": of_sums(forecast.table)} for id, forecast in forecasts.items()
        }

    @abstractmethod
    def last_probabilities(self, group: Sequence[Series]) -> ById[Floats]:
        """Of the regimes, at the last row of any stretch of data."""

    @abstractmethod
    def sample_paths(self, group: Sequence[Series], request: Request, count: int) -> ById[Floats]:
        """A row a step, and a column a path. Series that do not affect each other draw apart."""

    def forecast_with_paths(
        self, group: Sequence[Series], request: Request, count: int
    ) -> ById[tuple[Forecast, Floats]]:
        """The paths show how a series' steps go together. They need not be those of its seed."""
        paths = self.sample_paths(group, request, count)
        return {id: (one, paths[id]) for id, one in self.forecast(group, request).items()}

    @abstractmethod
    def one_step(self, group: Sequence[Series], exclusion: Exclusion) -> ById[OneStep]:
        """On any stretch of data. Excluded values are gaps."""

    @abstractmethod
    def modelled(self, group: Sequence[Series]) -> Modelled:
        """The training data, as they were fitted."""

    @abstractmethod
    def descriptions(self, modelled: Modelled) -> list[str]:
        """What sets each regime apart."""

    @abstractmethod
    def parameters(self, modelled: Modelled, config: Config, status: Status) -> Columns:
        """The estimates, with their standard errors."""

    @abstractmethod
    def tables(
        self, group: Sequence[Series], modelled: Modelled, descriptions: list[str], horizon: int
    ) -> ById[Tables]:
        """What it says of the training data: their regimes, and whatever its kind adds."""

    @abstractmethod
    def summary(self, series: Series, cell: Cell[Any], situation: Situation) -> SeriesSummary:
        """All of it that does not depend on the forecast."""

    @abstractmethod
    def members(
        self, group: Sequence[Series], config: Config, search: Search
    ) -> list[StoredMember]:
        """Each of its models on the training data, the one that supplies the regimes first."""

    @abstractmethod
    def with_model(self, model: Any) -> "FittedModel[Modelled]":
        """What would be stored if the cell that has this model had won."""

    @abstractmethod
    def document(self) -> dict[str, Any]:
        """Its entry in `model.json`."""


Models = Mapping[str | None, FittedModel[Any]]


def of_sums(forecast: Columns) -> Columns:
    """Without the regimes' probabilities, which are of single steps."""
    return {name: column for name, column in forecast.items() if not name.startswith("regime_")}


def regime_tables(
    evidence: Evidence,
    steps: pd.Index,
    values: Floats,
    modelled: Floats,
    descriptions: list[str],
    **more: Floats,
) -> Tables:
    """`regimes.parquet` and `spells.csv`. The `values`, and `more` columns, may start earlier."""
    rows = slice(len(values) - len(steps), None)
    smoothed = evidence.smoothed.probabilities
    columns = {
        "time": as_array(steps),
        "value": values[rows],
        "modelled": modelled,
        "regime": evidence.likeliest_path,
        **{name: column[rows] for name, column in more.items()},
    }
    for kind, chances in (("filtered", evidence.filtered.filtered), ("smoothed", smoothed)):
        columns |= {f"{kind}_{k}": column for k, column in enumerate(chances.T)}
    return {"regimes.parquet": columns, "spells.csv": spells_table(smoothed, descriptions, steps)}


def selected_cell(cell: Cell[Any], **form: Any) -> SelectedCell:
    """`form` has the fields that only some kinds of model have."""
    form |= cell.criteria
    return SelectedCell(
        regimes=cell.spec.regimes,
        order=cell.spec.order,
        dynamics=cell.spec.dynamics,
        loglik=cell.loglik,
        n_obs=cell.n_obs,
        n_params=cell.n_params,
        converged=cell.status == "ok",
        **form,
    )
