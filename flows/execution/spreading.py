"""How independent pieces of work are spread. The Prefect flows put tasks in place of threads."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, TypeVar

from hmmar_core.engine import thread_pool, worker_count

log = logging.getLogger("hmmar")

Item = TypeVar("Item")

_MOST_PIECES = 100  # a Prefect task costs some tens of milliseconds


class Work(NamedTuple):
    label: str
    call: Callable[[], Any]  # picklable, and needs neither the disk nor MLflow


# Takes the name of a stage and its work; yields the results in order, as they come.
Spread = Callable[[str, Iterable[Work]], Iterator[Any]]


# It is called with a flow's result as soon as all its work is done, before Prefect records its end.
when_done: ContextVar[Callable[[Any], None]] = ContextVar("when_done", default=lambda _: None)


def on_threads(workers: int | None) -> Spread:
    def spread(_stage: str, work: Iterable[Work]) -> Iterator[Any]:
        threads = worker_count(workers)
        with thread_pool(threads) as pool:
            yield from in_a_window(lambda piece: pool.submit(piece.call), work, 8 * threads)

    return spread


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


def in_batches(spread: Spread, stage: str, calls: Sequence[Callable[[], Item]]) -> Iterator[Item]:
    """Each call's result, in order, with many calls to a piece of work if there are many."""
    size = max(-(-len(calls) // _MOST_PIECES), 1)
    work = [
        Work(
            f"{stage.lower()} {start // size + 1}", partial(call_each, calls[start : start + size])
        )
        for start in range(0, len(calls), size)
    ]
    for batch in with_progress(spread, stage, work):
        yield from batch


def call_each(calls: Sequence[Callable[[], Item]]) -> list[Item]:
    return [call() for call in calls]
