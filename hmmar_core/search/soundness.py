"""Regimes and coefficients that too few points support. The kernel makes the quicker tests."""

import numpy as np

from ..arrays import Floats
from ..model.parameters import Parameters
from ..series.sample import Sample
from .problem import Problem


def unstable(problem: Problem, params: Floats, size: float) -> bool:
    """Whether one run has a small regime in an unstable process. Stable regimes can switch their
    way into that, but it is rare and slow to check, so only a leader is asked.
    """
    spec = problem.spec
    small = spec.regimes > 1 and spec.order and size < problem.search.degeneracy.explosive
    return bool(small and problem.model_of(params).spectral_radius >= 1)


def unsupported_effects(
    model: Parameters, sample: Sample, smoothed: Floats, least: float
) -> Floats:
    """Where a regime has seen a covariate vary fewer than `least` times: its usual value there.

    The search can lend such a regime a few odd points, which its coefficient then fits exactly.
    A lone regime can borrow none. Elsewhere the result, (K, m), is NaN.
    """
    usual = np.full(model.exog_coefs.shape, np.nan)
    if model.regimes == 1 or not model.exog_names:
        return usual
    seen, first = sample.observed, int(not model.spec.intercept)
    columns = np.column_stack(list(sample.regressors(model.order).values())[first:])[seen]
    given = model.restrictions
    own = np.isnan(given.coefs) & ~given.shared
    scaled = columns / np.abs(columns).max(axis=0)
    for k, weights in enumerate(smoothed[seen].T):
        root = np.sqrt(weights)
        for m, d in enumerate(range(-len(model.exog_names), 0)):
            values, codes = np.unique(columns[:, d], return_inverse=True)
            times = np.bincount(codes, weights)
            # What the other regressors leave of it may sit in a few steps too. For a normal
            # variable this count is that of all the steps.
            others = np.delete(scaled, d, axis=1)
            left = (
                scaled[:, d]
                - others @ np.linalg.lstsq(others * root[:, None], scaled[:, d] * root)[0]
            )
            spread = 3 * (weights @ left**2) ** 2 / (weights @ left**4 + 1e-300)
            if own[k, d] and min(times.sum() - times.max(), spread) < least:
                usual[k, m] = values[times.argmax()]
    return usual
