"""How the weight is shared among fits, and the priors and widenings that go with it."""

import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.api.model import parameters_of
from hmmar_core.engine import as_sample
from hmmar_core.recipes.boldness import compounding, wandering
from hmmar_core.recipes.roughness import recent_roughness
from hmmar_core.series.preparation import Preparation
from hmmar_core.series.transform import Transform

NOISE = np.random.default_rng(0).normal(size=80)


def ar(slope, sigma=1.0):
    return parameters_of(hm.Model(coefs=[[0.0, slope]], sigma=[sigma], transition=[[1.0]]))


def test_within_a_motion_the_weights_are_akaikes():
    members = hm.auto(NOISE).members.query("motion == 'level' and regimes == 1")
    n, k = members["n_obs"], members["n_params"]
    aicc = -2 * members["loglik"] + 2 * k * n / (n - k - 1)
    assert len(members) > 2
    shares = np.exp(-aicc / 2)
    np.testing.assert_allclose(members["weight"] / members["weight"].sum(), shares / shares.sum())


def test_wandering_costs_by_the_lasting_share_of_a_shock():
    logs, plain = Transform("log-diff"), Transform("diff")
    assert wandering(ar(0.5, 0.1), logs, 50) == pytest.approx(4 * wandering(ar(0, 0.1), logs, 50))
    assert wandering(ar(0, 5), plain, 50) == pytest.approx(wandering(ar(0, 0.1), logs, 50))
    assert wandering(ar(0, 5), plain, 0) == wandering(ar(0.9), Transform("log"), 50) == 0


def test_only_carrying_a_burst_on_costs_anything():
    def changes(last):
        values = np.append(NOISE, last).cumsum()
        return Preparation(Transform("diff"), 1).sample(as_sample(values, None, 0, None))

    assert compounding(ar(0.8), changes([20, 20, 20])) > 10
    assert compounding(ar(0.0), changes([20, 20, 20])) == 0
    assert compounding(ar(0.8), changes([1, 1, 1])) == 0


def test_recent_errors_widen_the_intervals_and_old_ones_do_not():
    rough = np.append(NOISE, 6 * NOISE[:8])
    now, long_ago = (
        recent_roughness(ar(0.0), as_sample(y, None, 1, None)) for y in (rough, rough[::-1])
    )
    assert now > 1.5
    assert long_ago < 1.1
