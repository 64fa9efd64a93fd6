import numpy as np
import pytest
from statsmodels.api import OLS, add_constant

import hmmar_core as hm


def test_one_regime_gives_the_textbook_prediction_interval():
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=14), 4.0)
    y = 1 + 2 * x[:14] + rng.normal(size=14)
    fit = hm.fit(y, regimes=1, order=0, exog=x)
    peer = OLS(y, add_constant(x[:14])).fit().get_prediction([1, 4.0]).conf_int(obs=True)[0]
    wide, narrow = (fit.forecast(1, parameter_uncertainty=u).iloc[0] for u in (True, False))
    np.testing.assert_allclose(wide[["lo_95", "hi_95"]], peer, atol=0.03 * np.ptp(peer))
    assert narrow["hi_95"] - narrow["lo_95"] < 0.7 * np.ptp(peer)


def test_short_series_get_the_coverage_that_plain_intervals_lack():
    truth = hm.Model(coefs=[[0, 0.6]], sigma=[1], transition=[[1]])
    covered = {True: [], False: []}
    for seed in range(150):
        y = truth.simulate(24, seed).to_numpy()
        fit = hm.fit(y[:20], regimes=1, degeneracy=hm.Degeneracy(explosive=0))
        for uncertain, hits in covered.items():
            paths = fit.sample_paths(4, paths=800, parameter_uncertainty=uncertain)
            low, high = np.quantile(paths, [0.025, 0.975], axis=1)
            hits.extend((low < y[20:]) & (y[20:] < high))
    assert np.mean(covered[False]) < 0.9
    assert np.mean(covered[True]) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    "options",
    [{}, {"intercept": False}, {"switching_variance": False}, {"dynamics": "independent"}],
    ids=str,
)
def test_it_fades_on_a_long_series(two_regimes, options):
    selection = hm.select(two_regimes.simulate(3000), regimes=2, orders=1, **options)
    known, drawn = (selection.forecast(3, parameter_uncertainty=u) for u in (False, True))
    np.testing.assert_allclose(drawn, known, atol=0.1 * known["std"].max())
