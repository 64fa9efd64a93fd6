"""Forecasts given the next step's regime, and sample paths with their regimes."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core import vector

CHAIN = [[0.9, 0.1], [0.3, 0.7]]
LINEAR = hm.Model(coefs=[[1, 0.5, 0.2], [-2, -0.3, 0.4]], sigma=[1, 2], transition=CHAIN)
GARCH = {"omega": [0.1, 0.5], "alpha": [0.1, 0.2], "beta": [0.8, 0.5]}
MODELS = {
    "linear": LINEAR,
    "hamilton": replace(LINEAR, mean_adjusted=True),
    "garch": hm.Model(
        coefs=LINEAR.coefs, sigma=[1, 1], transition=CHAIN, volatility="garch", parameters=GARCH
    ),
}
JOINT = vector.Model(
    intercepts=[[1, 0], [-1, 1]],
    covariances=[np.eye(2), [[4, 1], [1, 2]]],
    transition=CHAIN,
    lag_coefs=[[[[0.5, 0.1], [0, 0.3]]], [[[-0.2, 0], [0.4, 0.6]]]],
)


def assert_the_scenarios_mix_to(plain, scenarios, columns=("mean", "regime_0", "second")):
    weights = plain[["regime_0", "regime_1"]].iloc[0].to_numpy()
    plain, *scenarios = (
        table.assign(second=table["mean"] ** 2 + table["std"] ** 2)[list(columns)]
        for table in (plain, *scenarios)
    )
    np.testing.assert_allclose(np.tensordot(weights, scenarios, 1), plain, atol=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_the_weighted_scenarios_are_the_plain_forecast(name):
    model = MODELS[name]
    y = model.simulate(30)
    scenarios = [model.forecast(y, 3, regime=k) for k in (0, 1)]
    assert [table["regime_1"].iloc[0] for table in scenarios] == [0, 1]
    exact = ("mean", "regime_0") if name == "garch" else ("mean", "regime_0", "second")
    assert_the_scenarios_mix_to(model.forecast(y, 3), scenarios, exact)


def test_a_scenario_agrees_with_enumeration():
    y, expected = LINEAR.simulate(30).tolist(), 0.0
    for later in itertools.product((0, 1), repeat=3):
        path, values = (1, *later), list(y)
        for k in path:
            values.append(LINEAR.coefs[k] @ [1, values[-1], values[-2]])
        expected += np.prod(LINEAR.transition[path[:-1], path[1:]]) * values[-1]
    assert LINEAR.forecast(y, 4, regime=1)["mean"].iloc[-1] == pytest.approx(expected)


def test_a_vector_models_scenarios_pass_through_a_gap():
    table = JOINT.simulate(30)
    table.iloc[-1, 0] = np.nan
    scenarios = [JOINT.forecast(table, 3, regime=k) for k in (0, 1)]
    np.testing.assert_allclose(scenarios[1].query("step == 1")["regime_1"], 1)
    assert_the_scenarios_mix_to(JOINT.forecast(table, 3), scenarios)


@pytest.mark.parametrize("kind", ["linear", "hamilton", "vector"])
def test_a_scenario_is_the_paths_that_start_in_its_regime(kind):
    if kind == "vector":
        fit = vector.fit(JOINT.simulate(200), restarts=8)
    else:
        model = MODELS[kind]
        options = {"order": 2, "mean_adjusted": model.mean_adjusted, "restarts": 0}
        fit = hm.fit(model.simulate(200), warm_start=model, **options)
    paths = fit.sample_paths(3, paths=20_000, with_regimes=True)
    plain = fit.sample_paths(3, paths=20_000).filter(range(20_000))
    np.testing.assert_array_equal(paths["value"], plain)
    np.testing.assert_allclose(paths["regime"].mean(axis=1), fit.forecast(3)["regime_1"], atol=0.02)

    scenario = fit.forecast(3, regime=1)
    given = fit.sample_paths(3, paths=20_000, regime=1, with_regimes=True)
    assert (given["regime"].iloc[0] == 1).all()
    for values in (given["value"], paths["value"].loc[:, paths["regime"].iloc[0] == 1]):
        errors = values.mean(axis=1).to_numpy() - scenario["mean"].to_numpy()
        assert (np.abs(errors) < 4 * scenario["std"] / np.sqrt(values.shape[1])).all()


def test_each_group_gets_the_scenario():
    y = pd.concat([LINEAR.simulate(80, seed) for seed in (0, 1)], ignore_index=True)
    fit = hm.fit(y, order=2, groups=np.repeat(["a", "b"], 80), warm_start=LINEAR, restarts=0)
    paths = fit.sample_paths(1, paths=50, regime=0, with_regimes=True, parameter_uncertainty=True)
    assert list(paths["id"]) == ["a", "b"]
    assert not paths["regime"].to_numpy().any()


def test_what_cannot_be_a_scenario_is_named():
    y = [0.0, 1.0, 2.0, 1.0]
    for regime in (2, -1, 0.5, "low", True):
        with pytest.raises(hm.InputError, match="regime must be"):
            LINEAR.forecast(y, 2, regime=regime)
    with pytest.raises(hm.InputError, match="gap among the last values"):
        LINEAR.forecast([*y, np.nan], 2, regime=0)
    stuck = replace(LINEAR, transition=np.eye(2), initial=[1, 0])
    with pytest.raises(hm.InputError, match="cannot be in regime 1"):
        stuck.forecast(y, 2, regime=1)
