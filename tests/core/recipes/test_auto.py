import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core.engine import Request, as_sample, hold_out
from hmmar_core.recipes.defaults import default_recipe

BOUNDS = ["lo_95", "lo_80", "median", "hi_80", "hi_95"]


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def median(ensemble, horizon, **options):
    return ensemble.sample_paths(horizon, paths=2000, **options).median(axis=1)


def test_a_growing_seasonal_series(seasonal):
    ensemble, actual = hm.auto(seasonal[:-12]), seasonal[-12:]
    forecast = ensemble.forecast(12)
    assert list(forecast)[:8] == list(hm.fit(seasonal, regimes=1).forecast(1))[:8]
    assert list(forecast.index) == list(actual.index)
    np.testing.assert_allclose(forecast["median"], actual, rtol=0.06)
    assert actual.between(*forecast[["lo_95", "hi_95"]].to_numpy().T).all()
    assert (forecast["hi_95"] < 1.25 * forecast["lo_95"]).all()
    assert ensemble.season == 12
    assert "a season of 12 months" in repr(ensemble)
    np.testing.assert_allclose(ensemble.adjusted, 1.025 * (100 + 1.5 * np.arange(132)), rtol=0.08)

    weights = ensemble.members["weight"]
    assert weights.sum() == pytest.approx(1)
    assert weights.is_monotonic_decreasing
    assert ensemble.best.loglik == ensemble.members["loglik"][0]
    assert ensemble.best.model.stable
    assert len(ensemble.best.forecast(3)) == 3


@pytest.mark.parametrize(
    ("index", "phase", "period"),
    [
        (pd.date_range("2024", periods=24 * 12, freq="h"), "hour", 24),
        (pd.date_range("2024", periods=100, freq="D"), "day_of_week", 7),
        (pd.bdate_range("2024", periods=120).delete([9, 33, 34, 70, 101]), "day_of_week", 5),
        (pd.date_range("2018", periods=240, freq="W"), "day_of_year", 52),
        (pd.period_range("2010", periods=44, freq="Q"), "quarter", 4),
    ],
    ids=["hours", "days", "business days", "weeks", "quarters"],
)
def test_the_season_comes_from_the_calendar(index, phase, period):
    cycle = 365 if phase == "day_of_year" else period
    truth = pd.Series(10 * np.cos(2 * np.pi * getattr(index, phase).to_numpy() / cycle), index)
    ensemble = hm.auto((truth + noise(len(index)))[:-4])
    assert ensemble.season == period
    np.testing.assert_allclose(median(ensemble, 4), truth[-4:], atol=2)


def test_hourly_data_can_have_a_week_too():
    hours = pd.date_range("2024", periods=24 * 35, freq="h")
    truth = pd.Series(50 + 10 * (hours.day_of_week < 5) * np.sin(np.pi * hours.hour / 24), hours)
    ensemble = hm.auto((truth + noise(len(hours)))[:-72])
    assert "24 hours and of 168 hours" in repr(ensemble)
    assert np.abs(median(ensemble, 72) - truth[-72:]).mean() < 1


def test_the_season_can_be_given_or_refused(seasonal):
    assert hm.auto(seasonal, season=1).season == 1
    assert hm.auto(seasonal.to_numpy(), season=12).season == 12
    assert "--season 12" in hm.auto(seasonal.to_numpy()).warnings[0]
    assert "too short" in repr(hm.auto(seasonal[:13]))
    with pytest.raises(hm.InputError, match="season must be a whole number"):
        hm.auto(seasonal, season=0)


def test_a_stationary_series_is_not_pooled_with_a_random_walk(two_regimes):
    y = two_regimes.simulate(800)
    ensemble = hm.auto(y)
    assert ensemble.members.query("motion in ['changes', 'drift']")["weight"].sum() < 0.02
    assert ensemble.best.model.regimes == 2
    found, truth = ensemble.forecast(5)[BOUNDS], two_regimes.forecast(y, 5)[BOUNDS]
    np.testing.assert_allclose(found, truth, atol=0.5)


def test_random_walks_are_covered():
    hits = []
    for seed in range(40):
        y = 50 + (0.3 + noise(36, seed)).cumsum()
        low, high = np.quantile(hm.auto(y[:30]).sample_paths(6), [0.025, 0.975], axis=1)
        hits.extend((low < y[30:]) & (y[30:] < high))
    assert 0.9 < np.mean(hits) < 0.995


@pytest.mark.parametrize(
    "y",
    [
        [3.0, 5, 4, 8, 7, 11, 9, 14],
        [1.0, 90, 2, 400, 0.1, 30, 800, 5],
        np.random.default_rng(0).poisson(0.4, 60),
        np.r_[np.arange(30.0)[::-1], 0, 0],
        -50 + noise(40).cumsum(),
        np.where(np.arange(60) % 2, np.nan, 5 + noise(60)),
        np.where(np.isin(np.arange(60), [3, 30, 57, 59]), np.nan, 50 + noise(60).cumsum()),
        1e-9 * np.exp(noise(50)),
    ],
    ids=["eight", "wild", "counts", "to zero", "negative", "every other", "gaps", "tiny"],
)
def test_awkward_series_get_ordered_and_modest_bounds(y):
    forecast = hm.auto(y).forecast(4)
    assert np.isfinite(forecast).all(axis=None)
    assert (np.diff(forecast[BOUNDS]) >= 0).all()
    assert (forecast["lo_95"] >= 0).all() == (np.nanmin(y) >= 0)
    assert forecast["mean"].abs().max() < 3 * np.nanmax(np.abs(y))


