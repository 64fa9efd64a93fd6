import re

import numpy as np

import hmmar_core as hm
from hmmar_core.parts.mean.long_run import explosive

OLD_RULE = hm.Degeneracy(least=0, explosive=0)


def sizes(fit):
    return fit.smoothed.sum().to_numpy() / (fit.model.order + 2)


def is_small_and_explosive(fit):
    if sizes(fit).min() >= 5:
        return False
    largest_root = np.abs(fit.model.roots).max(initial=0)
    if fit.model.regimes == 1:
        return largest_root >= 1.25
    return largest_root >= 1 or not fit.model.stable


def test_explosive_agrees_with_the_roots():
    slopes = np.random.default_rng(0).normal(0, 0.5, (500, 4))
    largest = np.array([np.abs(np.roots([1, *-row])).max() for row in slopes])
    np.testing.assert_array_equal(explosive(slopes), largest >= 1)
    assert 100 < explosive(slopes).sum() < 400


def test_a_last_spike_gets_no_regime_of_its_own(two_regimes):
    grid, times_the_rule_mattered = {"regimes": [1, 2, 3], "orders": 1}, 0
    for seed in range(30):
        y = np.append(two_regimes.simulate(199, seed), 30.0)
        fit = hm.select(y, **grid).best
        assert sizes(fit).min() >= 2, seed
        assert np.abs(fit.forecast(3)["mean"]).max() < 45, seed
        without_the_rule = hm.select(y, degeneracy=OLD_RULE, **grid).best
        times_the_rule_mattered += sizes(without_the_rule).min() < 2
    assert times_the_rule_mattered >= 3


def test_no_small_regime_wins_beside_an_explosive_one():
    grid, times_the_rule_mattered = {"regimes": [1, 2, 3], "restarts": 64}, 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        y = np.exp(rng.normal(0.08, 0.1, 20 + 2 * seed).cumsum())
        assert not is_small_and_explosive(hm.select(y, **grid).best), seed
        without_the_rule = hm.select(y, degeneracy=hm.Degeneracy(explosive=0), **grid).best
        times_the_rule_mattered += is_small_and_explosive(without_the_rule)
    assert times_the_rule_mattered >= 3


def test_a_late_jump_in_a_short_series_is_not_taken_for_explosive_growth():
    y = [16, 20, 23, 26, 30, 32, 34, 32, 38, 43, 41, 44, 53, 73]
    assert hm.select(y, regimes=1, degeneracy=OLD_RULE).forecast(6)["mean"].max() > 300
    assert hm.select(y).forecast(6)["mean"].max() < 100
    assert hm.fit(np.arange(14) ** 1.2 + np.arange(14) % 2, regimes=1).status == "ok"


def test_large_regimes_may_be_explosive():
    truth = hm.Model(
        coefs=[[0, 1.02], [0, 1.0]], sigma=[0.1, 2], transition=[[0.95, 0.05], [0.05, 0.95]]
    )
    fits = [hm.fit(truth.simulate(400, seed)) for seed in range(10)]
    assert [fit.status for fit in fits] == ["ok"] * 10
    assert sum(not fit.model.stable for fit in fits) >= 5


def test_a_cell_without_enough_points_says_so():
    for seed in range(5):
        y = np.random.default_rng(seed).normal(size=24)
        cell = hm.select(y, regimes=[1, 3], orders=2).table.iloc[1]
        assert (cell["regimes"], cell["status"]) == (3, "degenerate"), seed
        # The other reason that a cell can give is a regime that fits its points exactly.
        assert re.search("handful|few", cell["reason"]), seed


def test_the_repr_shows_every_threshold_that_is_set():
    assert eval(repr(OLD_RULE), vars(hm)) == OLD_RULE
