"""A search in rounds: it proposes cells, is sent their fits, and may then propose more.

It is a generator, so it reads as a plain function in which `cells = yield jobs` does the fitting.
Whoever drives it decides where the cells are fitted: on threads, on a cluster, or not at all if a
cache has them.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from ..model.spec import Spec
from ..progress import progress_bar
from ..threads import in_threads
from .cell import Cell

Outcome = TypeVar("Outcome")


class Job(Protocol):
    """A cell to be fitted, with all that it takes."""

    @property
    def spec(self) -> Spec: ...

    @property
    def is_quick(self) -> bool:
        """Whether it needs no search, and so is done sooner than it could be handed to a worker."""

    def inputs(self) -> tuple[object, list[np.ndarray]]:
        """All that the fit depends on: settings that their `repr` tells apart, and data."""

    def fit(self, workers: int = 1) -> Cell[Any]: ...


Rounds: TypeAlias = Generator[Sequence[Job], list[Cell[Any]], Outcome]


def together(searches: Iterable[Rounds[Outcome]]) -> Rounds[list[Outcome]]:
    """Independent searches side by side: a round has the next cells of each that still goes on."""
    going = dict(enumerate(searches))
    answers: dict[int, Any] = dict.fromkeys(going)  # a generator is started by sending it None
    outcomes: dict[int, Outcome] = {}
    while True:
        proposals = {}
        for number, cells in answers.items():
            try:
                proposals[number] = going[number].send(cells)
            except StopIteration as end:
                outcomes[number] = end.value
        if not proposals:
            return [outcomes[number] for number in going]
        fitted = iter((yield [job for jobs in proposals.values() for job in jobs]))
        answers = {number: [next(fitted) for _ in jobs] for number, jobs in proposals.items()}


def complete(
    search: Rounds[Outcome], fit_round: Callable[[Sequence[Job]], list[Cell[Any]]]
) -> Outcome:
    """Take a search to its end."""
    try:
        jobs = next(search)
        while True:
            jobs = search.send(fit_round(jobs))
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome


def fit_on_threads(jobs: Sequence[Job], workers: int, progress: bool = False) -> list[Cell[Any]]:
    """One round. If it has fewer cells than there are threads, each cell gets several."""
    if all(job.is_quick for job in jobs):
        workers = 1
    share = max(workers // max(len(jobs), 1), 1)
    cells = []
    with progress_bar(progress, "Fitting", len(jobs), "model") as advance:
        # The largest cells go first, so that no thread is left with one at the end.
        for cell in in_threads(lambda job: job.fit(share), jobs[::-1], workers):
            cells.append(cell)
            advance(1)
    return cells[::-1]
