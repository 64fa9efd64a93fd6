"""One regime with noise of a known shape. That is least squares, perhaps reweighted: no search."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..model.parameters import Parameters
from ..model.spec import Spec
from ..parts.chain import chain_kind
from ..parts.distribution import Distribution
from ..parts.mean.design import Design, standardise
from ..parts.mean.long_run import explosive
from ..parts.mean.regression import Regression
from ..parts.volatility.constant import Constant
from ..series.sample import Sample
from .cell import EXACT, THIN, Cell, Starts
from .options import Search, slope_allowance

_MOST_ROUNDS, _SETTLED = 500, 1e-5  # the latter in σ, for the coefficients and for σ itself


def suits(spec: Spec, sample: Sample) -> bool:
    noise = spec.distribution_kind
    plain = spec.regimes == 1 and spec.parts[:2] == (Regression, Constant) and noise.normal_mixture
    only_the_noise_is_fixed = set(dict(spec.fixed)) == {one.name for one in noise.parameters}
    return plain and only_the_noise_is_fixed and not sample.driver_names


def least_squares(cell: Cell, sample: Sample, search: Search) -> Cell:
    spec, design, n = cell.spec, standardise(sample, cell.spec.terms), cell.n_obs
    noise = spec.distribution_kind(**{name: np.array([value]) for name, value in spec.fixed})
    residuals, floor = design.data[design.observed, -1], search.floor_on(design)
    # On the standardised design, the coefficients of plain least squares are zeros.
    coefs: Floats = np.zeros(design.regressors)
    sigma = max(math.sqrt((residuals**2).sum() / n), floor)
    if noise.heavy_tailed:
        coefs, sigma, residuals = _reweighted(design, noise, sigma, floor)
    densities = noise.log_density(residuals, np.zeros(1), np.array([sigma]))
    loglik = design.loglik_shift + float(densities.sum())
    mean = Regression(spec.terms, design.original(coefs[None]), sample.exog_names)
    chain = chain_kind(spec.dynamics, ())(np.ones((1, 1)), np.ones(1))
    model = Parameters(spec, mean, Constant(np.array([design.unit * sigma])), noise, chain)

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


def _reweighted(
    design: Design, noise: Distribution, sigma: float, floor: float
) -> tuple[Floats, float, Floats]:
    """The coefficients, σ and residuals, by EM: a value weighs less the farther out it is."""
    columns = np.ascontiguousarray(design.data[design.observed].T)
    coefs, residuals = np.zeros(design.regressors), columns[-1]
    for _ in range(_MOST_ROUNDS):
        sizes = np.abs(residuals) / sigma + 1e-9
        weights = noise.slopes(sizes, np.zeros(1), np.ones(1))["mean"] / sizes
        moments = np.einsum("dt,et->de", columns[:-1] * weights, columns)
        before = np.append(coefs, sigma)
        coefs = np.linalg.solve(moments[:, :-1], moments[:, -1])
        residuals = columns[-1] - np.einsum("d,dt->t", coefs, columns[:-1])
        sigma = max(math.sqrt((weights * residuals**2).sum() / len(weights)), floor)
        if np.abs(np.append(coefs, sigma) - before).max() < _SETTLED * sigma:
            break
    return coefs, sigma, residuals
