"""The shortcuts of a forecast's numbers, against the long way round."""

import numpy as np
import pytest

import hmmar_core as hm
from hmmar_core.forecast.draws import Draws
from hmmar_core.parts.mean.long_run import explosive


@pytest.mark.parametrize("seed", range(4))
def test_quantiles_need_no_full_sort(seed):
    rng = np.random.default_rng(seed)
    values = [rng.normal, rng.standard_cauchy, rng.lognormal, rng.poisson][seed](size=50_001) * 1.0
    chances = np.append(rng.random(9), [0, 1])
    np.testing.assert_allclose(Draws(values).quantiles(chances), np.quantile(values, chances))


def test_spread_paths_give_the_law_of_the_paths(seasonal, two_regimes):
    fit = hm.fit(two_regimes.simulate(150), order=3)
    for source, asked in ((hm.auto(seasonal), {}), (fit, {"parameter_uncertainty": True})):
        table, paths = source.forecast(8, **asked), source.sample_paths(8, paths=400_000, **asked)
        theirs = np.column_stack(
            [paths.mean(axis=1), paths.std(axis=1), paths.quantile([0.025, 0.975], axis=1).T]
        )
        errors = (table[["mean", "std", "lo_95", "hi_95"]] - theirs).div(table["std"], axis=0)
        assert errors.abs().max(axis=None) < 0.07


def test_the_bounds_are_as_accurate_as_stated(seasonal):
    ensemble = hm.auto(seasonal[:50])
    paths = ensemble.sample_paths(6, paths=1_000_000)
    truth, std = paths.quantile([0.025, 0.975], axis=1).T.to_numpy(), paths.std(axis=1).to_numpy()
    found = np.array([ensemble.forecast(6, seed=seed)[["lo_95", "hi_95"]] for seed in range(20)])
    assert np.sqrt((((found - truth) / std[:, None]) ** 2).mean()) < 0.022


@pytest.mark.parametrize("order", range(1, 7))
def test_explosive_roots_are_numpys(order):
    slopes = np.random.default_rng(order).normal(0, 0.9 / order**0.5, (200, order))
    expected = [np.abs(np.roots([1, *-row])).max() >= 1 for row in slopes]
    assert explosive(slopes).tolist() == expected
