"""What every backtest has in common, whether it is of one series or of a vector model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..forecast.draws import Draws
from ..forecast.request import Request
from ..forecast.scores import MODEL, PLACE
from ..limits import MAX_ROWS, one_of, whole_number
from ..parts.distribution.base import Law
from ..progress import Advance, progress_bar, unseen
from ..series.transform import Transform
from ..threads import in_threads
from ..words import counted
from .baselines import Naive
from .known_regimes import FilteredFit, known_regimes

Data = TypeVar("Data")
Fitted = TypeVar("Fitted")
Row = dict[str, Any]  # one forecast of one step by one model

REFIT_FAILED = "refit_failed"  # the column that marks the origins which kept an earlier model

_MOST_DEFAULT_ORIGINS = 500
_RECENT_REFITS = 32  # that are all tried for a sound model; before them, ever fewer are


@dataclass(frozen=True, eq=False)
class Original(Generic[Data]):
    """The `data` in the user's units, and the `transform` that made a backtest's data of them."""

    data: Data
    transform: Transform


@dataclass(frozen=True, eq=False)
class Window(Generic[Data]):
    """The `past` that a fit at this `origin` sees."""

    origin: int
    past: Data


@dataclass(frozen=True, eq=False)
class Refit(Generic[Data, Fitted]):
    """What forecasts from a run of `origins`."""

    origins: range
    fitted: Fitted
    window: Window[Data]  # of that fit; an earlier one, if none at the first origin was sound
    baseline_window: Window[Data]

    @property
    def failed(self) -> bool:
        return self.window.origin != self.origins.start


class DrawnFuture(NamedTuple):
    """A sequence's sample paths from one origin, and what then happened, in the user's units."""

    id: Hashable
    place: int  # the origin, on one clock for all the sequences
    index: pd.Index
    rows_seen: int  # of that index
    actual: Floats
    paths: Floats  # a row a step
    whole: bool = False


class Block(NamedTuple):
    """What was forecast and known at a block's origins."""

    forecasts: pd.DataFrame  # of the data that are backtested, by every model
    in_original_units: pd.DataFrame  # hmmar's quantiles, if they were asked for
    fits: list[FilteredFit]
    sums: pd.DataFrame  # hmmar's forecasts of the first steps' sums, if the request is cumulative


