"""One regime with normal noise and no restrictions. That is least squares, and needs no search."""

import math
from dataclasses import replace

import numpy as np

from ..model.chain import Chain
from ..model.long_run import explosive
from ..model.noise import Normal
from ..model.parameters import Parameters
from .cell import EXACT, THIN, Cell, Starts
from .problem import Problem

_CERTAIN = Chain(np.ones((1, 1)), np.ones(1))


def suits(problem: Problem) -> bool:
    return problem.spec.regimes == 1 and problem.plain and not problem.spec.fixed


def least_squares(cell: Cell, problem: Problem) -> Cell:
    """On the standardised design, the coefficients are zeros."""
    design, spec = problem.design, problem.spec
    squares = float((design.data[:, -1] ** 2).sum())
    sigma = max(math.sqrt(squares / cell.n_obs), problem.min_sigma)
    loglik = (
        design.loglik_shift
        - cell.n_obs * math.log(sigma * math.sqrt(math.tau))
        - squares / sigma**2 / 2
    )
    coefs = np.zeros((1, 1 + spec.order + len(problem.sample.exog_names)))
    coefs[0, 0 if spec.intercept else 1 :] = design.original(np.zeros(design.regressors))
    lags, exog = coefs[:, : spec.order + 1], coefs[:, spec.order + 1 :]
    noise, usual = Normal(np.array([design.unit * sigma])), np.full(exog.shape, np.nan)
    model = Parameters(spec, lags, exog, problem.sample.exog_names, noise, _CERTAIN, usual)

    small = cell.n_obs / problem.given.own[0] < problem.search.degeneracy.explosive
    reason = (
        THIN
        if small and explosive(problem.rules.to_slopes[:, -1])
        else EXACT * bool(sigma < problem.collapsed_sigma)
    )
    starts = Starts(
        np.array([loglik]),
        np.ones(1, dtype=np.int64),
        np.ones(1, dtype=bool),
        np.array([bool(reason)]),
    )
    return replace(
        cell,
        status="degenerate" if reason else "ok",
        reason=reason,
        model=model,
        loglik=loglik,
        entropy=0.0,
        trace=np.full(2, loglik),
        starts=starts,
    )
