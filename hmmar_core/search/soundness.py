"""The rule that sets spurious maxima aside. The kernel applies it to its own runs, in `_judge`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..parts.mean.long_run import explosive
from .fitter import Fitter
from .likelihood import Evaluation
from .options import slope_allowance

_MOSTLY = 0.5  # of its observations, from which a regime rests on a repeated value


class Verdict(NamedTuple):
    sound: Flags
    thin: Flags  # unsound for a regime that too few points support
    size: Floats  # of the smallest regime
    collapsed: Flags


def judge(fitter: Fitter, found: Evaluation, standard: Floats) -> Verdict:
    """Of N runs, whose means have these `standard` coefficients."""
    counts, sigma = found.counts, found.sigma / fitter.design.unit
    rule, given = fitter.search.degeneracy, fitter.restrictions
    sizes = counts / given.own
    size = sizes.min(axis=1)
    thin = size < (rule.least if fitter.spec.regimes > 1 else 0.0)
    if (suspect := size < rule.explosive).any():
        to_slopes = fitter.likelihood.mean.to_slopes
        slopes = standard[suspect] @ to_slopes[:, :-1].T + to_slopes[:, -1]
        slopes = fitter.spec.terms.link.judged(slopes)
        thin[suspect] |= explosive(slopes / slope_allowance(fitter.spec)).any(axis=1)
    estimated = np.where(np.isnan(given.volatility.fixed).any(axis=1), sigma, np.inf)
    pooled = np.sqrt((counts * sigma**2).sum(axis=1) / counts.sum(axis=1))
    spiked = ((sizes < rule.small) & (estimated < rule.tight * pooled[:, None])).any(axis=1)
    collapsed = estimated.min(axis=1) < fitter.collapsed_sigma
    if not fitter.search.min_sigma:
        spiked |= (found.lured > _MOSTLY * counts).any(axis=1)
    return Verdict(~(thin | spiked | collapsed | found.exploding), thin, size, collapsed)


def unstable(fitter: Fitter, params: Floats, size: float) -> bool:
    """Whether one run has a small regime in an unstable process. Stable regimes can switch their
    way into that, but it is rare and slow to check, so only a leader is asked.
    """
    spec = fitter.spec
    small = spec.regimes > 1 and spec.order and size < fitter.search.degeneracy.explosive
    return bool(small and fitter.model_of(params).spectral_radius >= 1)
