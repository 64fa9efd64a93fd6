"""The grid of every series: fitted where there are workers, or taken from the cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from hmmar_core.engine import Cell, Order, Spec, fit_cell

from ..records.failures import Failures, listing_failure
from ..records.results import SeriesResult
from .cache import CellCache, cell_key
from .spreading import Spread, Work, in_batches, log, with_progress

Outcome = TypeVar("Outcome")

_FEW_GRIDS = 4  # up to this many are spread cell by cell, and more series by series


@dataclass(frozen=True)
class Means:
    """What the work is done with. None of it changes a result."""

    spread: Spread
    cache: CellCache | None = None
    on_result: Callable[[SeriesResult], None] = field(default=lambda _: None)


class Grid(NamedTuple, Generic[Outcome]):
    """`then` runs on a worker too. In the flow's process, it would keep a cluster waiting."""

    id: str | None
    orders: Sequence[Order]
    then: Callable[[list[Cell]], Outcome]


class _Missing(NamedTuple):
    """A cell to fit, and the key to cache it under."""

    spec: Spec
    fit: Callable[[], Cell]
    key: str


_Slots = list[Cell | _Missing]  # a grid's cells, some of which are not fitted yet


def fit_grids(
    grids: Sequence[Grid[Outcome]], means: Means, failures: Failures
) -> Iterator[Outcome]:
    """What each grid's `then` makes of its cells, as they come. Those that fail are listed."""
    spread, cache = means.spread, means.cache
    table = [[_look_up(order, cache) for order in grid.orders] for grid in grids]
    missing = [
        (row, n) for row in table for n, slot in enumerate(row) if isinstance(slot, _Missing)
    ]
    if (total := sum(map(len, table))) > len(missing):
        log.info("%d of %d cells come from the cache.", total - len(missing), total)

    stage = "Fitting"
    if len(missing) <= _FEW_GRIDS * max(map(len, table), default=0):
        missing.reverse()  # the largest go first, so that no worker is left with one at the end
        work = [Work(str(row[n].spec), partial(_fitted, row[n])) for row, n in missing]
        for (row, n), cell in zip(missing, with_progress(spread, stage, work), strict=True):
            _keep(row[n], cell, cache)
            row[n] = cell
        stage = "Forecasting"

    calls = [partial(_finish, grid, row) for grid, row in zip(grids, table, strict=True)]
    for row, (cells, outcome, failed) in zip(table, in_batches(spread, stage, calls), strict=True):
        for slot, cell in zip(row, cells, strict=True):
            _keep(slot, cell, cache)
        failures |= failed
        if outcome is not None:
            yield outcome
    if cache:
        cache.prune()


def _look_up(order: Order, cache: CellCache | None) -> Cell | _Missing:
    key = cell_key(*order) if cache else ""
    kept = cache.get(key) if cache else None
    return kept or _Missing(order.spec, partial(fit_cell, *order), key)


def _keep(slot: Cell | _Missing, cell: Cell, cache: CellCache | None) -> None:
    if cache and isinstance(slot, _Missing):
        cache.put(slot.key, cell)


def _fitted(slot: Cell | _Missing) -> Cell:
    return slot.fit() if isinstance(slot, _Missing) else slot


def _finish(grid: Grid[Outcome], slots: _Slots) -> tuple[list[Cell], Outcome | None, Failures]:
    cells, outcome, failed = [_fitted(slot) for slot in slots], None, Failures()
    with listing_failure(grid.id, failed):
        outcome = grid.then(cells)
    return cells, outcome, failed
