import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.model.long_run import explosive

OLD_RULE = hm.Degeneracy(least=0, explosive=0)


def sizes(fit):
    return fit.smoothed.sum().to_numpy() / (fit.model.order + 2)


def test_explosive_agrees_with_the_roots():
    slopes = np.random.default_rng(0).normal(0, 0.5, (500, 4))
    largest = np.array([np.abs(np.roots([1, *-row])).max() for row in slopes])
    np.testing.assert_array_equal(explosive(slopes), largest >= 1)
    assert 100 < explosive(slopes).sum() < 400


@pytest.mark.parametrize("seed", [0, 1, 6])
def test_a_last_spike_gets_no_regime_of_its_own(two_regimes, seed):
    y = np.append(two_regimes.simulate(199, seed), 30.0)
    grid = {"regimes": [2, 3], "orders": 1}
    assert sizes(hm.select(y, degeneracy=OLD_RULE, **grid).best).min() < 2
    fit = hm.select(y, **grid).best
    assert sizes(fit).min() >= 2
    assert np.abs(fit.forecast(3)["mean"]).max() < 45


@pytest.mark.parametrize("seed", range(12))
def test_no_small_regime_wins_beside_an_explosive_one(seed):
    rng = np.random.default_rng(seed)
    y = np.exp(rng.normal(0.08, 0.1, 20 + 2 * seed).cumsum())
    fit = hm.select(y, regimes=[1, 2, 3], restarts=64).best
    root = np.abs(fit.model.roots).max(initial=0)
    wild = root >= 1.25 if fit.model.regimes == 1 else root >= 1 or not fit.model.stable
    assert sizes(fit).min() >= 5 or not wild


def test_a_late_jump_in_a_short_series_is_not_taken_for_explosive_growth():
    y = [16, 20, 23, 26, 30, 32, 34, 32, 38, 43, 41, 44, 53, 73]
    assert hm.select(y, regimes=1, degeneracy=OLD_RULE).forecast(6)["mean"].max() > 300
    assert hm.select(y).forecast(6)["mean"].max() < 100
    assert hm.fit(np.arange(14) ** 1.2 + np.arange(14) % 2, regimes=1).status == "ok"


def test_large_regimes_may_be_explosive():
    truth = hm.Model(
        coefs=[[0, 1.02], [0, 1.0]], sigma=[0.1, 2], transition=[[0.95, 0.05], [0.05, 0.95]]
    )
    fit = hm.fit(truth.simulate(400, seed=1))
    assert (fit.status, fit.model.stable) == ("ok", False)


def test_a_cell_without_enough_points_says_so():
    table = hm.select(np.random.default_rng(0).normal(size=24), regimes=[1, 3], orders=2).table
    assert table["reason"][1] == "in every start, a regime rested on a handful of points"


def test_the_repr_shows_every_threshold_that_is_set():
    assert eval(repr(OLD_RULE), vars(hm)) == OLD_RULE
