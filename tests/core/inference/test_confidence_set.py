import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from scipy import stats
from scipy.signal import lfilter

from hmmar_core import InputError
from hmmar_core.engine import CONFIDENCE, rank_losses


def noise(origins, candidates, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(origins, candidates)))


@pytest.mark.parametrize("seed", range(3))
def test_with_many_origins_the_set_is_that_of_arch(seed):
    losses = noise(4000, 6, seed)
    losses = losses - losses.mean() + [0.02, 0, 0.2, 0.035, 0.075, 0.045]
    theirs = MCS(losses, 1 - CONFIDENCE, reps=1000, block_size=2, method="R", seed=0)
    theirs.compute()
    ours = rank_losses(losses, 0)
    assert list(ours.index[ours["in_best_set"]]) == theirs.included == [0, 1, 3, 5]
    expected = theirs.pvalues["Pvalue"].sort_index()
    np.testing.assert_allclose(ours["mcs_p_value"], expected, atol=0.08)


def test_a_pair_gets_the_t_test_with_a_variance_from_cosines():
    losses = noise(40, 2).add([0.5, 0])
    excess = (losses[0] - losses[1]).to_numpy()
    cosines = np.sqrt(2 / 40) * np.cos(np.pi * np.outer(range(1, 8), np.arange(40) + 0.5) / 40)
    statistic = np.sqrt(40) * excess.mean() / np.sqrt(np.mean((cosines @ excess) ** 2))
    expected = 2 * stats.t.sf(statistic, 7)
    ranked = rank_losses(losses, 0)
    np.testing.assert_allclose(ranked["p_value"], [expected, np.nan])
    np.testing.assert_allclose(ranked["mcs_p_value"], [expected, 1], atol=0.01)


@pytest.mark.parametrize(
    ("origins", "overlap", "memory"), [(12, 0, 0), (12, 3, 0), (30, 0, 0.5), (60, 11, 0.3)]
)
def test_equal_candidates_all_stay_at_about_the_stated_rate(origins, overlap, memory):
    stayed = []
    for seed in range(200):
        losses = lfilter(np.ones(overlap + 1), [1, -memory], noise(origins + 20, 4, seed), axis=0)
        stayed.append(rank_losses(pd.DataFrame(losses[20:]), overlap)["in_best_set"].all())
    assert 0.8 < np.mean(stayed) < 0.96


def test_a_worse_candidate_goes_in_any_order_and_units():
    losses = (noise(50, 4).add([0, 3, 0, 0])).set_axis(list("dcba"), axis=1)
    ranked = rank_losses(losses, 2)
    assert ranked["in_best_set"].to_dict() == {"d": True, "c": False, "b": True, "a": True}
    assert list(ranked.index) == list("dcba")
    pd.testing.assert_frame_equal(rank_losses(losses, 2), ranked, check_exact=True)
    pd.testing.assert_frame_equal(rank_losses(1e-20 * losses[list("abcd")], 2)[::-1], ranked)


def test_the_same_losses_stay_and_a_constant_excess_goes():
    loss = noise(20, 1)[0].abs()
    losses = pd.DataFrame({"a": loss, "same": loss, "rounded": loss + 3e-16, "more": loss + 0.01})
    ranked = rank_losses(losses, 1)
    assert list(ranked["in_best_set"]) == [True, True, True, False]
    np.testing.assert_allclose(ranked["p_value"], [np.nan, 1, 1, 0], atol=1e-9)
    assert list(rank_losses(0 * losses, 0)["mcs_p_value"]) == [1, 1, 1, 1]


def test_a_lone_candidate_is_the_set():
    ranked = rank_losses(noise(20, 1), 0)
    np.testing.assert_array_equal(ranked.astype(float), [[np.nan, 1, 1]])


@pytest.mark.parametrize(("origins", "overlap"), [(0, 0), (1, 0), (6, 0), (12, 4), (30, 40)])
def test_too_few_origins_rule_out_no_candidate(origins, overlap):
    ranked = rank_losses(noise(origins, 2).add([0, 100]), overlap)
    assert ranked[["p_value", "mcs_p_value"]].isna().all(axis=None)
    assert list(ranked["in_best_set"]) == [True, True]


def test_a_loss_that_is_not_finite_is_named():
    with pytest.raises(InputError, match="losses of 'b'"):
        rank_losses(pd.DataFrame({"a": [1, 2], "b": [1, np.inf]}), 0)
