"""What the data say of the hidden regimes, given each step's log densities (T, K) and the chain."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernel import recursions
from ..kernel.scaled import smooth_scaled


class Moves(NamedTuple):
    """How the chain gets to each step of a sample. Into a sequence's first, every row is ρ."""

    logs: Floats  # (V, K, K): the logs of V transition matrices
    which: Integers  # (T,): the one that leads into each step


class Filtered(NamedTuple):
    log_predicted: Floats
    log_filtered: Floats
    logliks: Floats  # (T,): each step's share of the log-likelihood
    moves: Moves


class Smoothed(NamedTuple):
    probabilities: Floats
    moves: Floats  # (V, K, K): expected transitions, under each of the chain's matrices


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
    """For N versions of a model: log densities (T, N, K), and moves (N, V, K, K). Also their
    logliks (T, N).
    """
    logs = log_density.transpose(1, 2, 0)
    highest = logs.max(axis=1)
    chances, matrices = np.exp(logs - highest[:, None], order="C"), np.exp(moves.logs, order="C")
    logliks, counts = np.empty(highest.shape), np.zeros(matrices.shape)
    scratch = np.empty(chances.shape[1:])
    for n in range(len(chances)):
        if smooth_scaled(chances[n], matrices[n], moves.which, scratch, logliks[n], counts[n]):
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
    return path


def path_entropy(log_density: Floats, filtered: Filtered, smoothed: Smoothed) -> float:
    """The entropy of the regime path given the data: loglik less its complete-data expectation."""
    terms = ((smoothed.probabilities, log_density), (smoothed.moves, filtered.moves.logs))
    complete = sum((weight[weight > 0] * log[weight > 0]).sum() for weight, log in terms)
    return max(float(filtered.logliks.sum() - complete), 0.0)
