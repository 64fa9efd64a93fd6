"""`auto` gives every series a sane forecast: sparse, new, constant, or hit by a wild value."""

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm

SHAPE = np.array([0.8, 0.8, 0.9, 1, 1.1, 1.2, 1.4, 1.3, 1, 0.9, 0.8, 0.8])


def dated(values, freq="MS"):
    return pd.Series(values, pd.date_range("2016-01-01", periods=len(values), freq=freq), float)


def seasonal(cycles, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.03, 12 * cycles)
    return 1000 * np.tile(SHAPE, cycles) * np.exp(noise)


def odd_series(rng):
    length, level = int(rng.choice([1, 2, 3, 5, 8, 14, 30, 70, 200])), rng.choice([0.3, 4, 900])
    values = [
        np.full(length, level),
        rng.poisson(level, length),
        rng.poisson(level, length) * (rng.random(length) < 0.2),
        rng.gamma(2, level, length) * (rng.random(length) < 0.3),
        level * rng.normal(1, 0.1, length),
    ][rng.integers(5)].astype(float)
    if rng.random() < 0.3:
        values[rng.integers(length)] = rng.choice([0, 20 * level])
    if rng.random() < 0.3:
        values[rng.random(length) < np.linspace(0.2, 0, length) * (length > 1)] = np.nan
    if rng.random() < 0.3:
        values = np.append(np.zeros(rng.choice([3, 40])), values)
    return dated(values, rng.choice(["MS", "D", "W"])) if rng.random() < 0.7 else values


@pytest.mark.parametrize("batch", range(3))
def test_any_shape_gets_a_forecast_within_reason(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        y = odd_series(np.random.default_rng(seed))
        ensemble = hm.auto(y, workers=1)
        table, largest = ensemble.forecast(6), np.nanmax(y)
        assert np.isfinite(table.to_numpy()).all(), seed
        assert (table["lo_95"] >= 0).all(), seed
        assert (table["mean"] <= 2 * largest).all(), seed
        assert (table["hi_80"] <= 6 * largest).all(), seed
        assert ensemble.best.summary()


@pytest.mark.parametrize(
    ("values", "mean", "words"),
    [
        ([7.5] * 20, 7.5, "constant at 7.5"),
        ([0] * 20, 0, "only ever been zero"),
        ([120], 120, "single value"),
        ([110, 120, 130, 140], 140, "the last of them"),
        ([110, 130, 100, 140], 120, "the mean of the last 4"),
    ],
)
def test_a_simple_forecast_says_what_it_is(values, mean, words):
    ensemble = hm.auto(values)
    np.testing.assert_allclose(ensemble.forecast(3)["mean"], mean, rtol=0.01)
    assert words in repr(ensemble)
    with pytest.raises(hm.InputError):
        hm.fit(values)


@pytest.mark.parametrize("whole", [True, False])
def test_the_mean_of_steady_sparse_series_is_unbiased(whole):
    rng, means = np.random.default_rng(0), []
    for _ in range(120):
        sizes = rng.poisson(6, 48) if whole else rng.gamma(3, 2, 48)
        table = hm.auto(dated(sizes * (rng.random(48) < 0.2))).forecast(3)
        assert (table["hi_95"] % 1 == 0).all() or not whole
        means.append(table["mean"].mean())
    assert np.mean(means) == pytest.approx(1.2, rel=0.1)


def test_one_sale_after_two_years_of_none_is_no_boom():
    assert hm.auto(dated([0] * 730 + [5], "D")).forecast(7)["mean"].sum() < 5


def test_small_counts_keep_their_week_and_their_covariate():
    rng, week = np.random.default_rng(0), np.tile([1, 1, 1, 1, 2, 4, 0.2], 61)
    promo = (rng.random(427) < 0.1) * 1.0
    promo[-2] = 1
    rates = week * (1 + 2 * promo)
    ensemble = hm.auto(dated(rng.poisson(rates[:420]), "D"), exog=promo[:420])
    np.testing.assert_allclose(
        ensemble.forecast(7, exog=promo[420:])["mean"], rates[420:], 0.3, 0.2
    )


def test_zeros_before_a_launch_are_not_history():
    y = dated(np.append(np.zeros(36), seasonal(3)))
    whole = hm.auto(y)
    pd.testing.assert_frame_equal(whole.forecast(12), hm.auto(y[36:]).forecast(12), rtol=1e-6)
    assert "zeros before 2019-01-01" in repr(whole)


@pytest.mark.parametrize(
    ("rows", "factors"), [([70], [5]), ([20], [8]), ([71], [5]), ([51, 52, 53], [0.02, 0.05, 0.3])]
)
def test_a_spike_or_a_slump_is_named_and_does_not_echo(rows, factors):
    y = dated(seasonal(6))
    y.iloc[rows] *= factors
    ensemble = hm.auto(y)
    np.testing.assert_allclose(ensemble.forecast(12)["mean"], 1000 * SHAPE, rtol=0.06)
    assert all(f"at {y.index[row]:%Y-%m-%d}" in repr(ensemble) for row in rows)
    pd.testing.assert_series_equal(
        ensemble.outliers["value"], y.iloc[rows], check_names=False, check_freq=False
    )
    assert bool(ensemble.warnings) == (rows == [71])
    np.testing.assert_allclose(ensemble.components.sum(axis=1), y)


def test_a_lasting_shift_is_followed():
    values = np.random.default_rng(0).normal(100, 3, 60) + 100 * (np.arange(60) >= 56)
    ensemble = hm.auto(dated(values))
    assert "outlier" not in repr(ensemble)
    assert ensemble.forecast(1)["median"].item() > 180


@pytest.mark.parametrize("cycles", [2, 5])
def test_a_spike_that_recurs_with_the_season_stays(cycles):
    values = np.random.default_rng(0).normal(100, 3, 12 * cycles + 3)
    values[11::12] *= 4
    assert hm.auto(dated(values)).forecast(9)["median"].iloc[-1] > 300


def test_a_backtest_gets_through_a_stretch_of_zeros():
    y = np.append(np.zeros(30), [0, 2, 0, 0, 1.5, 0, 3, 0, 0, 1])
    made = hm.backtest(y, auto=True, origins=12, refit_every=3)
    assert (made.scores["n"] == 12).all()
    assert np.isfinite(made.scores[["crps", "log_score", "mae"]]).all(axis=None)


def test_a_season_that_shifts_for_good_is_not_cleaned_away():
    """For the last four days, the daily peak comes five hours earlier."""
    hours = np.arange(40 * 24)
    shifted = hours + 5 * (hours >= 36 * 24)
    values = 20 + 8 * np.sin(2 * np.pi * shifted / 24)
    values += np.random.default_rng(0).normal(0, 0.1, len(hours))
    ensemble = hm.auto(pd.Series(values, pd.date_range("2024", periods=len(hours), freq="h")))
    assert ensemble.outliers.empty
    assert np.abs(ensemble.forecast(24)["median"].to_numpy() - values[-24:]).mean() < 1.5
