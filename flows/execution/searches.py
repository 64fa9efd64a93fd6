"""Taking searches to their end, with their cells fitted by the workers or read from the cache.

A few searches stay in the flow's process, and each cell is a piece of work and an entry in the
cache. Many go to the workers whole, in batches, and a batch is one piece and one entry.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from hmmar_core.engine import Cell, CellToFit, Rounds, call_each, complete, together

from .cache import BatchEntry, batch_key, cell_key
from .context import ExecutionContext
from .spreading import Work, batch_size, log, with_progress

Outcome = TypeVar("Outcome")

_MOST_QUICK_PIECES = 8  # more cells that need no search are fitted as one piece of work
# Two threads that both run Python and short NumPy calls spend their time handing over the GIL, and
# are slower than one. So in a batch, only the holder of this does such work.
_baton = threading.Lock()


class PendingSearch(NamedTuple, Generic[Outcome]):
    """A search that has not begun, and so can be sent to a worker."""

    begin: Callable[[], Rounds[Outcome]]
    data_hash: str = ""  # under which a cache keeps its cells


def by_cell(searches: Sequence[Rounds[Outcome]], context: ExecutionContext) -> list[Outcome]:
    """The outcome of each search. They go side by side, so that a round has work for all."""
    outcomes = complete(together(searches), _RoundFitter(context))
    if context.cache:
        context.cache.prune()
    return outcomes


class _RoundFitter:
    """Fits one round after another, and reports their progress as that of one stage."""

    def __init__(self, context: ExecutionContext) -> None:
        self.context = context
        self.pieces_done = 0

    def __call__(self, jobs: Sequence[CellToFit]) -> list[Cell[Any]]:
        cache = self.context.cache
        keys = [cell_key(job) if cache else "" for job in jobs]
        cells = {n: cell for n, key in enumerate(keys) if cache and (cell := cache.get(key))}
        if cells and not self.pieces_done:
            log.info("%d of %d cells come from the cache.", len(cells), len(jobs))

        pieces = _in_pieces({n: job for n, job in enumerate(jobs) if n not in cells})
        work = [_as_work([jobs[n] for n in piece]) for piece in pieces]
        done = with_progress(self.context.spread, "Fitting", work, done_before=self.pieces_done)
        for piece, fitted in zip(pieces, done, strict=True):
            for n, cell in zip(piece, fitted, strict=True):
                cells[n] = cell
                if cache:
                    cache.put(keys[n], cell)
        self.pieces_done += max(len(pieces), 1)
        return [cells[n] for n in range(len(jobs))]


def _in_pieces(jobs: dict[int, CellToFit]) -> list[list[int]]:
    """The jobs' numbers. The largest go first, so that no worker is left with one at the end."""
    quick = [n for n, job in jobs.items() if job.is_quick]
    if len(quick) <= _MOST_QUICK_PIECES:
        return [[n] for n in reversed(jobs)]
    return [[n] for n in reversed(jobs) if n not in quick] + [quick]


def _as_work(jobs: Sequence[CellToFit]) -> Work:
    label = str(jobs[0].spec) if len(jobs) == 1 else f"{len(jobs)} cells with K=1"
    return Work(label, partial(call_each, [job.fit for job in jobs]))


def by_batch(
    searches: Sequence[PendingSearch[Outcome]], context: ExecutionContext
) -> Iterator[Outcome]:
    """The outcome of each search, as they come."""
    cache = context.cache
    size = batch_size(len(searches))
    batches = [searches[start : start + size] for start in range(0, len(searches), size)]
    keys = [batch_key(search.data_hash for search in batch) if cache else "" for batch in batches]
    # Made one at a time, so that only the cache entries of the batches under way are in memory.
    work = (
        Work(
            f"batch {number + 1}",
            partial(_run_batch, batch, BatchEntry(cache.read(key)) if cache else None),
            (number, len(batches)),
        )
        for number, (batch, key) in enumerate(zip(batches, keys, strict=True))
    )
    from_the_cache = 0
    done = with_progress(context.spread, "Fitting", work, len(batches))
    for key, (outcomes, new_entry, were_cached) in zip(keys, done, strict=True):
        if cache and new_entry:
            cache.write(key, new_entry)
        from_the_cache += len(outcomes) * were_cached
        yield from outcomes
    if from_the_cache:
        log.info("The cells of %d of %d series came from the cache.", from_the_cache, len(searches))
    if cache:
        cache.prune()


def _run_batch(
    searches: Sequence[PendingSearch[Outcome]], entry: BatchEntry | None
) -> tuple[list[Outcome], bytes | None, bool]:
    """The outcomes; the batch's entry in the cache, if it grew; and whether it had every cell."""

    def fit_round(jobs: Sequence[CellToFit]) -> list[Cell[Any]]:
        return [entry.cell(job, _fit_alongside) if entry else _fit_alongside(job) for job in jobs]

    outcomes = []
    for search in searches:
        with _baton:
            outcomes.append(complete(search.begin(), fit_round))
    if entry is None or not entry.has_grown:
        return outcomes, None, bool(entry and entry.body)
    return outcomes, entry.packed(), False


def _fit_alongside(job: CellToFit) -> Cell[Any]:
    """A search for regimes is mostly in the kernel, so another thread may have the baton."""
    if job.spec.regimes == 1:
        return job.fit()
    _baton.release()
    try:
        return job.fit()
    finally:
        _baton.acquire()
