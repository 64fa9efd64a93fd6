"""How independent pieces of work are spread. The Prefect flows put tasks in place of threads."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from hmmar_core.engine import in_threads, worker_count

log = logging.getLogger("hmmar")

Item = TypeVar("Item")

_MOST_PIECES = 100  # a Prefect task costs some tens of milliseconds


class Work(NamedTuple):
    label: str
    call: Callable[[], Any]  # picklable, and needs neither the disk nor MLflow


# Takes the name of a stage and its work; yields the results in order, as they come.
Spread = Callable[[str, Sequence[Work]], Iterator[Any]]


def on_threads(workers: int | None) -> Spread:
    return lambda _, work: in_threads(lambda piece: piece.call(), work, worker_count(workers))


def with_progress(spread: Spread, stage: str, work: Sequence[Work]) -> Iterator[Any]:
    """Progress is logged, with `done` and `total` on the record for whoever draws a bar."""
    if work:
        log.info(stage, extra={"done": 0, "total": len(work)})
    for done, result in enumerate(spread(stage, work), 1):
        log.debug(stage, extra={"done": done, "total": len(work)})
        yield result


def in_batches(spread: Spread, stage: str, calls: Sequence[Callable[[], Item]]) -> Iterator[Item]:
    """Each call's result, in order, with many calls to a piece of work if there are many."""
    size = max(-(-len(calls) // _MOST_PIECES), 1)
    work = [
        Work(f"{stage.lower()} {start // size + 1}", partial(_each, calls[start : start + size]))
        for start in range(0, len(calls), size)
    ]
    for batch in with_progress(spread, stage, work):
        yield from batch


def _each(calls: Sequence[Callable[[], Item]]) -> list[Item]:
    return [call() for call in calls]
