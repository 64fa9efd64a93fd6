import numpy as np
import pytest

import hmmar_core as hm

SMALL = {"regimes": [1, 2, 3], "orders": [0, 1, 2], "restarts": 48}


def noise(n=200, seed=0):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize("dated", [True, False])
def test_regimes_that_mimic_a_season_are_named_and_the_grid_is_not_blamed(seasonal, dated):
    said = " ".join(hm.select(seasonal if dated else seasonal.to_numpy(), **SMALL).warnings)
    assert f"mimicking a season of 12 {'months' if dated else 'steps'}" in said
    assert "--season 12" in said
    assert "Widen" not in said


def test_a_season_is_no_fault_once_covariates_carry_it(seasonal):
    y = np.log(seasonal).diff().dropna()
    assert "leaves out" in hm.select(y, regimes=1).warnings[0]
    months = np.eye(12)[y.index.month - 1, 1:]
    assert "season" not in " ".join(hm.select(y, regimes=1, exog=months).warnings)


@pytest.mark.parametrize(
    ("y", "options", "sign"),
    [
        (np.arange(200) + noise(), SMALL, "has a trend"),
        (np.arange(200) / 60 + noise(), SMALL, "has a trend"),
        (1.03 ** np.arange(200) + noise(), {"regimes": 1}, "not stable"),
        (np.convolve(noise(), np.ones(4), "valid"), {"regimes": 1, "orders": 0}, "autocorrelated"),
        (noise(800) * np.resize(np.repeat([1, 8], 100), 800), {"regimes": 1}, "in clusters"),
        (np.where(np.arange(200) == 70, 15, noise()), {"regimes": 1}, "far from normal"),
        (
            np.append(noise(), 20 + 3 * noise(6, 1)),
            {"regimes": 2, "orders": 0},
            "only about 6 values",
        ),
    ],
)
def test_each_misfit_is_named(y, options, sign):
    said = " ".join(hm.select(y, **options).warnings)
    assert sign in said
    assert "Widen" not in said


@pytest.mark.parametrize("seed", range(8))
def test_a_model_that_suits_is_left_in_peace(two_regimes, seed):
    said = " ".join(hm.select(two_regimes.simulate(300, seed), **SMALL).warnings)
    assert not any(sign in said for sign in ("season", "trend", "residuals", "stable", "rests on"))
