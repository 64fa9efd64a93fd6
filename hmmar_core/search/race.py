"""Many short runs of EM, of which the promising ones are finished."""

import itertools
import math
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel import em
from ..kernel.em import RUNNING, SETTLED, STEPS_PER_CYCLE, Runs
from ..kernel.lanes import WIDTH
from ..threads import in_threads
from . import soundness
from .problem import Problem

_SETTLED_IN_THE_RACE = 1e-3  # a cycle's gain in log-likelihood; `finish` goes much further
_PATIENCE = 30  # a run that could not lead after this many cycles at its present pace is dropped


class Race:
    """Every run of one cell, from its entry on. Runs are numbered in order of entry."""

    def __init__(self, problem: Problem, workers: int) -> None:
        self.problem, search = problem, problem.search
        self.data = problem.data(np.float64)
        self.workspaces = [problem.workspace(np.float64) for _ in range(workers)]
        self.runs = _new_runs(np.empty((0, problem.spec.regimes, problem.columns)))
        self._most_cycles = math.ceil(search.max_iterations / STEPS_PER_CYCLE)
        self._rounds: list[tuple[Integers, Floats]] = []

    def enter(self, params: Floats) -> None:
        """Give each new run a little time, and ever fewer of them more."""
        first, places = len(self.runs.params), len(params)
        self.runs = Runs._make(map(np.concatenate, zip(self.runs, _new_runs(params), strict=True)))
        self.advance(np.arange(first, first + places), 2, _SETTLED_IN_THE_RACE)
        # The field falls to a third in each round, down to one batch. That batch gets a few more.
        rounds = round(math.log(max(places / WIDTH, 1), 3)) + 1 + places // 128
        for number in range(rounds):
            places = WIDTH * max(round(places / 3 / WIDTH), 1)
            self.advance(self._contenders(first)[:places], min(2 + number, 5), _SETTLED_IN_THE_RACE)

    def finish(self) -> None:
        """Run the leader to convergence; if it degenerates on the way, the next one."""
        runs = self.runs
        # The rounding of a long sum sets how small a gain can be seen.
        tolerance = 1e-9 + 2e-11 * len(self.data.rows)
        runs.status[(runs.status == SETTLED) & (runs.gain >= tolerance)] = RUNNING
        for cycles in itertools.chain((1, 2, 4), itertools.repeat(8)):
            ranking = self.ranking
            unfinished = ranking[self._open()[ranking]]
            leader = ranking[0]
            if len(unfinished) and unfinished[0] == leader:
                self.advance(unfinished[:WIDTH], cycles, tolerance)
            elif runs.sound[leader] and soundness.unstable(
                self.problem, runs.params[leader], runs.size[leader]
            ):
                runs.sound[leader] = False
            else:
                return

    @property
    def ranking(self) -> Integers:
        """The sound runs, best first, and then the rest."""
        return np.lexsort((-self.runs.loglik, ~self.runs.sound))

    def trace(self, run: int) -> Floats:
        """A run's log-likelihood after each of its cycles."""
        trace = np.concatenate([logliks[chosen == run].ravel() for chosen, logliks in self._rounds])
        return trace[~np.isnan(trace)]

    def _open(self) -> Flags:
        runs = self.runs
        return (runs.status == RUNNING) & runs.sound & (runs.cycles < self._most_cycles)

    def _contenders(self, first: int) -> Integers:
        """Runs that might yet lead, by promise. One that settles or degenerates frees its place."""
        runs = self.runs
        record = runs.loglik.max(where=runs.sound & (runs.status == SETTLED), initial=-np.inf)
        hopeful = self._open() & (runs.loglik + _PATIENCE * runs.gain > record)
        contenders = first + np.flatnonzero(hopeful[first:])
        return contenders[np.argsort(-(runs.loglik + runs.gain)[contenders], kind="stable")]

    def advance(self, chosen: Integers, cycles: int, tolerance: float) -> None:
        """Take the `chosen` runs some cycles on; one that gains less than `tolerance` settles."""
        if not len(chosen):
            return
        cycles = min(cycles, self._most_cycles - self.runs.cycles[chosen].max())
        trace = np.full((len(chosen), cycles), np.nan)
        problem = (self.data, self.problem.rules, tolerance, self.runs)
        share = WIDTH * math.ceil(len(chosen) / WIDTH / len(self.workspaces))

        def work(start: int) -> None:
            part = slice(start, start + share)
            workspace: Any = self.workspaces[start // share]
            em.advance(*problem, chosen[part], trace[part], *workspace)

        list(in_threads(work, range(0, len(chosen), share), len(self.workspaces)))
        self._rounds.append((chosen, trace))
        runs = self.runs
        runs.sound[chosen] &= ~soundness.lacking(
            self.problem, runs.params[chosen], runs.size[chosen]
        )


def _new_runs(params: Floats) -> Runs:
    n = len(params)
    return Runs(
        params,
        loglik=np.full(n, -np.inf),
        gain=np.zeros(n),
        reach=np.ones(n),
        cycles=np.zeros(n, dtype=np.int64),
        status=np.full(n, RUNNING, dtype=np.int64),
        sound=np.ones(n, dtype=bool),
        size=np.full(n, np.inf),
    )
