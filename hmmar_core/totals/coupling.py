"""Sample paths of many series that move together as their residuals did.

It is a Gaussian copula: each step keeps its own law, and only the order of its values changes.
Each past step is one common factor, so no matrix of series by series is ever formed.
"""

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Floats
from .base_forecast import (
    RECENT_STEPS,
    BaseForecast,
    lower_factor,
    normal_scores,
    step_correlations,
)

_LARGEST_RESIDUAL = 3.0  # so that one outlier makes no correlation
_DOUBT = 3  # with n residuals, correlations are shrunk by n / (n + this)
# Of the factors. Each step takes some of them, in an order of its own.
_FEWEST_DRAWS, _MOST_DRAWS = 4096, 65_536


class Coupling:
    def __init__(self, horizon: int, count: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        draws = max(count, _FEWEST_DRAWS)
        self.count = count
        self._factors = rng.standard_normal((RECENT_STEPS, min(draws, _MOST_DRAWS)))
        self._taken = np.array(
            [rng.permutation(draws)[:count] % _MOST_DRAWS for _ in range(horizon)]
        )

    def series_paths(self, base: BaseForecast, seed: int) -> Floats:
        """(H, count). `seed` is for the part of its shocks that no other series shares."""
        loadings = _loadings(base.residuals)
        common = np.einsum("t,tn->n", loadings, self._factors)[self._taken]
        apart = np.random.default_rng(seed).standard_normal(common.shape)
        return self._paths(base, common + np.sqrt(1 - (loadings**2).sum()) * apart)

    def total_paths(self, direct: BaseForecast, summed: Floats) -> Floats:
        """Those of a total's direct forecast, with the shocks of its series' `summed` paths."""
        scores = normal_scores(summed)
        factor = lower_factor(step_correlations(scores))
        return self._paths(direct, solve_triangular(factor, scores, lower=True))

    def _paths(self, base: BaseForecast, shocks: Floats) -> Floats:
        scores = np.einsum("hk,kp->hp", lower_factor(base.correlations), shocks)
        paths = np.empty(scores.shape)
        np.put_along_axis(paths, scores.argsort(axis=1), base.ordered(self.count), axis=1)
        return paths


def _loadings(residuals: Floats) -> Floats:
    """The product of two series' loadings is the shrunk correlation of their residuals."""
    present = ~np.isnan(residuals)
    loadings = np.zeros(len(residuals))
    count = int(present.sum())
    if count > 1:
        held = residuals[present].clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        if held.std() > 1e-9:
            loadings[present] = (held - held.mean()) / held.std() / np.sqrt(count + _DOUBT)
    return loadings
