"""The compiled likelihood of Hamilton's form, held to the general one."""

import numpy as np
import pytest

from hmmar_core.engine import Spec, as_sample
from hmmar_core.model.restrictions import restrictions_of
from hmmar_core.search.adjusted_likelihood import AdjustedLikelihood
from hmmar_core.search.likelihood import Likelihood

CASES = {
    "plain": ({}, {}),
    "one lag": ({"order": 1}, {}),
    "three regimes": ({"regimes": 3, "order": 3}, {}),
    "stationary": ({"initial": "stationary"}, {}),
    "occupancy": ({"initial": "occupancy"}, {}),
    "independent": ({"dynamics": "independent"}, {}),
    "shared": ({"shared": ("lag1", "sigma")}, {}),
    "forbidden": ({"fixed": {"lag1[0]": 0.5, "sigma[1]": 1.5, "transition[1,0]": 0}}, {}),
    "covariates": ({"intercept": False}, {"exog": True}),
    "driven": ({"initial": "stationary"}, {"transition_exog": True}),
    "groups": ({}, {"groups": np.arange(120) // 20}),
}


def both(name, y):
    options, data = CASES[name]
    spec = Spec(**{"regimes": 2, "order": 2, "mean_adjusted": True} | options)
    x = np.random.default_rng(1).normal(size=len(y))
    exog, drivers = (x if data.get(role) else None for role in ("exog", "transition_exog"))
    sample = as_sample(y, exog, spec.order, None, drivers, data.get("groups"))
    given = restrictions_of(spec, sample.exog_names, sample.driver_names)
    return AdjustedLikelihood(sample, given, 0.0), Likelihood(sample, given, 0.0)


def assert_alike(compiled, general, points):
    found, expected = (
        map(np.concatenate, zip(*each.evaluations(points), strict=True))
        for each in (compiled, general)
    )
    for own, theirs in zip(found, expected, strict=True):
        assert np.isfinite(theirs).all()
        np.testing.assert_allclose(own, theirs, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_the_kernel_alone_gives_the_general_evaluation(name):
    rng = np.random.default_rng(0)
    y = rng.normal(size=120) + np.repeat([0.0, 3.0, 0.0], 40)
    y[[50, 51, 103]] = np.nan
    compiled, general = both(name, y)
    for rows in (1, 8, 11):
        assert_alike(compiled, general, rng.normal(0.3, 0.2, (rows, general.size)))
    assert "_general" not in vars(compiled)


@pytest.mark.parametrize("name", ["plain", "forbidden"])
def test_rows_that_would_underflow_are_exact_too(name):
    rng = np.random.default_rng(0)
    compiled, general = both(name, rng.normal(size=120) + np.repeat([0.0, 30.0, 0.0], 40))
    points = rng.normal(0, 1, (40, general.size))
    points[:, general.places[1]] -= np.linspace(0, 5, 40)[:, None]  # ever tighter σ
    assert_alike(compiled, general, points)
    assert "_general" in vars(compiled)
