"""Many short runs of a fitter, of which the promising ones are finished."""

import itertools
import math

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel.em import RUNNING, SETTLED, Runs
from . import soundness
from .fitter import Fitter, Round

_FINALISTS = 8
_SETTLED_IN_THE_RACE = 1e-3  # a cycle's gain in log-likelihood; `finish` goes much further
_NEAR = 2.0  # in log-likelihood: what variations on a run may still add to it
_PATIENCE = 30  # a run that could not lead after this many cycles at its present pace is dropped


class Race:
    """Every run of one cell, from its entry on. Runs are numbered in order of entry."""

    runs: Runs

    def __init__(self, fitter: Fitter, teams: int = 1, goal: float = -math.inf) -> None:
        """With several `teams`, this is the race of one, and has its share of a batch. A run whose
        log-likelihood ends below the `goal` is of no use.
        """
        self.fitter = fitter
        self.batch_size = fitter.batch_size // teams
        self.goal = goal
        self.entered, self.rounds = 0, list[Round]()

    def enter(self, params: Floats) -> None:
        """Give each new run a little time, and ever fewer of them more."""
        first = self.entered
        places = len(params)
        batch_size = self.batch_size
        self._add(self.fitter.new_runs(params))
        self.advance(np.arange(first, first + places), 2, _SETTLED_IN_THE_RACE)
        # The field falls to a third in each round, down to one batch. That batch gets a few more.
        rounds = round(math.log(max(places / batch_size, 1), 3)) + 1 + places // (8 * batch_size)
        for number in range(rounds):
            places = batch_size * max(round(places / 3 / batch_size), 1)
            self.advance(self._contenders(first)[:places], min(2 + number, 5), _SETTLED_IN_THE_RACE)

    def absorb(self, other: "Race") -> None:
        """Take over another team's runs, which are numbered after these."""
        first = self.entered
        self._add(other.runs)
        self.rounds += [each._replace(runs=first + each.runs) for each in other.rounds]

    def finish(self) -> None:
        """Run the leader to convergence; if it degenerates on the way, the next one."""
        runs, steps, blur = self.runs, self.fitter.steps, self.fitter.blur
        tolerance = 1e-9 + 2e-11 * steps  # the rounding of a long sum sets the least visible gain
        runs.status[(runs.status == SETTLED) & ((runs.gain >= tolerance) | (blur > 0))] = RUNNING
        # Lower single-precision scores by their rounding error, so that a copy of the leader cannot
        # outrank it.
        runs.loglik[:] -= blur
        # Only the leader must converge, so where cycles are dear it is asked often whether it has.
        turns = (2, 1, 1, 2, 2, 4, 4) if steps > self.fitter.cheap_steps else (4,)
        for cycles in itertools.chain(turns, itertools.repeat(8)):
            if self.hopeless:
                return
            leader, unfinished = self.leader, np.flatnonzero(self._open())
            if leader in unfinished:
                unfinished = unfinished[np.argsort(-runs.loglik[unfinished], kind="stable")]
                self.advance(unfinished[:_FINALISTS], cycles, tolerance, finishing=True)
            elif runs.sound[leader] and soundness.unstable(
                self.fitter, runs.params[leader], runs.size[leader]
            ):
                runs.sound[leader] = False
            else:
                return

    @property
    def hopeless(self) -> bool:
        """Whether no finalist would come near the goal, even if it kept its pace for long."""
        if self.goal == -math.inf:
            return False
        runs, finalists = self.runs, self.ranking[:_FINALISTS]
        prospects = runs.loglik + _PATIENCE * np.where(self._open(), runs.gain, 0.0)
        return not (runs.sound & (prospects >= self.goal - _NEAR))[finalists].any()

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

    def advance(
        self, chosen: Integers, cycles: int, tolerance: float, finishing: bool = False
    ) -> None:
        self.rounds += self.fitter.advance(self.runs, chosen, cycles, tolerance, finishing)

    def _open(self) -> Flags:
        runs = self.runs
        return (runs.status == RUNNING) & runs.sound & (runs.cycles < self.fitter.most_cycles)

    def _contenders(self, first: int) -> Integers:
        """Runs that might yet lead, by promise. One that settles or degenerates frees its place."""
        runs = self.runs
        record = runs.loglik.max(where=runs.sound & (runs.status == SETTLED), initial=-np.inf)
        hopeful = self._open() & (runs.loglik + _PATIENCE * runs.gain > record)
        contenders = first + np.flatnonzero(hopeful[first:])
        return contenders[np.argsort(-(runs.loglik + runs.gain)[contenders], kind="stable")]

    def _add(self, runs: Runs) -> None:
        if self.entered:
            runs = Runs._make(map(np.concatenate, zip(self.runs, runs, strict=True)))
        self.runs, self.entered = runs, len(runs.params)
