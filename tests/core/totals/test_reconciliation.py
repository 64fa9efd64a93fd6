"""Paths that add up, against dense least squares and the closed forms of normal laws."""

import numpy as np
import pytest
from scipy import sparse, stats

from hmmar_core.engine import BaseForecast, DirectForecast, base_forecast, reconciled_paths
from hmmar_core.totals.projection import multipliers

# Three stores by two brands: the total of all, those of the stores, and those of the brands.
SUMMING = np.vstack([np.ones(6), np.kron(np.eye(3), np.ones(2)), np.tile(np.eye(2), 3)])


def normal(mean, std, residuals=None, correlations=((1.0,),), never_negative=False):
    steps = len(correlations)
    quantiles = np.tile(stats.norm.ppf(base_forecast.PROBABILITIES, mean, std), (steps, 1))
    residuals = np.full(base_forecast.RECENT_STEPS, np.nan) if residuals is None else residuals
    means = np.full(steps, float(mean))
    return BaseForecast(means, quantiles, np.array(correlations), residuals, never_negative)


def direct(base, series):
    return DirectForecast(base, list(series), np.ones(len(base.means), bool))


def drawn(series, totals=(), count=4000):
    return np.array(list(reconciled_paths(series, range(1, len(series) + 1), totals, count, 0)))


def least_squares(bottom, totals, weights):
    """The textbook's form, with S = [A; I]: (S' W⁻¹ S)⁻¹ S' W⁻¹ y."""
    stacked = np.vstack([SUMMING, np.eye(6)])
    scaled = stacked.T / weights
    return np.linalg.solve(scaled @ stacked, scaled @ np.concatenate([totals, bottom]))


@pytest.mark.parametrize("seed", range(5))
def test_the_sparse_projection_is_weighted_least_squares(seed):
    rng = np.random.default_rng(seed)
    bottom, totals = rng.normal(size=(2, 6, 3))
    weights = rng.lognormal(0, 3, 12)
    pulls = multipliers(
        sparse.csr_array(SUMMING), weights[6:], weights[:6], totals - SUMMING @ bottom
    )
    moved = bottom + weights[6:, None] * (SUMMING.T @ pulls)
    assert moved == pytest.approx(least_squares(bottom, totals, weights), abs=1e-6)


def test_series_of_one_spread_get_the_means_of_ordinary_least_squares():
    rng = np.random.default_rng(0)
    bottom = rng.uniform(50, 100, 6)
    totals = SUMMING @ bottom + rng.normal(0, 10, 6)
    forecasts = [
        direct(normal(mean, 4), np.flatnonzero(row))
        for mean, row in zip(totals, SUMMING, strict=True)
    ]
    paths = drawn([normal(mean, 2, never_negative=True) for mean in bottom], forecasts)
    assert paths.mean(axis=2).ravel() == pytest.approx(least_squares(bottom, totals, np.ones(12)))


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_a_sum_has_the_spread_that_the_residuals_imply_at_every_step(shared):
    rng = np.random.default_rng(1)
    residuals = shared**0.5 * rng.normal(size=100) + (1 - shared) ** 0.5 * rng.normal(size=(8, 100))
    paths = drawn([normal(0, 1, row, np.eye(3)) for row in residuals])
    assert paths.std(axis=2) == pytest.approx(1, abs=0.01)
    expected = np.corrcoef(residuals).sum() ** 0.5
    assert paths.sum(axis=0).std(axis=1) == pytest.approx(expected, rel=0.06)


def test_series_and_totals_keep_the_dependence_of_their_own_steps():
    lasting = ((1.0, 0.8), (0.8, 1.0))
    (alone,) = drawn([normal(0, 1, correlations=lasting)])
    assert np.corrcoef(alone)[0, 1] == pytest.approx(0.8, abs=0.03)
    total = direct(normal(0, 10, correlations=lasting), range(40))
    summed = drawn([normal(0, 1, correlations=np.eye(2))] * 40, [total]).sum(axis=0)
    assert summed.std(axis=1) == pytest.approx(10, rel=0.03)
    assert np.corrcoef(summed)[0, 1] == pytest.approx(0.8, abs=0.04)


def test_rare_sales_keep_their_zeros_and_follow_a_lower_total():
    quantiles = stats.poisson.ppf(base_forecast.PROBABILITIES, 0.2)[None]
    rare = BaseForecast(np.array([0.2]), quantiles, np.eye(1), np.full(100, np.nan), True)
    paths = drawn([rare] * 100, [direct(normal(12, 3, never_negative=True), range(100))])
    assert paths.min() == 0
    assert (paths == 0).mean() > 0.75
    assert paths.sum(axis=0).mean() == pytest.approx(12 + 8 / 101, rel=0.01)


def test_a_step_that_is_certain_does_not_move():
    closed = normal(5, 1).at(np.array([-1]))
    paths = drawn([closed, closed, normal(5, 1)], [direct(normal(3, 1), [0, 1])])
    assert not paths[:2].any()
