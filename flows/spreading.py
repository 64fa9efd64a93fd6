"""How independent pieces of work are spread. The Prefect flows put tasks in place of threads."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from hmmar_core.threads import in_threads, worker_count

log = logging.getLogger("hmmar")

_MOST_PIECES = 100


class Work(NamedTuple):
    label: str
    call: Callable[[], Any]  # picklable, and needs neither the disk nor MLflow


# Takes the name of a stage and its work; yields the results in order, as they come.
Spread = Callable[[str, Sequence[Work]], Iterator[Any]]


def batch_size(items: int) -> int:
    """How many to put in one piece of work. A Prefect task costs some tens of milliseconds."""
    return max(-(-items // _MOST_PIECES), 1)


def on_threads(workers: int | None) -> Spread:
    return lambda _, work: in_threads(lambda piece: piece.call(), work, worker_count(workers))


def with_progress(spread: Spread, stage: str, work: Sequence[Work]) -> Iterator[Any]:
    """Progress is logged, with `done` and `total` on the record for whoever draws a bar."""
    if work:
        log.info(stage, extra={"done": 0, "total": len(work)})
    for done, result in enumerate(spread(stage, work), 1):
        log.debug(stage, extra={"done": done, "total": len(work)})
        yield result
