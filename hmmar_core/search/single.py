"""One regime with normal noise and no restrictions. That is least squares, and needs no search."""

import math
from dataclasses import replace

import numpy as np

from ..model.parameters import Parameters
from ..parts.chain import chain_kind
from ..parts.distribution.normal import Normal
from ..parts.mean.design import standardise
from ..parts.mean.long_run import explosive
from ..parts.mean.regression import Regression
from ..parts.volatility.constant import Constant
from ..series.sample import Sample
from .cell import EXACT, THIN, Cell, Starts
from .options import Search, slope_allowance


def suits(cell: Cell, sample: Sample) -> bool:
    spec = cell.spec
    plain = spec.plainest()
    same_parts = spec.parts == plain.parts
    return spec.regimes == 1 and same_parts and not spec.fixed and not sample.driver_names


def least_squares(cell: Cell, sample: Sample, search: Search) -> Cell:
    """On the standardised design, the coefficients are zeros."""
    spec, design, n = cell.spec, standardise(sample, cell.spec.terms), cell.n_obs
    squares = float((design.data[:, -1] ** 2).sum())
    sigma = max(math.sqrt(squares / n), search.floor_on(design))
    loglik = (
        design.loglik_shift - n * math.log(sigma * math.sqrt(math.tau)) - squares / sigma**2 / 2
    )
    mean = Regression(
        spec.terms, design.original(np.zeros((1, design.regressors))), sample.exog_names
    )
    chain = chain_kind(spec.dynamics, ())(np.ones((1, 1)), np.ones(1))
    model = Parameters(spec, mean, Constant(np.array([design.unit * sigma])), Normal(), chain)

    reason = EXACT if sigma < search.collapse_on(design) else ""
    small = n / (design.regressors + 1) < search.degeneracy.explosive
    if small and explosive(mean.judged_slopes[0] / slope_allowance(spec)):
        reason = THIN
    return replace(
        cell,
        status="degenerate" if reason else "ok",
        reason=reason,
        model=model,
        loglik=loglik,
        entropy=0.0,
        trace=np.full(2, loglik),
        starts=Starts(
            np.array([loglik]), np.array([1]), np.array([True]), np.array([bool(reason)])
        ),
    )
