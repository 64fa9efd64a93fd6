"""A model's densities on a table, and what they say of the regimes."""

import math

import numpy as np

from ..arrays import Floats
from ..parts.posterior import Evidence
from .parameters import Parameters, chain_of, coefficients
from .table import Table


def evidence(model: Parameters, table: Table) -> Evidence:
    """A step that has only some of the series has the joint density of those."""
    errors = table.response[:, None] - means(model, table)
    present = ~np.isnan(table.response) & table.observed[:, None]
    patterns, kinds = np.unique(present @ (1 << np.arange(present.shape[1])), return_inverse=True)
    logs = np.zeros(errors.shape[:2])
    for kind in np.flatnonzero(patterns):
        steps = np.flatnonzero(kinds == kind)
        seen = present[steps[0]]
        logs[steps] = log_normal(errors[steps][..., seen], model.covariances[:, seen][..., seen])
    return Evidence(logs, chain_of(model).over(table.clock), slice(None))


def means(model: Parameters, table: Table) -> Floats:
    """(T, K, n): of each step in each regime, given the steps before; NaN where a lag lacks."""
    return np.einsum("kid,td->tki", coefficients(model), table.regressors(model.order))


def log_normal(errors: Floats, covariances: Floats) -> Floats:
    """(..., K), from errors (..., K, n) and covariances (K, n, n)."""
    factors = np.linalg.cholesky(covariances)
    shocks = np.einsum("kij,...kj->...ki", np.linalg.inv(factors), errors)
    scales = np.log(factors.diagonal(axis1=1, axis2=2) * math.sqrt(math.tau)).sum(axis=1)
    return -0.5 * (shocks**2).sum(axis=-1) - scales
