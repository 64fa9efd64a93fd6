"""What the data say of the hidden regimes, given the parameters. Arrays over time are (T, K)."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..kernel import recursions

# A residual counts as at most this many σ, so that any finite series has a finite likelihood.
_LARGEST_RESIDUAL = 1e100


class Filtered(NamedTuple):
    log_predicted: Floats
    log_filtered: Floats
    logliks: Floats  # (T,): each step's share of the log-likelihood


class Smoothed(NamedTuple):
    probabilities: Floats
    moves: Floats  # (K, K): expected transitions


def regime_means(coefs: Floats, regressors: Iterable[Floats], steps: int) -> Floats:
    """Each regime's regression at each step; regressors beyond the coefficients are unused."""
    means = np.zeros((steps, len(coefs)))
    with np.errstate(over="ignore", invalid="ignore"):
        for coef, column in zip(coefs.T, regressors, strict=False):
            means += column[:, None] * coef
    return means


def log_densities(response: Floats, means: Floats, sigma: Floats, observed: Flags) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        residuals = np.fmin(np.abs(response[:, None] - means) / sigma, _LARGEST_RESIDUAL)
    densities = -0.5 * residuals**2 - (np.log(sigma) + 0.5 * math.log(2 * math.pi))
    densities[~observed] = 0.0
    return densities


def filter_regimes(log_density: Floats, transition: Floats, initial: Floats) -> Filtered:
    out = Filtered(
        np.empty_like(log_density), np.empty_like(log_density), np.empty(len(log_density))
    )
    recursions.filter_forward(log_density, _log(transition), _log(initial), *out)
    return out


def smooth_regimes(filtered: Filtered, transition: Floats) -> Smoothed:
    out = Smoothed(np.zeros_like(filtered.log_filtered), np.zeros(transition.shape))
    if len(out.probabilities):
        recursions.smooth_backward(*filtered[:2], _log(transition), *out)
    return out


def likeliest_path(log_density: Floats, transition: Floats, initial: Floats) -> Integers:
    path = np.zeros(len(log_density), dtype=np.int64)
    recursions.best_path(log_density.copy(), _log(transition), _log(initial), path)
    return path


def path_entropy(
    log_density: Floats, transition: Floats, initial: Floats, loglik: float, smoothed: Smoothed
) -> float:
    """The entropy of the regime path given the data: loglik less its complete-data expectation."""
    terms = (
        (smoothed.probabilities, log_density),
        (smoothed.moves, _log(transition)),
        (smoothed.probabilities[0], _log(initial)),
    )
    complete = sum((weight[weight > 0] * log[weight > 0]).sum() for weight, log in terms)
    return max(loglik - float(complete), 0.0)


def _log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(np.log(probabilities))
