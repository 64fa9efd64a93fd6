"""Regimes and coefficients that too few points support. The kernel finds the spikes."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..model import long_run
from ..model.parameters import Parameters
from ..model.spec import Spec
from ..series.sample import Sample
from .design import Design
from .options import Degeneracy

# A lone regime is as large as the series allows, and a short trend gives it a root just over 1.
_LONE_ROOT = 1.25


@dataclass(frozen=True, eq=False)
class Support:
    """`params` are runs as the kernel holds them; `fewest` is each one's least count."""

    design: Design
    spec: Spec
    rule: Degeneracy

    def lacking(self, params: Floats, fewest: Floats) -> Flags:
        """Which runs have a regime that is tiny, or is small while some regime is explosive."""
        several = self.spec.regimes > 1
        lacking = self._under(self.rule.least, fewest) & several
        doubtful = self._under(self.rule.explosive, fewest) & ~lacking
        if self.spec.order and doubtful.any():
            allowed = (1.0 if several else _LONE_ROOT) ** np.arange(1, self.spec.order + 1)
            slopes = self._slopes(params[doubtful]) / allowed
            lacking[doubtful] = long_run.explosive(slopes).any(axis=1)
        return lacking

    def unstable(self, params: Floats, fewest: Floats) -> bool:
        """Whether one run has a small regime in an unstable process. Stable regimes can switch
        their way into that, but it is rare and slow to check, so only a leader is asked.
        """
        if self.spec.regimes == 1 or not (
            self.spec.order and self._under(self.rule.explosive, fewest)
        ):
            return False
        transition = params[:, self.design.regressors + 1 : -1] ** 2 + 1e-300
        transition /= transition.sum(axis=1, keepdims=True)
        return long_run.spectral_radius(self._slopes(params), transition) >= 1

    def _under(self, size: float, fewest: Floats) -> Flags:
        return fewest < size * (self.design.regressors + 1)

    def _slopes(self, params: Floats) -> Floats:
        width, first = self.design.regressors, int(self.spec.intercept)
        coefs = self.design.original(params[..., :width].reshape(-1, width))
        return np.reshape(coefs, (*params.shape[:-1], width))[..., first : first + self.spec.order]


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
            if min(times.sum() - times.max(), spread) < least:
                usual[k, m] = values[times.argmax()]
    return usual
