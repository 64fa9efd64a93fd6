"""What the data say of the hidden states, given each step's log densities (T, S) and the chain.

The states are the K regimes, unless a mean depends on the last few: see `kernel/recursions.py`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel import recursions
from ..kernel.scaled import smooth_scaled


class Moves(NamedTuple):
    """How the chain gets to each step of a sample. Into a sequence's first, every row is ρ."""

    logs: Floats  # (V, K, K): the logs of V transition matrices
    which: Integers  # (T,): the one that leads into each step


class Filtered(NamedTuple):
    log_predicted: Floats  # (T, S)
    log_filtered: Floats
    logliks: Floats  # (T,): each step's share of the log-likelihood
    moves: Moves

    @property
    def predicted(self) -> Floats:
        """(T, K): each regime's probability, given the data before the step."""
        return by_regime(np.exp(self.log_predicted), self.moves.logs.shape[-1])

    @property
    def filtered(self) -> Floats:
        """(T, K): each regime's probability, given the data up to the step."""
        return by_regime(np.exp(self.log_filtered), self.moves.logs.shape[-1])


class Smoothed(NamedTuple):
    probabilities: Floats
    moves: Floats  # (V, K, K): expected transitions, under each of the chain's matrices


def regimes_of_states(regimes: int, states: int) -> Integers:
    """Each state's current regime."""
    return np.arange(states) // (states // regimes)


def by_regime(probabilities: Floats, regimes: int) -> Floats:
    """(..., K), from those of the states (..., S)."""
    *leading, states = probabilities.shape
    if states == regimes:
        return probabilities
    return probabilities.reshape(*leading, regimes, states // regimes).sum(axis=-1)


def filter_regimes(log_density: Floats, moves: Moves) -> Filtered:
    out = np.empty_like(log_density), np.empty_like(log_density), np.empty(len(log_density))
    recursions.filter_forward(log_density, *moves, *out)
    return Filtered(*out, moves)


def smooth_regimes(filtered: Filtered) -> Smoothed:
    out = Smoothed(np.zeros_like(filtered.log_filtered), np.zeros(filtered.moves.logs.shape))
    if len(out.probabilities):
        recursions.smooth_backward(*filtered[:2], *filtered.moves, *out)
    return out


def smooth_versions(log_density: Floats, moves: Moves) -> tuple[Floats, Smoothed]:
    """For N versions of a model: log densities (T, N, S), and moves (N, V, K, K). Also their
    logliks (T, N).
    """
    logs = log_density.transpose(1, 2, 0)
    highest = logs.max(axis=1)
    chances, matrices = np.exp(logs - highest[:, None], order="C"), np.exp(moves.logs, order="C")
    logliks, counts = np.empty(highest.shape), np.zeros(matrices.shape)
    scratch = np.empty(chances.shape[1:])
    shared = moves.which, regimes_of_states(matrices.shape[-1], len(scratch)), scratch
    for n in range(len(chances)):
        if smooth_scaled(chances[n], matrices[n], *shared, logliks[n], counts[n]):
            logliks[n] = np.log(logliks[n]) + highest[n]
        else:
            own = Moves(np.ascontiguousarray(moves.logs[n]), moves.which)
            filtered = filter_regimes(np.ascontiguousarray(log_density[:, n]), own)
            probabilities, counts[n] = smooth_regimes(filtered)
            chances[n], logliks[n] = probabilities.T, filtered.logliks
    return logliks.T, Smoothed(chances.transpose(2, 0, 1), counts)


def likeliest_path(log_density: Floats, moves: Moves) -> Integers:
    path = np.zeros(len(log_density), dtype=np.int64)
    recursions.best_path(log_density.copy(), *moves, path)
    return regimes_of_states(moves.logs.shape[-1], log_density.shape[1])[path]


def path_entropy(log_density: Floats, filtered: Filtered, smoothed: Smoothed) -> float:
    """The entropy of the regime path given the data: loglik less its complete-data expectation."""
    terms = ((smoothed.probabilities, log_density), (smoothed.moves, filtered.moves.logs))
    complete = sum((weight[weight > 0] * log[weight > 0]).sum() for weight, log in terms)
    return max(float(filtered.logliks.sum() - complete), 0.0)


@dataclass(frozen=True, eq=False)
class Evidence:
    """One model's log densities and moves, and what follows from them.

    They may begin before the sample's steps. The results are for those `steps` alone.
    """

    log_density: Floats
    moves: Moves
    steps: Flags | slice

    @cached_property
    def of_all_rows(self) -> Filtered:
        return filter_regimes(self.log_density, self.moves)

    @property
    def filtered(self) -> Filtered:
        log_predicted, log_filtered, logliks = (each[self.steps] for each in self.of_all_rows[:3])
        return Filtered(log_predicted, log_filtered, logliks, self.moves)

    @property
    def smoothed(self) -> Smoothed:
        """By regime."""
        probabilities, moves = self._smoothed_states
        return Smoothed(by_regime(probabilities[self.steps], moves.shape[-1]), moves)

    @property
    def likeliest_path(self) -> Integers:
        return likeliest_path(self.log_density, self.moves)[self.steps]

    @property
    def entropy(self) -> float:
        return path_entropy(self.log_density, self.of_all_rows, self._smoothed_states)

    @property
    def state_probabilities(self) -> Floats:
        """(T, S): smoothed."""
        return self._smoothed_states.probabilities[self.steps]

    @cached_property
    def _smoothed_states(self) -> Smoothed:
        return smooth_regimes(self.of_all_rows)
