"""What every backtest has in common, whether it is of one series or of a vector model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..forecast.draws import Draws
from ..forecast.request import Request
from ..limits import MAX_ROWS, one_of, whole_number
from ..parts.distribution.base import Law
from ..progress import Advance, progress_bar, unseen
from ..threads import in_threads
from ..words import counted
from .baselines import Naive

Data = TypeVar("Data")
Fitted = TypeVar("Fitted")
Row = dict[str, Any]  # one forecast of one step by one model

_MOST_DEFAULT_ORIGINS = 500


@dataclass(frozen=True)
class RollingOrigins(ABC, Generic[Data, Fitted]):
    """A backtest, cut into blocks of origins that each start with a selection of their own.

    An origin is the count of rows that a forecast may see.
    """

    request: Request
    origins: int | None
    window: int | None
    refit_every: int
    select_every: int
    naive: Naive

    def __post_init__(self) -> None:
        one_of("naive", self.naive, Naive)
        for name, given in (("origins", self.origins), ("window", self.window)):
            if given is not None:
                whole_number(name, given, 1, MAX_ROWS)
        whole_number("refit_every", self.refit_every, 1, MAX_ROWS)
        whole_number("select_every", self.select_every, 1, MAX_ROWS)

    @abstractmethod
    def blocks(self, data: Data, /) -> list[range]:
        """The origins, in blocks that can be run apart. It refuses data that are too short."""

    @abstractmethod
    def training(self, data: Data, origin: int, /) -> Data:
        """What a fit at this origin sees. It does without a covariate that does not vary there,
        such as an event to come.
        """

    def check_training(self, data: Data, origin: int, /) -> None:
        """Raise an `InputError` if no model can be fitted to what lies before this origin."""
        self.training(data, origin)

    @abstractmethod
    def fit(self, past: Data, workers: int, /) -> Fitted: ...

    @abstractmethod
    def narrowed(self, fitted: Fitted, /) -> Self:
        """The plan for a quick refit, which tries only what did well in this one."""

    @abstractmethod
    def forecasts(self, fitted: Fitted, past: Data, data: Data, origins: range, /) -> Iterator[Row]:
        """From these origins, by what was `fitted` to the `past` and by the baselines."""

    def run(
        self, data: Data, block: range, /, workers: int = 1, advance: Advance = unseen
    ) -> pd.DataFrame:
        """The forecasts from one block's origins."""
        narrowed = self
        rows: list[Row] = []
        for origins in _in_pieces(block, self.refit_every):
            past = self.training(data, origins.start)
            try:
                fitted = narrowed.fit(past, workers)
            except InputError:  # the selected cell has become degenerate
                fitted = self.fit(past, workers)
            narrowed = narrowed.narrowed(fitted)
            rows += self.forecasts(fitted, past, data, origins)
            advance(len(origins))
        return pd.DataFrame(rows)

    def run_all(self, data: Data, workers: int, progress: bool) -> list[pd.DataFrame]:
        """The forecasts of each block, made on threads."""
        blocks = self.blocks(data)
        share = max(workers // len(blocks), 1)
        with progress_bar(progress, "Backtesting", sum(map(len, blocks)), "origin") as advance:
            return list(in_threads(lambda b: self.run(data, b, share, advance), blocks, workers))

    def cut_into_blocks(self, data: Data, rows: int) -> list[range]:
        count = self.origins or max(min(rows // 4, _MOST_DEFAULT_ORIGINS), 1)
        if count >= rows:
            raise InputError(
                f"The first of {counted(count, 'origin')} leaves too little to fit: the series has "
                f"only {counted(rows, 'value')}. Ask for fewer origins."
            )
        try:
            self.check_training(data, rows - count)
        except InputError as error:
            raise InputError(
                f"The first of {counted(count, 'origin')} leaves too little to fit. "
                f"Ask for fewer origins, or a longer window. {error}"
            ) from error
        return list(_in_pieces(range(rows - count, rows), self.select_every))

    def window_start(self, origin: int) -> int:
        """The first row that a fit at this origin sees."""
        return max(origin - self.window, 0) if self.window else 0

    def scored(self, law: Law | Draws, mean: float, actual: float) -> dict[str, float]:
        """The columns of one forecast, but for its log score."""
        columns = self.request.probabilities
        quantiles = law.quantiles(np.array(list(columns.values())))
        return {
            "actual": actual,
            "mean": mean,
            **dict(zip(columns, quantiles, strict=True)),
            "crps": law.crps(actual),
        }


def until_unknown(actual: Floats, covariates: Floats) -> Floats:
    """The `actual` rows before the first one that lacks a covariate."""
    unknown = np.isnan(covariates[: len(actual)]).any(axis=1)
    return actual[: unknown.argmax()] if unknown.any() else actual


def all_forecasts(blocks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    forecasts = pd.concat(blocks, ignore_index=True)
    if forecasts.empty:
        raise InputError("Gaps leave no value to forecast at these origins. Ask for more.")
    return forecasts


def _in_pieces(origins: range, size: int) -> Iterator[range]:
    return (origins[at : at + size] for at in range(0, len(origins), size))
