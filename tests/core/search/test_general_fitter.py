"""The general fitter and its gradient, held to the fast fitter and to finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.engine import Search, Spec, as_sample, fit_cell
from hmmar_core.model.restrictions import restrictions_of
from hmmar_core.search.general_fitter import GeneralFitter
from hmmar_core.search.likelihood import Likelihood

CASES = {
    "plain": ({}, {}),
    "one regime": ({"regimes": 1, "noise": "t"}, {}),
    "three regimes": ({"regimes": 3, "order": 0}, {}),
    "t noise": ({"noise": "t"}, {}),
    "stationary": ({"initial": "stationary"}, {}),
    "independent": ({"dynamics": "independent"}, {}),
    "shared": ({"shared": ("lag1", "sigma")}, {}),
    "fixed": ({"fixed": {"lag1[0]": 0.5, "sigma[1]": 1.5, "transition[0,1]": 0.04}}, {}),
    "covariates": ({"intercept": False}, {"exog": True}),
    "driven": ({"initial": "stationary"}, {"transition_exog": True}),
    "groups": ({}, {"groups": np.arange(400) // 20}),
}


def case(two_regimes, name):
    options, data = CASES[name]
    spec, x = (
        Spec(**{"regimes": 2, "order": 1} | options),
        np.random.default_rng(1).normal(size=400),
    )
    y = (
        replace(two_regimes, df=5 if spec.noise == "t" else None)
        .simulate(400, seed=3)
        .to_numpy()
        .copy()
    )
    y[[50, 51, 203]] = np.nan
    exog, drivers = (x if data.get(role) else None for role in ("exog", "transition_exog"))
    return as_sample(y, exog, spec.order, None, drivers, data.get("groups")), spec


@pytest.mark.parametrize("name", CASES)
def test_it_reaches_the_fast_fitters_maximum(two_regimes, name):
    sample, spec = case(two_regimes, name)
    fast, general = (fit_cell(sample, spec, Search(), kind=kind) for kind in (None, GeneralFitter))
    assert general.status == "ok"
    assert general.loglik == pytest.approx(fast.loglik, abs=1e-5)
    assert general.trace[-2] == pytest.approx(general.loglik, abs=1e-6)
    assert np.diff(general.trace).min() > -1e-8
    np.testing.assert_allclose(general.model.mean.coefs, fast.model.mean.coefs, atol=2e-3)
    np.testing.assert_allclose(general.model.sigma, fast.model.sigma, rtol=2e-3)


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_is_that_of_the_exact_likelihood(two_regimes, name):
    sample, spec = case(two_regimes, name)
    given = restrictions_of(spec, sample.exog_names, sample.driver_names)
    likelihood, rng = Likelihood(sample, given, 0.0), np.random.default_rng(0)
    point = likelihood.pack(fit_cell(sample, spec, Search(restarts=8)).model)
    nudge, direction = rng.normal(0, 0.02, (2, likelihood.size))
    if likelihood.chain.rule == "vertex":  # ρ is then set, and not searched for
        nudge[-spec.regimes :] = direction[-spec.regimes :] = 0.0
    point += nudge
    up, down = (
        likelihood.unpack(point + step * direction).filter(sample).logliks.sum()
        for step in (1e-4, -1e-4)
    )
    (found,) = likelihood.evaluations(point[None])
    assert found.gradient[0] @ direction == pytest.approx((up - down) / 2e-4, rel=1e-5)


def test_it_keeps_the_floor_on_sigma_and_sets_spikes_aside():
    y = np.random.default_rng(0).normal(size=200)
    y[::3] = 0.0
    sample, spec = as_sample(y, None, 0, None), Spec(2, 0)
    floored = fit_cell(sample, spec, Search(min_sigma=0.1), kind=GeneralFitter)
    assert floored.model.sigma[0] == pytest.approx(0.1)
    assert floored.loglik == pytest.approx(hm.fit(y, order=0, min_sigma=0.1).loglik, abs=1e-5)
    free = fit_cell(sample, spec, Search(), kind=GeneralFitter)
    assert free.starts.degenerate.any()
    assert free.status == "degenerate" or free.model.sigma[0] > 0.1


def test_the_occupancy_rule_holds_at_its_end(two_regimes):
    sample, spec = case(two_regimes, "plain")[0], Spec(2, 1, initial="occupancy")
    model = fit_cell(sample, spec, Search(), kind=GeneralFitter).model
    occupancy = model.smooth(sample).probabilities.mean(axis=0)
    np.testing.assert_allclose(model.chain.initial, occupancy, atol=1e-4)
