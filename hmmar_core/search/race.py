"""Many short runs of EM, of which the promising ones are finished.

The race is run in single precision where that will do, which is twice as wide. The finish never is.
"""

import itertools
import math
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel import em
from ..kernel.em import RUNNING, SETTLED, STEPS_PER_CYCLE, Runs
from ..kernel.lanes import WIDTH, Precision, width_of
from ..kernel.storage import Storage
from ..threads import in_threads
from . import soundness
from .problem import Problem

_SETTLED_IN_THE_RACE = 1e-3  # a cycle's gain in log-likelihood; `finish` goes much further
_PATIENCE = 30  # a run that could not lead after this many cycles at its present pace is dropped

# Single precision blurs the likelihood of a long series, and a σ far below the pooled one.
_LONGEST_IN_SINGLES = 10_000
_TIGHT, _SINGLES_FLOOR = 0.01, 0.005


class _Track:
    """The kernel in one precision, with memory for each thread."""

    def __init__(self, problem: Problem, precision: Precision, workers: int) -> None:
        self.data, self.rules, self.width = (
            problem.data(precision),
            problem.rules,
            width_of(precision),
        )
        if precision is np.float32:
            self.rules = self.rules._replace(min_sigma=max(self.rules.min_sigma, _SINGLES_FLOOR))
        self.workspaces: list[Any] = [problem.workspace(precision) for _ in range(workers)]

    def advance(self, runs: Runs, chosen: Integers, cycles: int, tolerance: float) -> Floats:
        """Returns each run's log-likelihood after each cycle that it took."""
        trace = np.full((len(chosen), cycles), np.nan)
        threads = len(self.workspaces)
        share = self.width * math.ceil(len(chosen) / self.width / threads)

        def work(start: int) -> None:
            part, workspace = slice(start, start + share), self.workspaces[start // share]
            em.advance(
                self.data, self.rules, tolerance, runs, chosen[part], trace[part], *workspace
            )

        list(in_threads(work, range(0, len(chosen), share), threads))
        return trace


class Race:
    """Every run of one cell, from its entry on. Runs are numbered in order of entry."""

    def __init__(self, problem: Problem, workers: int) -> None:
        self.problem, search = problem, problem.search
        short = len(problem.design.data) <= _LONGEST_IN_SINGLES
        singles = search.thrifty and problem.plain and short and problem.spec.regimes > 1
        self._exact = _Track(problem, np.float64, workers)
        self._quick = _Track(problem, np.float32, workers) if singles else self._exact
        self.runs = self._new_runs(np.empty((0, problem.spec.regimes, problem.columns)))
        self._most_cycles = math.ceil(search.max_iterations / STEPS_PER_CYCLE)
        self._rounds: list[tuple[Integers, Floats, bool]] = []

    @property
    def width(self) -> int:
        """The runs in a batch."""
        return self._quick.width

    @property
    def storage(self) -> Storage:
        storage: Storage = self._quick.workspaces[0].storage
        return storage

    def enter(self, params: Floats) -> None:
        """Give each new run a little time, and ever fewer of them more."""
        first, places, width = len(self.runs.params), len(params), self.width
        self.runs = Runs._make(
            map(np.concatenate, zip(self.runs, self._new_runs(params), strict=True))
        )
        self.advance(np.arange(first, first + places), 2, _SETTLED_IN_THE_RACE)
        # The field falls to a third in each round, down to one batch. That batch gets a few more.
        rounds = round(math.log(max(places / width, 1), 3)) + 1 + places // (8 * width)
        for number in range(rounds):
            places = width * max(round(places / 3 / width), 1)
            self.advance(self._contenders(first)[:places], min(2 + number, 5), _SETTLED_IN_THE_RACE)

    def finish(self) -> None:
        """Run the leader to convergence; if it degenerates on the way, the next one."""
        runs = self.runs
        # The rounding of a long sum sets how small a gain can be seen.
        tolerance = 1e-9 + 2e-11 * len(self.problem.design.data)
        blurred = self._quick is not self._exact
        runs.status[(runs.status == SETTLED) & ((runs.gain >= tolerance) | blurred)] = RUNNING
        # Only the leader must converge, so it is asked often whether it has.
        turns = (2, 1, 1, 2, 2, 4, 4) if self.problem.search.thrifty else (1, 2, 4)
        for cycles in itertools.chain(turns, itertools.repeat(8)):
            leader, unfinished = self.leader, np.flatnonzero(self._open())
            if leader in unfinished:
                unfinished = unfinished[np.argsort(-runs.loglik[unfinished], kind="stable")]
                self._advance_on(self._exact, unfinished[:WIDTH], cycles, tolerance)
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

    @property
    def leader(self) -> int:
        """The first of the `ranking`."""
        sound, loglik = self.runs.sound, self.runs.loglik
        return int((np.where(sound, loglik, -np.inf) if sound.any() else loglik).argmax())

    def trace(self, run: int) -> Floats:
        """A run's log-likelihood after each of its cycles, less any that single precision blurs."""
        trace: list[float] = []
        for chosen, logliks, exact in reversed(self._rounds):
            for loglik in logliks[chosen == run].ravel()[::-1].tolist():
                if not math.isnan(loglik) and (exact or not trace or loglik < trace[-1]):
                    trace.append(loglik)
        return np.array(trace[::-1])

    def advance(self, chosen: Integers, cycles: int, tolerance: float) -> None:
        """Take the `chosen` runs some cycles on; one that gains less than `tolerance` settles."""
        if self._quick is self._exact:
            self._advance_on(self._exact, chosen, cycles, tolerance)
            return
        self._advance_on(
            self._quick, chosen[self.runs.narrowest[chosen] >= _TIGHT], cycles, tolerance
        )
        if len(tight := chosen[(self.runs.narrowest[chosen] < _TIGHT) & self.runs.sound[chosen]]):
            self.runs.status[tight[self.runs.status[tight] == SETTLED]] = RUNNING
            self._advance_on(self._exact, tight[self._open()[tight]], cycles, tolerance)

    def _advance_on(self, track: _Track, chosen: Integers, cycles: int, tolerance: float) -> None:
        if not len(chosen):
            return
        runs = self.runs
        cycles = min(cycles, self._most_cycles - runs.cycles[chosen].max())
        trace = track.advance(runs, chosen, cycles, tolerance)
        self._rounds.append((chosen, trace, track is self._exact))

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

    def _new_runs(self, params: Floats) -> Runs:
        n = len(params)
        return Runs(
            params,
            loglik=np.full(n, -np.inf),
            gain=np.zeros(n),
            reach=np.ones(n),
            cycles=np.zeros(n, dtype=np.int64),
            status=np.full(n, RUNNING, dtype=np.int64),
            sound=np.ones(n, dtype=bool),
            thin=np.zeros(n, dtype=bool),
            size=np.full(n, np.inf),
            narrowest=np.exp(params[..., self.problem.design.regressors].min(axis=1)),
        )
