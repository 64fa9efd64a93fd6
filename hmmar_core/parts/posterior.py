"""What the data say of the hidden regimes, given each step's log densities (T, K) and the chain."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..kernel import recursions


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
    """For N versions of a model, laid end to end as sequences are. Also their logliks (T, N)."""
    (steps, count, regimes), matrices = log_density.shape, moves.logs.shape[1]
    which = moves.which + matrices * np.arange(count)[:, None]
    filtered = filter_regimes(
        np.ascontiguousarray(log_density.transpose(1, 0, 2)).reshape(-1, regimes),
        Moves(moves.logs.reshape(-1, regimes, regimes), which.ravel()),
    )
    probabilities, counts = smooth_regimes(filtered)
    probabilities = probabilities.reshape(count, steps, regimes).transpose(1, 0, 2)
    smoothed = Smoothed(probabilities, counts.reshape(moves.logs.shape))
    return filtered.logliks.reshape(count, steps).T, smoothed


def likeliest_path(log_density: Floats, moves: Moves) -> Integers:
    path = np.zeros(len(log_density), dtype=np.int64)
    recursions.best_path(log_density.copy(), *moves, path)
    return path


def path_entropy(log_density: Floats, filtered: Filtered, smoothed: Smoothed) -> float:
    """The entropy of the regime path given the data: loglik less its complete-data expectation."""
    terms = ((smoothed.probabilities, log_density), (smoothed.moves, filtered.moves.logs))
    complete = sum((weight[weight > 0] * log[weight > 0]).sum() for weight, log in terms)
    return max(float(filtered.logliks.sum() - complete), 0.0)
