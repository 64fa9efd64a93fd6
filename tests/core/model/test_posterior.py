"""The recursions against every path written out, and against statsmodels and hmmlearn."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.stats import norm
from statsmodels.tsa.api import MarkovRegression

import hmmar_core as hm


def all_paths(model, y, hold_back):
    """Each regime path, and its joint density with the data."""
    steps = range(hold_back, len(y))
    paths = np.array(list(itertools.product(range(model.regimes), repeat=len(steps))))
    joint = model.initial[paths[:, 0]] * model.transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    for regimes, t in zip(paths.T, steps, strict=True):
        if not np.isnan(y[t - hold_back : t + 1]).any():
            means = model.coefs @ [1, *y[t - model.order : t][::-1]]
            joint = joint * norm.pdf(y[t], means, model.sigma)[regimes]
    return paths, joint


@pytest.mark.parametrize("gap", [None, 4])
@pytest.mark.parametrize(("regimes", "order"), [(1, 2), (2, 0), (2, 1), (3, 2)])
def test_recursions_agree_with_enumeration(random_model, regimes, order, gap):
    model = random_model(regimes + order, regimes, order)
    y = np.random.default_rng(1).normal(size=9)
    if gap:
        y[gap] = np.nan
    paths, joint = all_paths(model, y, 2)

    assert model.loglik(y, hold_back=2) == pytest.approx(np.log(joint.sum()), abs=1e-12)
    smoothed = [np.bincount(at, joint, regimes) / joint.sum() for at in paths.T]
    np.testing.assert_allclose(model.smooth(y, hold_back=2), smoothed, atol=1e-12)
    chosen = (paths == model.viterbi(y, hold_back=2).to_numpy()).all(axis=1)
    assert joint[chosen] == pytest.approx(joint.max(), rel=1e-12, abs=0)  # paths tie across a gap
    for end in range(3, 10):
        paths, joint = all_paths(model, y[:end], 2)
        filtered = np.bincount(paths[:, -1], joint, regimes) / joint.sum()
        np.testing.assert_allclose(model.filter(y, hold_back=2).loc[end - 1], filtered, atol=1e-12)


def test_icl_adds_the_entropy_of_the_path():
    y = np.array([0.1, 2.2, -0.4, 0.3, 1.1, 3.0, -1.0, 0.7, 1.6, 2.5, 0.9, -0.2])
    fit = hm.fit(y, order=0, switching_variance=False)
    joint = all_paths(fit.model, y, 0)[1]
    chances = joint[joint > 0] / joint.sum()
    assert fit.icl - fit.bic == pytest.approx(-2 * chances @ np.log(chances), abs=1e-8)


@pytest.mark.parametrize(("regimes", "order"), [(2, 1), (3, 2)])
def test_likelihood_agrees_with_statsmodels(random_model, regimes, order):
    model = random_model(0, regimes, order)
    model = replace(model, initial=model.stationary)
    y = model.simulate(400).to_numpy()
    lags = np.column_stack([y[order - lag : -lag] for lag in range(1, order + 1)])
    peer = MarkovRegression(y[order:], regimes, exog=lags, switching_variance=True)
    params = np.r_[model.transition.T[:-1].ravel(), model.coefs.T.ravel(), model.sigma**2]
    assert model.loglik(y) == pytest.approx(peer.loglike(params), abs=1e-8)
    smoothed = peer.smooth(params).smoothed_marginal_probabilities
    np.testing.assert_allclose(model.smooth(y), smoothed, atol=1e-8)


def test_order_zero_agrees_with_hmmlearn(random_model):
    model = random_model(3, 3, 0)
    y = model.simulate(500).to_numpy()
    peer = GaussianHMM(3)
    peer.n_features, peer.startprob_, peer.transmat_ = 1, model.initial, model.transition
    peer.means_, peer.covars_ = model.coefs, model.sigma[:, None] ** 2
    assert model.loglik(y) == pytest.approx(peer.score(y[:, None]), abs=1e-8)
    np.testing.assert_array_equal(model.viterbi(y), peer.predict(y[:, None]))


def test_a_regime_that_was_all_but_ruled_out_can_come_back():
    model = hm.Model(coefs=[[0], [100]], sigma=[1, 1], transition=np.eye(2), initial=[0.5, 0.5])
    y = [0, 100, 100]
    assert model.loglik(y) == pytest.approx(np.log(0.5) + norm.logpdf(y, 100).sum())
    np.testing.assert_allclose(model.smooth(y), [[0, 1]] * 3, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The model starts in regime")
@pytest.mark.parametrize("size", [1e3, 1e30, 1e200, 1.7e308])
def test_any_finite_series_scores_finitely(two_regimes, size):
    model = hm.fit(two_regimes.simulate(200), order=2).model
    y = np.array([0, 1, size, -size, size, 0, 0, 1])
    assert np.isfinite(model.loglik(y))
    np.testing.assert_allclose(model.filter(y).sum(axis=1), 1)
    np.testing.assert_allclose(model.smooth(y).sum(axis=1), 1)
