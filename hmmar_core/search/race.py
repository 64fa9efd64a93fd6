"""Many short runs of EM, of which the promising ones are finished.

The race is run in single precision where that will do, which is twice as wide. The finish never is.
"""

import itertools
import math

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel.em import RUNNING, SETTLED, STEPS_PER_CYCLE, Runs
from . import soundness
from .problem import Problem
from .track import Crew, Track

HEAT = 16  # a field has a multiple of this many runs, or of twice as many in single precision
_FINALISTS = 8
_CHEAP_CYCLES = 300  # steps, up to which a cycle costs less than a look at the field
_SETTLED_IN_THE_RACE = 1e-3  # a cycle's gain in log-likelihood; `finish` goes much further
_PATIENCE = 30  # a run that could not lead after this many cycles at its present pace is dropped

# Single precision blurs the likelihood of a long series, and a σ far below the pooled one.
_LONGEST_IN_SINGLES, _TIGHT = 10_000, 0.01
_BLUR = 1e-6  # in log-likelihood, for each step


def in_singles(problem: Problem) -> bool:
    short = len(problem.design.data) <= _LONGEST_IN_SINGLES
    return problem.search.thrifty and problem.plain and short and problem.spec.regimes > 1


def heat_of(problem: Problem) -> int:
    return 2 * HEAT if in_singles(problem) else HEAT


class Race:
    """Every run of one cell, from its entry on. Runs are numbered in order of entry."""

    def __init__(self, problem: Problem, crew: Crew, teams: int = 1) -> None:
        """With several `teams`, this is the race of one, and has its share of a heat."""
        self.problem, search, singles = problem, problem.search, in_singles(problem)
        self._exact = Track(problem, np.float64, crew)
        self.track = Track(problem, np.float32, crew) if singles else self._exact
        self.heat = heat_of(problem) // teams
        self.runs = self._new_runs(np.empty((0, problem.spec.regimes, problem.columns)))
        self._most_cycles = math.ceil(search.max_iterations / STEPS_PER_CYCLE)
        self.rounds: list[tuple[Integers, Floats, bool]] = []

    def enter(self, params: Floats) -> None:
        """Give each new run a little time, and ever fewer of them more."""
        first, places, heat = len(self.runs.params), len(params), self.heat
        self._add(self._new_runs(params))
        self.advance(np.arange(first, first + places), 2, _SETTLED_IN_THE_RACE)
        # The field falls to a third in each round, down to one heat. That heat gets a few more.
        rounds = round(math.log(max(places / heat, 1), 3)) + 1 + places // (8 * heat)
        for number in range(rounds):
            places = heat * max(round(places / 3 / heat), 1)
            self.advance(self._contenders(first)[:places], min(2 + number, 5), _SETTLED_IN_THE_RACE)

    def absorb(self, other: "Race") -> None:
        """Take over another team's runs, which are numbered after these."""
        first = len(self.runs.params)
        self._add(other.runs)
        self.rounds += [(first + chosen, trace, exact) for chosen, trace, exact in other.rounds]

    def finish(self) -> None:
        """Run the leader to convergence; if it degenerates on the way, the next one."""
        runs, steps, thrifty = self.runs, len(self.problem.design.data), self.problem.search.thrifty
        tolerance = 1e-9 + 2e-11 * steps  # the rounding of a long sum sets the least visible gain
        blurred = self.track is not self._exact
        runs.status[(runs.status == SETTLED) & ((runs.gain >= tolerance) | blurred)] = RUNNING
        # Else each twin of the leader that rounding has flattered would take the lead in turn.
        runs.loglik[:] -= blurred * _BLUR * steps
        # Only the leader must converge, so where cycles are dear it is asked often whether it has.
        often = (2, 1, 1, 2, 2, 4, 4) if steps > _CHEAP_CYCLES else (4,)
        turns, places = (often, _FINALISTS) if thrifty else ((1, 2, 4), HEAT)
        for cycles in itertools.chain(turns, itertools.repeat(8)):
            leader, unfinished = self.leader, np.flatnonzero(self._open())
            if leader in unfinished:
                unfinished = unfinished[np.argsort(-runs.loglik[unfinished], kind="stable")]
                self._advance_on(self._exact, unfinished[:places], cycles, tolerance)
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
        for chosen, logliks, exact in reversed(self.rounds):
            for loglik in logliks[chosen == run].ravel()[::-1].tolist():
                if not math.isnan(loglik) and (exact or not trace or loglik < trace[-1]):
                    trace.append(loglik)
        return np.array(trace[::-1])

    def advance(self, chosen: Integers, cycles: int, tolerance: float) -> None:
        """Take the `chosen` runs some cycles on; one that gains less than `tolerance` settles."""
        if self.track is self._exact:
            self._advance_on(self._exact, chosen, cycles, tolerance)
            return
        self._advance_on(
            self.track, chosen[self.runs.narrowest[chosen] >= _TIGHT], cycles, tolerance
        )
        if len(tight := chosen[(self.runs.narrowest[chosen] < _TIGHT) & self.runs.sound[chosen]]):
            self.runs.status[tight[self.runs.status[tight] == SETTLED]] = RUNNING
            self._advance_on(self._exact, tight[self._open()[tight]], cycles, tolerance)

    def _advance_on(self, track: Track, chosen: Integers, cycles: int, tolerance: float) -> None:
        if not len(chosen):
            return
        runs = self.runs
        cycles = min(cycles, self._most_cycles - runs.cycles[chosen].max())
        trace = track.advance(runs, chosen, cycles, tolerance)
        self.rounds.append((chosen, trace, track is self._exact))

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

    def _add(self, runs: Runs) -> None:
        self.runs = Runs._make(map(np.concatenate, zip(self.runs, runs, strict=True)))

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
