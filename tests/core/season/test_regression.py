"""The penalised regression, against dense algebra and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import multivariate_normal

from hmmar_core.season.regression.counts import Counts
from hmmar_core.season.regression.fitting import regress
from hmmar_core.season.regression.remainder import Wandering
from hmmar_core.season.regression.ridge import Block, Prior, Ridge


def fitted(values, blocks, remainder=None, rounds=6):
    rows = np.ones(len(values), dtype=bool)
    return regress(blocks, rows, remainder or Wandering(values, []), {}, rounds)


def test_the_posterior_and_the_evidence_are_those_of_the_normal_law():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(12, 3)), rng.normal(size=12)
    ridge = Ridge.of([Block(["a", "b", "c"], x)], 2.0, {"b": Prior(1.5, 0.25)})
    posterior = ridge.solve(x.T @ x, x.T @ y)

    means, prior = np.array([0, 1.5, 0]), np.diag([4, 0.25, 4])
    of_y = x @ prior @ x.T + np.eye(12)
    gain = prior @ x.T @ np.linalg.inv(of_y)
    np.testing.assert_allclose(posterior.coefs, means + gain @ (y - x @ means))
    np.testing.assert_allclose(posterior.root @ posterior.root.T, prior - gain @ x @ prior)
    evidence = multivariate_normal(x @ means, of_y).logpdf(y)
    assert posterior.log_gain == pytest.approx(
        evidence - multivariate_normal(np.zeros(12)).logpdf(y)
    )


@pytest.mark.parametrize("wanders", [False, True])
def test_a_slope_and_its_error_are_those_of_the_right_least_squares(wanders):
    """That is on the changes if the level wanders, and on the values if not."""
    rng = np.random.default_rng(1)
    x, noise = rng.normal(size=400).cumsum() / 3 + rng.normal(size=400), rng.normal(size=400)
    y = 2 * x + (noise.cumsum() if wanders else noise)
    slope, error = fitted(y, [Block(["x"], x[:, None], floor=1.0)]).contrast({"x": 1.0})
    left, right = (np.diff(y), np.diff(x)) if wanders else (y, x)
    truth = sm.OLS(left, sm.add_constant(right)).fit()
    assert slope == pytest.approx(truth.params[1], abs=2.5 * truth.bse[1])
    assert 0.8 * truth.bse[1] < error < 3 * truth.bse[1]


def test_typos_do_not_move_a_slope():
    rng = np.random.default_rng(2)
    x = (rng.random(200) < 0.2) * 1.0
    y = 3 * x + rng.normal(0, 0.2, 200)
    y[np.flatnonzero(x)[:2]] += 40
    fit = fitted(y, [Block(["x"], x[:, None], floor=1.0)])
    assert fit.coefs["x"] == pytest.approx(3, abs=0.2)
    assert set(np.argsort(-fit.surprises)[:2]) == set(np.flatnonzero(x)[:2])


def test_a_block_needs_evidence_and_a_sparse_one_keeps_its_large_effect_whole():
    rng = np.random.default_rng(3)
    idle, days = rng.normal(size=(300, 8)), np.eye(30)[np.arange(300) % 30]
    y = 5 * days[:, 0] + rng.normal(size=300)
    blocks = [
        Block(list("abcdefgh"), idle, least_evidence=4.0),
        Block(list(range(1, 31)), days, sparse=True),
    ]
    coefs = fitted(y, blocks).coefs
    assert not set(coefs) & set("abcdefgh")
    assert coefs.pop(1) == pytest.approx(5, abs=0.7)
    assert np.abs([0, *coefs.values()]).mean() < 0.15  # least squares leaves 0.25


def test_counts_get_statsmodels_poisson_regression():
    rng = np.random.default_rng(4)
    x = rng.normal(size=(2000, 2))
    y = rng.poisson(0.5 * np.exp(x @ [0.5, -0.3])) * 1.0
    fit = fitted(y, [Block(["a", "b"], x, sizes=10.0, floor=1.0)], Counts(y, 5000), rounds=10)
    truth = sm.GLM(y, sm.add_constant(x), sm.families.Poisson()).fit()
    np.testing.assert_allclose([fit.coefs["a"], fit.coefs["b"]], truth.params[1:], atol=0.002)
    assert fit.contrast({"a": 1.0})[1] == pytest.approx(truth.bse[1], rel=0.1)