@pytest.mark.parametrize(
    "pattern", [np.arange(52.0), np.resize([4.0, 1, 7, 2], 52)], ids=["line", "cycle"]
)
def test_an_exact_pattern_is_continued(pattern):
    np.testing.assert_allclose(median(hm.auto(pattern[:48], season=4), 4), pattern[48:], rtol=1e-3)


def test_a_covariate_acts_while_it_is_on(seasonal):
    promotion = pd.Series(
        (np.random.default_rng(1).random(144) < 0.2) * 1.0, seasonal.index, name="trend"
    )
    ensemble = hm.auto(50 + noise(144).cumsum() + 20 * promotion, exog=promotion)
    off, on = (median(ensemble, 3, exog=[0, flag, 0]) for flag in (0, 1))
    np.testing.assert_allclose(on - off, [0, 20, 0], atol=0.7)
    with pytest.raises(hm.InputError, match=r"future rows of the covariates \(trend\)"):
        ensemble.forecast(3)


@pytest.mark.parametrize("constant", [0.0, 1.0, 9.99])
@pytest.mark.parametrize("weekly", [0, 20], ids=["plain", "seasonal"])
def test_a_covariate_that_has_never_varied_is_left_out(constant, weekly):
    days = pd.date_range("2021-01-04", periods=207)
    y = pd.Series(100 + noise(200) + weekly * (days[:200].day_of_week > 4), days[:200])
    ensemble = hm.auto(y, exog=pd.DataFrame({"promo": constant}, days))
    assert "'promo' is left out, because it has never varied" in " ".join(ensemble.explanation)
    np.testing.assert_allclose(ensemble.forecast(7)["median"], hm.auto(y).forecast(7)["median"])


def test_neither_the_workers_nor_the_units_matter(seasonal):
    one, three, scaled = (
        hm.auto(y, workers=n) for y, n in ((seasonal, 1), (seasonal, 3), (seasonal * 1e6, 1))
    )
    pd.testing.assert_frame_equal(one.sample_paths(3), three.sample_paths(3), check_exact=True)
    np.testing.assert_allclose(scaled.members["weight"], one.members["weight"], atol=1e-4)


def test_a_backtest_chooses_from_the_past_alone(seasonal):
    changed = seasonal.where(np.arange(144) < 138, -seasonal)
    ours, theirs = (
        hm.backtest(y, auto=True, horizon=2, origins=12, refit_every=8).forecasts
        for y in (seasonal, changed)
    )
    assert len(ours) == len(theirs)
    earlier, made = ours["origin"] < seasonal.index[138], ["mean", *BOUNDS, "scale"]
    pd.testing.assert_frame_equal(ours[earlier][made], theirs[earlier][made], check_exact=True)


@pytest.mark.parametrize("options", [{"auto": True}, {"season": 12, "regimes": 1}], ids=str)
def test_a_backtest_has_a_seasonal_naive_baseline_and_mase(seasonal, options):
    result = hm.backtest(seasonal, origins=14, **options)
    scores, y = result.scores.set_index("model"), seasonal.to_numpy()
    errors = np.abs(y[12:] - y[:-12])
    mase = np.mean([errors[t] / errors[:t].mean() for t in range(len(errors) - 14, len(errors))])
    assert scores.loc["seasonal_naive", "mase"] == pytest.approx(mase)
    assert scores.loc["hmmar", "mase"] < 0.5 * mase
    assert "hmmar beats the seasonal naive forecast" in result.verdict[4]


def test_options_that_auto_sets_are_refused(seasonal):
    with pytest.raises(hm.InputError, match="auto sets criterion itself"):
        hm.backtest(seasonal, auto=True, criterion="aic")


@pytest.mark.parametrize("wanders", [False, True])
def test_the_heaviest_member_takes_the_users_own_covariates(wanders):
    """It has a trend, or else it models the changes in both the series and the covariate."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"x": rng.normal(size=126)})
    noise = rng.normal(0, 0.2, 126)
    y = 2 * x["x"] - 30 + (noise.cumsum() if wanders else 0.5 * np.arange(126) + noise)
    ensemble = hm.auto(y[:120], exog=x[:120])
    assert (ensemble.members["motion"][0] == "trend") != wanders
    modelled, best = y.diff() if wanders else y, ensemble.best
    np.testing.assert_allclose(best.forecast(3, exog=x[120:])["mean"], modelled[120:123], atol=0.8)
    later = best.append(modelled[120:123], exog=x[120:123]).forecast(3, exog=x[123:])
    np.testing.assert_allclose(later["mean"], modelled[123:], atol=0.8)
    whole = hm.auto(y[:120], exog=x).best.forecast(3)
    np.testing.assert_allclose(whole["mean"], modelled[120:123], atol=0.8)


def test_a_backtest_counts_the_values_of_a_series_with_too_few():
    with pytest.raises(hm.InputError, match=r"3 origins .* has only 2 values"):
        hm.backtest([1.0, 2.0], auto=True, origins=3)


def test_the_holdout_of_hours_is_set_against_the_last_week_if_weekends_differ():
    hours = pd.date_range("2024-01-01", periods=24 * 70, freq="h")
    day = 10 + 5 * np.sin(2 * np.pi * hours.hour / 24)
    y = pd.Series(day * np.where(hours.day_of_week > 4, 0.4, 1) + 0.2 * noise(len(hours)), hours)
    check = hold_out(default_recipe(True, None, 0), as_sample(y, None, 0, None), Request(24), 1)
    assert check.period == 168
    np.testing.assert_array_equal(check.rows["naive"], y.shift(168)[check.rows.index])
