"""The grid of every series: fitted where there are workers, or taken from the cache.

A few series are spread cell by cell, and cached so. Many go to the workers in batches, each of
which is set up, fitted and concluded there, and cached as one.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from hmmar_core.engine import Cell, CellJob, Spec, fit_cell

from ..records.failures import Failures, listing_failure
from ..records.results import SeriesResult
from .cache import CellCache, batch_key, cell_key, pack, unpack
from .spreading import Spread, Work, in_batches, log, with_progress

Outcome = TypeVar("Outcome")

_FEW_GRIDS = 4  # up to this many are spread cell by cell, and more series by series
# More than _MANY series go in about _BATCHES batches, none of more than _LARGEST_BATCH series.
_MANY, _BATCHES, _LARGEST_BATCH = 200, 100, 250
# Two threads that both run Python and short NumPy calls spend their time handing over the GIL, and
# are slower than one. So in a batch, only the holder of this does such work.
_baton = threading.Lock()


@dataclass(frozen=True)
class Means:
    """What the work is done with. None of it changes a result."""

    spread: Spread
    cache: CellCache | None = None
    on_result: Callable[[SeriesResult], None] = field(default=lambda _: None)


class Grid(NamedTuple, Generic[Outcome]):
    """A series' cells to fit, and what to make of them.

    `then` runs on a worker too. In the flow's process, it would keep a cluster waiting.
    """

    jobs: Sequence[CellJob]
    then: Callable[[list[Cell]], Outcome]


class Task(NamedTuple, Generic[Outcome]):
    """A series whose grid is not yet set up."""

    id: str | None
    key: str  # of all that its cells depend on
    set_up: Callable[[], Grid[Outcome]]


class _Missing(NamedTuple):
    """A cell to fit, and the key to cache it under."""

    spec: Spec
    fit: Callable[[], Cell]
    key: str


_Slots = list[Cell | _Missing]  # a grid's cells, some of which are not fitted yet


def run_tasks(
    tasks: Sequence[Task[Outcome]], means: Means, failures: Failures, slow_setups: bool
) -> Iterator[Outcome]:
    """What each grid's `then` makes of its cells, as they come. Those that fail are listed."""
    if len(tasks) > _MANY:
        yield from _by_batch(tasks, means, failures)
    else:
        calls = [partial(_set_up, task) for task in tasks]
        grids: dict[str | None, Grid[Outcome]] = {}
        # Estimating a season is work for the workers; a plain setup is not worth the journey.
        done = in_batches(means.spread, "Preparing", calls) if slow_setups else (c() for c in calls)
        for task, (grid, failed) in zip(tasks, done, strict=True):
            failures |= failed
            if grid:
                grids[task.id] = grid
        yield from _by_cell(grids, means, failures)
    if means.cache:
        means.cache.prune()


def _by_cell(
    grids: dict[str | None, Grid[Outcome]], means: Means, failures: Failures
) -> Iterator[Outcome]:
    spread, cache = means.spread, means.cache
    table = [[_look_up(job, cache) for job in grid.jobs] for grid in grids.values()]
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

    calls = [partial(_finish, *grid, row) for grid, row in zip(grids.items(), table, strict=True)]
    for row, (cells, outcome, failed) in zip(table, in_batches(spread, stage, calls), strict=True):
        for slot, cell in zip(row, cells, strict=True):
            _keep(slot, cell, cache)
        failures |= failed
        if outcome is not None:
            yield outcome


def _by_batch(
    tasks: Sequence[Task[Outcome]], means: Means, failures: Failures
) -> Iterator[Outcome]:
    cache, size = means.cache, min(-(-len(tasks) // _BATCHES), _LARGEST_BATCH)
    batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    keys = [batch_key(task.key for task in batch) if cache else "" for batch in batches]
    keyed = zip(batches, keys, strict=True)
    if cache and (kept := sum(len(batch) for batch, key in keyed if cache.has(key))):
        log.info("The cells of %d of %d series come from the cache.", kept, len(tasks))
    # Made one at a time, so that only the cache entries of the batches under way are in memory.
    work = (
        Work(
            f"fitting {number}",
            partial(_run_batch, batch, cache.read(key) if cache else None, bool(cache)),
        )
        for number, (batch, key) in enumerate(zip(batches, keys, strict=True), 1)
    )
    done = with_progress(means.spread, "Fitting", work, len(batches))
    for key, (packed, outcomes, failed) in zip(keys, done, strict=True):
        if cache and packed:
            cache.write(key, packed)
        failures |= failed
        yield from outcomes


def _run_batch(
    tasks: Sequence[Task[Outcome]], cached: bytes | None, wanted: bool
) -> tuple[bytes | None, list[Outcome], Failures]:
    """The cells packed for the cache, if they are `wanted` and new; the outcomes; the failures."""
    known, fitted, outcomes, failures = unpack(cached) if cached else None, [], [], Failures()
    for number, task in enumerate(tasks):
        with _baton:
            grid, failed = _set_up(task)
            cells = list[Cell]()
            if grid:
                cells = known[number] if known else list(map(_fitted_alongside, grid.jobs))
                cells, outcome, failed = _finish(task.id, grid, [*cells])
                outcomes += [] if outcome is None else [outcome]
        fitted.append(cells)
        failures |= failed
    return pack(fitted) if wanted and not known else None, outcomes, failures


def _fitted_alongside(job: CellJob) -> Cell:
    """A search is mostly in the kernel, so another thread may have the baton meanwhile."""
    if job.spec.regimes == 1:
        return fit_cell(*job)
    _baton.release()
    try:
        return fit_cell(*job)
    finally:
        _baton.acquire()


def _set_up(task: Task[Outcome]) -> tuple[Grid[Outcome] | None, Failures]:
    grid, failed = None, Failures()
    with listing_failure(task.id, failed):
        grid = task.set_up()
    return grid, failed


def _look_up(job: CellJob, cache: CellCache | None) -> Cell | _Missing:
    key = cell_key(*job) if cache else ""
    kept = cache.get(key) if cache else None
    return kept or _Missing(job.spec, partial(fit_cell, *job), key)


def _keep(slot: Cell | _Missing, cell: Cell, cache: CellCache | None) -> None:
    if cache and isinstance(slot, _Missing):
        cache.put(slot.key, cell)


def _fitted(slot: Cell | _Missing) -> Cell:
    return slot.fit() if isinstance(slot, _Missing) else slot


def _finish(
    id: str | None, grid: Grid[Outcome], slots: _Slots
) -> tuple[list[Cell], Outcome | None, Failures]:
    cells, outcome, failed = [_fitted(slot) for slot in slots], None, Failures()
    with listing_failure(id, failed):
        outcome = grid.then(cells)
    return cells, outcome, failed
