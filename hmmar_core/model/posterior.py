"""What the data say of the hidden regimes, given the parameters. Arrays over time are (T, K)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel import recursions
from .chain import Moves
from .noise import Law


class Filtered(NamedTuple):
    log_predicted: Floats
    log_filtered: Floats
    logliks: Floats  # (T,): each step's share of the log-likelihood
    moves: Moves


class Smoothed(NamedTuple):
    probabilities: Floats
    moves: Floats  # (V, K, K): expected transitions, under each of the chain's matrices


def regime_means(coefs: Floats, regressors: Iterable[Floats], steps: int) -> Floats:
    """Each regime's regression at each step; regressors beyond the coefficients are unused."""
    means = np.zeros((steps, len(coefs)))
    with np.errstate(over="ignore", invalid="ignore"):
        for coef, column in zip(coefs.T, regressors, strict=False):
            means += column[:, None] * coef
    return means


def log_densities(response: Floats, means: Floats, noise: Law, observed: Flags) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        densities = noise.log_density(response[:, None] - means)
    densities[~observed] = 0.0
    return densities


def filter_regimes(log_density: Floats, moves: Moves) -> Filtered:
    out = np.empty_like(log_density), np.empty_like(log_density), np.empty(len(log_density))
    recursions.filter_forward(log_density, *moves, *out)
    return Filtered(*out, moves)


def smooth_regimes(filtered: Filtered) -> Smoothed:
    out = Smoothed(np.zeros_like(filtered.log_filtered), np.zeros(filtered.moves.logs.shape))
    if len(out.probabilities):
        recursions.smooth_backward(*filtered[:2], *filtered.moves, *out)
    return out


def likeliest_path(log_density: Floats, moves: Moves) -> Integers:
    path = np.zeros(len(log_density), dtype=np.int64)
    recursions.best_path(log_density.copy(), *moves, path)
    return path


def path_entropy(log_density: Floats, filtered: Filtered, smoothed: Smoothed) -> float:
    """The entropy of the regime path given the data: loglik less its complete-data expectation."""
    terms = ((smoothed.probabilities, log_density), (smoothed.moves, filtered.moves.logs))
    complete = sum((weight[weight > 0] * log[weight > 0]).sum() for weight, log in terms)
    return max(float(filtered.logliks.sum() - complete), 0.0)
