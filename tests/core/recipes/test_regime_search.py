"""The climb through the grid must end where a search of every cell would."""

import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.engine import Search, Spec, as_sample, fit_cell


def sticky(regimes):
    return np.full((regimes, regimes), 0.02) + (1 - 0.02 * regimes) * np.eye(regimes)


TRUTHS = {
    "two means, which one regime would mimic with lags": ([[0.0], [3.0]], [1, 1]),
    "calm and rough": ([[0, 0.5], [0, 0.5]], [1, 4]),
    "three, with two lags": ([[0, 0.9, -0.5], [5, -0.3, 0.2], [-6, 0.2, 0.3]], [1, 0.5, 2]),
    "four levels": ([[0, 0.3], [4, 0.3], [8, 0.3], [-4, 0.3]], [1, 1, 1, 1]),
}


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("seed", range(2))
def test_true_regimes_are_found(name, seed):
    coefs, sigma = TRUTHS[name]
    truth = hm.Model(coefs=coefs, sigma=sigma, transition=sticky(len(sigma)))
    members = hm.auto(truth.simulate(900, seed).to_numpy()).members
    assert members.loc[members["regimes"] == truth.regimes, "weight"].sum() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_noise_gets_none(seed):
    members = hm.auto(np.random.default_rng(seed).normal(size=3000)).members
    assert set(members["regimes"]) == {1}


def test_a_goal_ends_a_search_only_if_it_is_out_of_reach():
    y = np.random.default_rng(0).normal(size=300) * np.repeat([1, 3, 1], 100)
    job = as_sample(y, None, 1, None), Spec(2, 1), Search()
    best = fit_cell(*job).loglik
    assert fit_cell(*job, goal=best - 0.1).loglik == pytest.approx(best, abs=1e-6)
    assert fit_cell(*job, goal=best + 20).status == "failed"
