import numpy as np
import pytest
from scipy import optimize, stats

import hmmar_core as hm


@pytest.mark.parametrize("df", [3.0, 10.0])
def test_reweighted_least_squares_is_the_maximum_with_t_noise(df):
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.standard_t(3, 300)) * 0.1 + rng.standard_t(3, 300)
    fit = hm.fit(y, regimes=1, order=1, noise="t", fixed={"df": df})

    def loss(guess):
        return -stats.t.logpdf(y[1:], df, guess[0] + guess[1] * y[:-1], np.exp(guess[2])).sum()

    truth = optimize.minimize(loss, np.zeros(3), tol=1e-9)
    assert fit.loglik == pytest.approx(-truth.fun, abs=1e-6)
    np.testing.assert_allclose(fit.model.coefs[0], truth.x[:2], atol=1e-4)
    assert fit.model.loglik(y) == pytest.approx(fit.loglik, abs=1e-8)
