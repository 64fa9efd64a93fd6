"""The kernel in one precision, on as many threads as the work is worth."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Integers
from ..kernel import em
from ..kernel.em import Runs
from ..kernel.labels import fit_labels
from ..kernel.lanes import Precision, width_of
from .problem import Problem, Workspace

Result = TypeVar("Result")

_SINGLES_FLOOR = 0.005  # on σ, against the pooled one
_WORTH_A_THREAD = 20_000  # steps, summed over the runs and their cycles


class Crew(NamedTuple):
    """The threads that help the caller's."""

    pool: Executor
    size: int

    def start(self, function: Callable[..., Result], *arguments: object) -> "Future[Result]":
        """On a helper; or with none, here and now."""
        if self.size:
            return self.pool.submit(function, *arguments)
        done = Future[Result]()
        done.set_result(function(*arguments))
        return done


class Track:
    def __init__(self, problem: Problem, precision: Precision, crew: Crew) -> None:
        self._problem, self._precision, self._crew = problem, precision, crew
        self._data, self._rules = problem.data(precision), problem.rules
        if precision is np.float32:
            self._rules = self._rules._replace(min_sigma=max(self._rules.min_sigma, _SINGLES_FLOOR))
        self._width, self._workspaces = width_of(precision), list[Workspace]()

    def fit_labels(self, labels: Integers, out: Floats) -> None:
        """The parameters that each row of regime labels gives."""
        rows, rules = self._data.rows, self._problem.rules
        self._share(
            lambda part, own: fit_labels(rows, labels[part], rules, own.storage, out[part]),
            len(labels),
            cycles=1,
        )

    def advance(self, runs: Runs, chosen: Integers, cycles: int, tolerance: float) -> Floats:
        """Returns each run's log-likelihood after each cycle that it took."""
        trace, data, rules = np.full((len(chosen), cycles), np.nan), self._data, self._rules

        def work(part: slice, own: Workspace) -> None:
            em.advance(data, rules, tolerance, runs, chosen[part], trace[part], *own)

        self._share(work, len(chosen), cycles)
        return trace

    def _share(self, work: Callable[[slice, Workspace], None], count: int, cycles: int) -> None:
        """Each thread gets whole batches of the `count` runs, and memory of its own."""
        batches, worth = -(-count // self._width), count * cycles * len(self._data.rows)
        threads = max(min(1 + self._crew.size, batches, worth // _WORTH_A_THREAD), 1)
        while len(self._workspaces) < threads:
            self._workspaces.append(self._problem.workspace(self._precision))
        ends = [self._width * (batches * n // threads) for n in range(threads + 1)]
        helpers = [
            self._crew.start(work, slice(ends[n], ends[n + 1]), self._workspaces[n])
            for n in range(1, threads)
        ]
        work(slice(ends[1]), self._workspaces[0])
        for helper in helpers:
            helper.result()
