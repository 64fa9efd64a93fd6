"""What the stages ask of a method: to propose cells, choose among them, and test the choice."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import pandas as pd

from hmmar_core.engine import (
    ONE_SERIES,
    Cell,
    Choice,
    Floats,
    Original,
    RollingOrigins,
    Rounds,
    Simulator,
    Spec,
    Transform,
)

from ..config.schema import Config
from ..ingest import Panel, Series
from ..records.failures import Failures
from ..records.fitted_model import KEPT_READING, ById, FittedModel, Models, Tables, Training
from ..records.series_summary import EnsembleSummary, SeasonSummary
from ..records.snapshot import series_hash


class HasCells(Protocol):
    """What a method has fitted to a group. It may hold more, for the method's own use."""

    @property
    def cells(self) -> Sequence[Cell[Any]]: ...

    @property
    def incumbent(self) -> Spec | None:
        """The champion's cell, if its model was one of the starts."""


MethodFits = TypeVar("MethodFits", bound=HasCells)
# For a series and its steps: the probabilities that its champion gave the regimes there.
EarlierRegimes = Callable[[Series, pd.Index], Floats]


class Start(NamedTuple):
    """The champion that a refit starts from."""

    model: FittedModel[Any]
    still_suits: bool  # whether it has today's settings, and foresaw the new values


@dataclass(eq=False)
class Selected:
    """A group's model, with all that the choice of it leaves to be said."""

    models: Models
    choice: Choice[Any, Any]
    warnings: list[str]
    tables: Tables = field(default_factory=dict)
    # What the recipe chose for itself, if anything.
    explanation: list[str] | None = None
    season: SeasonSummary | None = None
    ensemble: EnsembleSummary | None = None


class Scored(NamedTuple):
    """A series' part of a backtest."""

    tables: dict[str, pd.DataFrame]
    overall: pd.DataFrame  # the scores that sum it up, by step and model
    verdict: list[str]
    origins: int


@dataclass(frozen=True)
class Method(ABC, Generic[MethodFits]):
    config: Config
    simulator: ClassVar[Simulator] = ONE_SERIES  # for the test of the number of regimes

    @property
    @abstractmethod
    def shares_one_model(self) -> bool:
        """Whether all the series are one group."""

    def check(self, panel: Panel) -> None:
        """Refuse data that it cannot take as a whole."""

    def groups(self, series: Sequence[Series]) -> list[Sequence[Series]]:
        return [series] if self.shares_one_model and series else [[one] for one in series]

    @abstractmethod
    def continues(self, champion: FittedModel[Any]) -> bool:
        """Whether its models can take that one's place, series for series."""

    @abstractmethod
    def fit(self, group: Sequence[Series], start: Start | None = None) -> Rounds[MethodFits]: ...

    @abstractmethod
    def choose(self, fitted: MethodFits, or_degenerate: bool = False) -> Choice[Any, Any]:
        """With `or_degenerate`, a degenerate fit wins if there is no other."""

    @abstractmethod
    def renumbered(
        self, choice: Choice[Any, Any], group: Sequence[Series], earlier: EarlierRegimes
    ) -> Choice[Any, Any]:
        """The winner's regimes keep the numbers that the champion gave them."""

    @abstractmethod
    def current_regimes(self, choice: Choice[Any, Any], group: Sequence[Series]) -> list[int]:
        """For each series, the winner's likeliest regime at its last value."""

    @abstractmethod
    def finish(
        self, fitted: MethodFits, choice: Choice[Any, Any], group: Sequence[Series]
    ) -> Selected: ...

    @property
    @abstractmethod
    def backtest_plan(self) -> RollingOrigins[Any, Any]: ...

    def backtested(self, stored: FittedModel[Any], group: Sequence[Series]) -> Any:
        """The data that the `backtest_plan` forecasts."""
        return stored.modelled(group)

    @abstractmethod
    def original(self, group: Sequence[Series]) -> Original[Any]:
        """The same data in the file's units."""

    @abstractmethod
    def scored(
        self, group: Sequence[Series], blocks: Sequence[pd.DataFrame], failures: Failures
    ) -> ById[Scored]:
        """From the forecasts of each block of origins. A series with none joins the `failures`."""

    def training(self, series: Series, transform: Transform, hold_back: int) -> Training:
        data = self.config.data
        return Training(
            value=series.values.name if data.value or self.config.joint else None,
            **data.model_dump(include={"id", "time", "date_format", *KEPT_READING}),
            frequency=series.frequency,
            transform=transform.kind,
            scale=transform.scale,
            hold_back=hold_back,
            data_hash=series_hash(series),
            pooled=self.config.pools_into_one_model,
        )
