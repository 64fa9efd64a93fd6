"""A grid of cells and the choice among them, whether the model is of one series or a vector one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from ..errors import InputError
from ..limits import MAX_RESTARTS, MAX_ROWS, one_of, whole_number
from ..model.spec import Spec
from .cell import Cell, DataT, ModelT
from .choice import Choice
from .options import Criterion, Search
from .rounds import Job, fit_on_threads


@dataclass(frozen=True)
class Grid(ABC, Generic[ModelT, DataT]):
    """The cells, and how to search them: all that a selection needs but the data."""

    specs: Sequence[Spec]
    search: Search
    criterion: Criterion = "bic"
    hold_back: int | None = None

    def __post_init__(self) -> None:
        one_of("criterion", self.criterion, Criterion)
        if self.search.restarts is not None:
            fewest = 0 if self.search.warm_start else 1
            whole_number("restarts", self.search.restarts, fewest, MAX_RESTARTS)

    @property
    def held_back(self) -> int:
        """How many first values serve only as lags."""
        largest = max(spec.order for spec in self.specs)
        given = largest if self.hold_back is None else self.hold_back
        least = max(spec.least_hold_back for spec in self.specs)
        return whole_number("hold_back", given, least, MAX_ROWS)

    @abstractmethod
    def jobs(self, data: DataT, warm: ModelT | None = None, /) -> Sequence[Job]:
        """A job for each cell. `warm` is one more start for the cell of its own form."""

    def choose(
        self, cells: Sequence[Cell[ModelT]], data: DataT, or_degenerate: bool = False
    ) -> Choice[ModelT, DataT]:
        """The lowest criterion wins; the first of equals is the smaller model.

        With `or_degenerate`, the first degenerate fit wins if there is no other.
        """
        candidates = [cell for cell in cells if cell.selectable]
        if not candidates and or_degenerate:
            candidates = [cell for cell in cells if cell.model][:1]
        if not candidates:
            raise InputError(
                f"No model could be fitted. {cells[0].spec}: {cells[0].reason.rstrip('.')}."
            )
        winner = min(candidates, key=lambda cell: cell.criteria[self.criterion])
        return Choice(cells, winner, data, self.search, self.criterion)

    def select(self, data: DataT, workers: int, progress: bool = False) -> Choice[ModelT, DataT]:
        return self.choose(fit_on_threads(self.jobs(data), workers, progress), data)
