"""How independent pieces of work are spread. The Prefect flows make a task of each."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, TypeVar

from hmmar_core.engine import Workers, call_each, one_blas_thread, thread_pool, worker_count

log = logging.getLogger("hmmar")

Item = TypeVar("Item")

_MOST_PIECES = 100  # a Prefect task costs some tens of milliseconds
_LARGEST_BATCH = 250  # series
SERIES_A_PIECE = 32  # at least, where each takes only some milliseconds


class Work(NamedTuple):
    label: str
    call: Callable[[], Any]  # picklable, and needs neither the disk nor MLflow
    # Its number in its stage, and their total. Without them it is nearly all in the kernel, where
    # threads do as well as processes.
    place: tuple[int, int] | None = None


# Takes the name of a stage and its work; yields the results in order, as they come.
Spread = Callable[[str, Iterable[Work]], Iterator[Any]]


# It is called with a flow's result as soon as all its work is done, before Prefect records its end.
when_done: ContextVar[Callable[[Any], None]] = ContextVar("when_done", default=lambda _: None)


@contextmanager
def cores(workers: int) -> Iterator[Callable[[Work], Any]]:
    """Gives a function that does a piece on this machine. Any number of threads may call it."""
    threads = threading.Semaphore(workers)
    # BLAS rounds differently on several threads, and the other workers have it on one.
    with one_blas_thread(), Workers(workers) as pool:

        def do(piece: Work) -> Any:
            if piece.place:
                return pool.call(piece.call, *piece.place)
            with threads:
                return piece.call()

        yield do


@contextmanager
def on_cores(workers: int | None) -> Iterator[Spread]:
    """Spreads work over this machine, with no Prefect."""
    count = worker_count(workers)
    with cores(count) as do, thread_pool(count) as threads:

        def spread(_stage: str, work: Iterable[Work]) -> Iterator[Any]:
            return in_a_window(lambda piece: threads.submit(do, piece), work, 8 * count)

        yield spread


def in_turn(_stage: str, work: Iterable[Work]) -> Iterator[Any]:
    """The spread that has no workers."""
    return (piece.call() for piece in work)


def in_a_window(submit: Callable[[Work], Any], work: Iterable[Work], size: int) -> Iterator[Any]:
    """Results in order, with at most `size` pieces under way or waiting to be taken."""
    futures = deque[Any]()
    for piece in work:
        futures.append(submit(piece))
        if len(futures) >= size:
            yield futures.popleft().result()
    while futures:
        yield futures.popleft().result()


def with_progress(
    spread: Spread, stage: str, work: Iterable[Work], total: int | None = None, done_before: int = 0
) -> Iterator[Any]:
    """Progress is logged, with `done` and `total` on the record for whoever draws a bar.

    A stage that comes in rounds goes on from the pieces that were `done_before`.
    """
    if total is None:
        total = len(work := list(work))
    if total and not done_before:
        log.info(stage, extra={"done": 0, "total": total})
    for done, result in enumerate(spread(stage, work), done_before + 1):
        log.debug(stage, extra={"done": done, "total": done_before + total})
        yield result


def batch_size(count: int) -> int:
    """For so many series. It must not depend on the workers, as the cache keeps whole batches."""
    return min(max(math.ceil(count / _MOST_PIECES), math.isqrt(count) // 2, 1), _LARGEST_BATCH)


def in_batches(
    spread: Spread, stage: str, calls: Sequence[Callable[[], Item]], at_least: int = 1
) -> Iterator[Item]:
    """Each call's result, in order. A piece of work has many calls if there are many, and
    `at_least` so many.
    """
    size = max(math.ceil(len(calls) / _MOST_PIECES), at_least)
    starts = range(0, len(calls), size)
    work = [
        Work(
            f"{stage.lower()} {number + 1}",
            partial(call_each, calls[start : start + size]),
            (number, len(starts)),
        )
        for number, start in enumerate(starts)
    ]
    for batch in with_progress(spread, stage, work):
        yield from batch


def for_each_series(
    spread: Spread, stage: str, calls: Sequence[Callable[[], Item]]
) -> Iterator[Item]:
    """As `in_batches`, for calls of some milliseconds. A few are not worth a task."""
    if len(calls) <= SERIES_A_PIECE:
        return (call() for call in calls)
    return in_batches(spread, stage, calls, SERIES_A_PIECE)
