from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import hmmar_core as hm
from hmmar_core.api.model import parameters_of
from hmmar_core.forecast.replicates import replicate
from hmmar_core.inference.dates import shortest_interval, spell_intervals


@pytest.fixture(scope="module")
def fit():
    """Its regimes have the same σ, so a draw's fit numbers them either way."""
    model = hm.Model(coefs=[[0.0], [3.0]], sigma=[1, 1], transition=[[0.9, 0.1], [0.1, 0.9]])
    y = model.simulate(200)
    y[[50, 120]] = np.nan
    return hm.fit(y, order=0)


def test_the_bits_do_not_depend_on_the_workers(fit):
    one, two = (fit.bootstrap(19, level=90, workers=workers) for workers in (1, 2))
    for name in ("smoothed", "filtered", "spells", "durations"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(two, name), check_exact=True)
    assert not one.durations.equals(fit.bootstrap(19, level=90, seed=1).durations)


def test_the_draws_regimes_are_matched_to_the_fits(fit):
    result = fit.bootstrap(39)
    assert (result.draws, result.failed) == (39, 0)
    bands, spells = result.smoothed, result.spells
    pd.testing.assert_frame_equal(bands[list(fit.smoothed)], fit.smoothed)
    assert (bands["regime_0_upper"] - bands["regime_0_lower"]).mean() < 0.1
    pd.testing.assert_frame_equal(spells[list(fit.spells)], fit.spells)
    for end in ("start", "end"):
        assert spells[end].between(spells[f"{end}_lower"], spells[f"{end}_upper"]).all()
    ends = ["lower", "upper"]
    np.testing.assert_allclose(result.durations[ends], fit.durations()[ends], rtol=0.5)


@pytest.mark.parametrize("mean_adjusted", [False, True])
def test_a_spells_intervals_by_a_sum_over_all_paths(mean_adjusted):
    model = hm.Model(
        coefs=[[0.0, 0.2], [1.5, 0.2]],
        sigma=[1, 1],
        transition=[[0.8, 0.2], [0.3, 0.7]],
        mean_adjusted=mean_adjusted,
    )
    y = np.array([0, -1, -0.5, 0.4, 0.9, 1.6, 3.5, 1.9, 1.2, 0.6, -1, -1])
    paths = np.array(list(product([0, 1], repeat=12)))
    levels = model.coefs[paths, 0]
    means = levels[:, 1:] + 0.2 * (y[:-1] - mean_adjusted * levels[:, :-1])
    moves = np.log(model.transition[paths[:, :-1], paths[:, 1:]])
    logs = (stats.norm.logpdf(y[1:], means) + moves).sum(axis=1)
    chances = softmax(logs + np.log(model.stationary[paths[:, 0]])) * paths[:, 6]
    starts = 6 - paths[:, 5:0:-1].cumprod(axis=1).sum(axis=1)
    ends = 6 + paths[:, 7:].cumprod(axis=1).sum(axis=1)

    parameters = parameters_of(model)
    sample = parameters.sample(y, None, None)
    evidence = parameters.evidence(sample)
    smoothed = evidence.smoothed.probabilities
    inside = 1 + np.flatnonzero(smoothed[:, 1] > 0.5)
    for level in (50, 70, 80, 90, 95, 99):
        spell = pd.DataFrame(spell_intervals(smoothed, [evidence], sample.steps, level)).iloc[1]
        for name, dates, estimate in (("start", starts, inside[0]), ("end", ends, inside[-1])):
            expected = shortest_interval(np.bincount(dates, chances), estimate, level / 100)
            assert (spell[f"{name}_lower"], spell[f"{name}_upper"]) == expected


def test_along_given_regimes_a_draw_follows_their_equations(two_regimes):
    model, rng = parameters_of(two_regimes), np.random.default_rng(0)
    regimes = rng.integers(2, size=2000)
    y = replicate(model, model.sample(np.ones(2001), None, 1), rng, regimes).values
    intercept, slope = two_regimes.coefs[regimes].T
    shocks = (y[1:] - intercept - slope * y[:-1]) / two_regimes.sigma[regimes]
    assert (shocks.mean(), shocks.std()) == pytest.approx((0, 1), abs=0.06)


def test_draws_keep_the_dates_of_breaks(real_series):
    fit = hm.fit(real_series["nile"], breaks=1, order=0)
    result = fit.bootstrap(39)
    assert result.failed == 0
    ours, known = result.spells.iloc[1], fit.break_dates().iloc[0]
    assert abs(ours["start_lower"] - known["lower"]) <= 1
    assert abs(ours["start_upper"] - known["upper"]) <= 1
    with pytest.raises(hm.InputError, match="keeps the fit's dates"):
        result.durations  # noqa: B018


def test_failed_draws_are_counted():
    y = np.random.default_rng(0).normal(size=60)
    y[[20, 21, 22, 40, 41, 42]] += 8
    fit = hm.fit(y, order=0, switching_variance=False, degeneracy=hm.Degeneracy(least=2.5))
    with pytest.warns(hm.FitWarning, match="of 39 draws had no sound fit"):
        result = fit.bootstrap(39, level=80)
    assert result.failed == 39 - result.draws > 3
    with pytest.raises(hm.InputError, match="95% intervals need 39"):
        fit.bootstrap(39)


def test_groups_and_new_data_get_their_own_bands(fit):
    groups = np.repeat(["a", "b"], 40)
    applied = fit.apply(fit.y.to_numpy()[:80], groups=groups)
    result = applied.bootstrap(19, level=90)
    assert result.filtered.index.equals(applied.filtered.index)
    assert result.spells.notna().all(axis=None)
    pd.testing.assert_frame_equal(result.durations, fit.bootstrap(19, level=90).durations)


def test_what_has_no_bootstrap_is_refused(fit):
    with pytest.raises(hm.InputError, match=r"For 95% intervals, draws must be .* from 39"):
        fit.bootstrap(20)
    with pytest.raises(hm.InputError, match="level must"):
        fit.bootstrap(level=0.95)
    with pytest.warns(hm.FitWarning):
        degenerate = hm.fit(fit.y, order=0, degeneracy=replace(hm.Degeneracy(), least=99))
    with pytest.raises(hm.InputError, match="A degenerate fit has no bootstrap"):
        degenerate.bootstrap()


def test_a_vector_models_bands_are_as_wide_as_statsmodels_errors(usmacro):
    from statsmodels.tsa.api import VAR

    truth = hm.vector.fit(usmacro[["output_gap", "fedfunds"]].diff().dropna(), regimes=1).model
    table = truth.simulate(120)
    bands = hm.vector.fit(table, regimes=1).bootstrap(99, level=80).impulse_responses(1)
    errors = VAR(table.to_numpy()).fit(1).irf(1).stderr(orth=True).transpose(2, 1, 0).ravel()
    widths = (bands["upper"] - bands["lower"]) / (2 * stats.norm.ppf(0.9))
    np.testing.assert_allclose(widths, errors, rtol=0.3, atol=1e-12)


def test_a_vector_models_regimes_are_matched():
    truth = hm.vector.Model(
        intercepts=[[0, 0], [3, -3]],
        covariances=[np.eye(2)] * 2,
        transition=[[0.9, 0.1], [0.1, 0.9]],
    )
    fit = hm.vector.fit(truth.simulate(150), order=0, restarts=16)
    one, two = (fit.bootstrap(19, level=90, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.spells, two.spells, check_exact=True)
    assert (one.smoothed["regime_0_upper"] - one.smoothed["regime_0_lower"]).mean() < 0.1