def regimes_of(blocks: Sequence[Block]) -> pd.DataFrame:
    """Each origin's filtered probabilities, with the regimes matched from fit to fit."""
    return known_regimes(fit for block in blocks for fit in block.fits)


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
    def forecasts(self, refit: Refit[Data, Fitted], data: Data, /) -> Iterator[Row]:
        """From its origins, by its model and by the baselines."""

    @abstractmethod
    def original_forecasts(
        self, refit: Refit[Data, Fitted], data: Data, original: Original[Data], /
    ) -> Iterator[Row]:
        """From its origins, its model's quantiles of the `original` values."""

    @abstractmethod
    def original_paths(
        self, refit: Refit[Data, Fitted], data: Data, original: Original[Data], /
    ) -> Iterator[DrawnFuture]:
        """From its origins, its model's sample paths of the `original` values."""

    @abstractmethod
    def filtered(self, refit: Refit[Data, Fitted], data: Data, /) -> FilteredFit:
        """Its model's filtered probabilities, up to its last origin."""

    def run(
        self,
        data: Data,
        block: range,
        /,
        workers: int = 1,
        advance: Advance = unseen,
        original: Original[Data] | None = None,
    ) -> Block:
        """The forecasts from one block's origins. The same fits forecast the `original` values."""
        rows: list[Row] = []
        original_rows: list[Row] = []
        sums: list[Row] = []
        fits = []
        for refit in self._refits(data, block, workers):
            forecasts = self._marked_forecasts(refit, data)
            rows += forecasts
            fits.append(self.filtered(refit, data))
            if original and original.transform == Transform():
                original_rows += (row for row in forecasts if row["model"] == MODEL)
            elif original:
                with np.errstate(over="ignore", invalid="ignore"):  # the quantiles will show it
                    original_rows += self.original_forecasts(refit, data, original)
            if self.request.cumulative:
                with np.errstate(over="ignore", invalid="ignore"):
                    drawn = self.original_paths(
                        refit, data, original or Original(data, Transform())
                    )
                    sums += (row for future in drawn for row in self.scored_sums(future))
            advance(len(refit.origins))
        columns = ["id", "origin", "time", "step", "actual", *self.request.probabilities]
        in_original_units = pd.DataFrame(original_rows).filter(columns)
        return Block(pd.DataFrame(rows), in_original_units, fits, pd.DataFrame(sums))

    def scored_sums(self, future: DrawnFuture) -> Iterator[Row]:
        """A row for each sum of the first steps that has no gap in it."""
        label = {} if future.id is None else {"id": future.id}
        actual, sums = future.actual.cumsum(), future.paths.cumsum(axis=0)
        for step in np.flatnonzero(~np.isnan(actual)).tolist():
            draws = Draws(sums[step], future.whole)
            yield {
                **label,
                **target_columns(future.index, future.rows_seen, step),
                **self.scored(draws, draws.moments[0], actual[step]),
                PLACE: future.place,
            }

    def _marked_forecasts(self, refit: Refit[Data, Fitted], data: Data) -> list[Row]:
        return [row | {REFIT_FAILED: refit.failed} for row in self.forecasts(refit, data)]

    def _refits(self, data: Data, block: range, workers: int) -> Iterator[Refit[Data, Fitted]]:
        """Where no fit is sound, the last sound one stays, and only the baselines move on."""
        plans = [self]
        last_sound = None
        for origins in _in_pieces(block, self.refit_every):
            window = None
            try:
                window = Window(origins.start, self.training(data, origins.start))
                fitted = _first_sound_fit(plans, window.past, workers)
            except InputError:
                last_sound = last_sound or self._last_sound_before(data, block, workers)
                if last_sound is None:
                    raise
            else:
                last_sound = fitted, window
                plans = [self.narrowed(fitted), self]
            yield Refit(origins, *last_sound, window or last_sound[1])

    def _last_sound_before(
        self, data: Data, block: range, workers: int
    ) -> tuple[Fitted, Window[Data]] | None:
        """It repeats the earlier refits, so that a block never waits for another's."""
        earlier = np.arange(block.start - 1, 0, -1)
        refits = earlier[(earlier - block.start) % self.select_every % self.refit_every == 0]
        for count, origin in enumerate(refits.tolist()):
            if count < _RECENT_REFITS or count.bit_count() == 1:
                with suppress(InputError):
                    past = self.training(data, origin)
                    return self.fit(past, workers), Window(origin, past)
        return None

    def run_all(self, data: Data, workers: int, progress: bool) -> list[Block]:
        """The forecasts of each block, made on threads."""
        blocks = self.blocks(data)
        share = max(workers // len(blocks), 1)
        with progress_bar(progress, "Backtesting", sum(map(len, blocks)), "origin") as advance:
            return list(in_threads(lambda b: self.run(data, b, share, advance), blocks, workers))

    def origins_of(self, rows: int) -> int:
        """How many origins a series of so many rows gets."""
        return self.origins or max(min(rows // 4, _MOST_DEFAULT_ORIGINS), 1)

    def cut_into_blocks(self, data: Data, rows: int) -> list[range]:
        count = self.origins_of(rows)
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

    def generator(self, origin: int) -> np.random.Generator:
        """Each origin has random numbers of its own, so the blocks do not matter."""
        return np.random.default_rng([self.request.seed, origin])

    def scored(self, law: Law | Draws, mean: float, actual: float) -> dict[str, float]:
        """The columns of one forecast, but for its log score."""
        return {"actual": actual, "mean": mean, **self.quantiles(law), "crps": law.crps(actual)}

    def quantiles(
        self, law: Law | Draws, undo: Callable[[Floats], Floats] = np.asarray
    ) -> dict[str, float]:
        """The median, the bounds and so on, by column. `undo` is a rising change of units."""
        columns = self.request.probabilities
        quantiles = undo(law.quantiles(np.array(list(columns.values()))))
        return dict(zip(columns, quantiles, strict=True))


def target_columns(index: pd.Index, origin: int, step: int) -> Row:
    """Which value a forecast is of. `step` counts from 0 here, and from 1 in the row."""
    return {"origin": index[origin - 1], "time": index[origin + step], "step": step + 1}


def until_unknown(actual: Floats, covariates: Floats) -> Floats:
    """The `actual` rows before the first one that lacks a covariate."""
    unknown = np.isnan(covariates[: len(actual)]).any(axis=1)
    return actual[: unknown.argmax()] if unknown.any() else actual


def all_forecasts(blocks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    forecasts = pd.concat(blocks, ignore_index=True)
    if forecasts.empty:
        raise InputError(
            "Gaps leave no value to forecast at these origins, or all are excluded. Ask for more."
        )
    return forecasts


def _first_sound_fit(
    plans: Sequence[RollingOrigins[Data, Fitted]], past: Data, workers: int
) -> Fitted:
    for plan in plans[:-1]:
        with suppress(InputError):  # the selected cell has become degenerate
            return plan.fit(past, workers)
    return plans[-1].fit(past, workers)


def _in_pieces(origins: range, size: int) -> Iterator[range]:
    return (origins[at : at + size] for at in range(0, len(origins), size))
