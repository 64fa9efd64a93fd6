"""Series that are built from known effects, which `auto` must get back."""

import json

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
from hmmar_core.adapters.trained import Trained
from hmmar_core.engine import Request, as_sample, forecast
from hmmar_core.model import mix_file
from hmmar_core.recipes.defaults import default_recipe
from hmmar_core.series.preparation import Preparation

WEEK = np.array([0.9, 1, 1, 1.1, 1.3, 1.4, 0.7])
MONTHS = np.array([0.7, 0.8, 1, 1, 1.1, 1.3, 1.4, 1.2, 1, 0.9, 0.8, 1.1])
DAYS = pd.date_range("2021-03-01", periods=640)
SHOP = pd.Series(150 * WEEK[DAYS.day_of_week], DAYS)
WEEKS = pd.date_range("2021-02-05", periods=130, freq="W-FRI")


def chance(share, length, seed=0):
    return (np.random.default_rng(seed).random(length) < share) * 1.0


def noisy(truth, size=0.05, seed=1):
    return truth * np.random.default_rng(seed).lognormal(0, size, len(truth))


def counts(truth):
    return pd.Series(np.random.default_rng(1).poisson(truth), truth.index, dtype=float)


def error(truth, horizon, x=None, y=None, column="mean", **options):
    """The mean error of a forecast of the last values, as a share of their mean. With one regime,
    which is quick; and from the stored model, so that every effect is seen to be stored.
    """
    y = noisy(truth) if y is None else y
    history = as_sample(y[:-horizon], x, 0, None, categories={})
    mix = default_recipe(True, None, 0, 1, **options).run(history, 1).mix
    stored = mix_file.from_document(
        json.loads(json.dumps(mix_file.to_document(mix))), Preparation()
    )
    table = forecast(stored, history, Request(horizon))
    pd.testing.assert_frame_equal(table, forecast(mix, history, Request(horizon)))
    return np.abs(table[column].to_numpy() - truth[-horizon:]).mean() / truth[-horizon:].mean()


@pytest.mark.parametrize("seed", range(6))
def test_known_effects_come_back_within_their_intervals(seed):
    rng = np.random.default_rng(seed)
    times = (DAYS, WEEKS)[seed % 2]
    x = pd.DataFrame(
        {
            "price": rng.choice([4.0, 4.5, 5.0, 6.0], len(times)),
            "display": chance(0.2, len(times), seed),
            "advert": rng.choice(["none", "radio", "tv"], len(times), p=[0.6, 0.2, 0.2]),
        },
        times,
    )
    elasticity, display, tv = rng.uniform(-3, -1), *rng.uniform(0.2, 1.0, 2)
    level = 300 * np.exp(rng.normal(0, 0.01, len(times)).cumsum()) * WEEK[times.day_of_week]
    level *= 1 + 0.2 * np.sin(times.day_of_year.to_numpy() / 58.13)
    factors = (
        x["price"] ** elasticity * (1 + display * x["display"]) * (1 + tv * (x["advert"] == "tv"))
    )
    effects = hm.auto(noisy(level * factors, seed=seed + 9), exog=x, workers=1).effects

    truth = pd.Series(
        {"price": elasticity, "display": 100 * display, "advert=radio": 0, "advert=tv": 100 * tv}
    )
    assert list(effects.index) == list(truth.index)
    assert effects["unit"].tolist() == ["elasticity", "percent", *["percent against none"] * 2]
    half_widths = (effects["hi_95"] - effects["lo_95"]) / 2
    assert ((effects["effect"] - truth).abs() < 2 * half_widths).all()
    assert (half_widths < [0.15, 8, 5, 8]).all()


def test_a_planned_price_gets_the_effect_of_earlier_ones():
    x = pd.DataFrame({"price": np.repeat([5, 5.5, 5.2, 6.2], [42, 40, 40, 8])}, WEEKS)
    truth = 300 * (x["price"] / 5) ** -1.5
    assert error(truth, 8, x, noisy(truth, 0.03)) < 0.05


def test_a_curve_is_followed_though_its_covariate_has_holes():
    heat = 15 + 10 * np.sin(np.arange(640) / 58) + np.random.default_rng(0).normal(0, 4, 640)
    truth = SHOP * (1 + 0.003 * (heat - 17) ** 2)
    heat[:200] = heat[625] = np.nan
    assert error(truth, 14, pd.DataFrame({"heat": heat}, DAYS)) < 0.03


def test_promotions_are_no_season_and_one_zero_leaves_them_factors():
    x = pd.DataFrame({"promo": chance(0.2, 130), "twin": 3 - chance(0.2, 130), "fee": 2.24}, WEEKS)
    truth = np.linspace(100, 400, 130) * (1 + 2 * x["promo"])
    y = noisy(truth)
    y.iloc[40] = 0
    assert error(truth, 10, x, y) < 0.08
    ensemble = hm.auto(y, exog=x)
    assert ensemble.season == 1
    assert ensemble.effects.loc["promo", "unit"] == "percent"
    np.testing.assert_allclose(ensemble.components.sum(axis=1), y, atol=1e-9)


def test_a_price_acts_on_sparse_sales():
    x = pd.DataFrame({"price": 3 - chance(0.2, 640), "fee": 2.24}, DAYS)
    truth = SHOP / 200 * (x["price"] / 3) ** -2.0
    effects = hm.auto(counts(truth), exog=x).effects
    assert effects.loc["price", "effect"] == pytest.approx(-2, abs=0.6)


def test_plans_that_the_past_has_not_seen_are_warned_of():
    x = pd.DataFrame(
        {"price": 3 - chance(0.3, 130), "advert": np.where(chance(0.3, 130, 5), "tv", "no")}, WEEKS
    )
    model = Trained.of(default_recipe(True, None, 0, 1), noisy(100 / x["price"]), x, 1)
    later = pd.date_range(WEEKS[-1], periods=3, freq="W-FRI")[1:]
    plan = pd.DataFrame({"price": [3.0, 30.0], "advert": ["tv", "TV"]}, later)
    with pytest.warns(hm.FitWarning) as caught:
        model.forecast(noisy(100 / x["price"]), pd.concat([x, plan]), Request(2))
    price, advert = (str(warning.message) for warning in caught)
    assert "'price' is 30 at step 2, far outside its past range (2 to 3)" in price
    assert "'advert' has never been 'TV'" in advert


@pytest.mark.parametrize(
    "marked",
    [DAYS.day == 15, DAYS.isin(pd.date_range("2021", "2023", freq="BME"))],
    ids=["the 15th", "the last working day"],
)
def test_days_of_the_month(marked):
    assert error(SHOP * np.where(marked, 2.5, 1), 62) < 0.025


def test_a_day_of_the_month_is_not_taken_for_twelve_dates():
    days = pd.date_range("2021", "2023-12-20")
    effects = hm.auto(noisy(pd.Series(np.where(days.day == 1, 130.0, 100.0), days))).effects
    assert effects.index[0] == "day 1 of the month"
    assert (effects["kind"] == "date").sum() < 3


def test_last_years_shape_repeats_only_if_the_overlap_does():
    shape = np.random.default_rng(0).lognormal(0, 0.15, 52)
    shape[44:47] *= [1.5, 2, 3]
    truth = pd.Series(500 * np.tile(shape, 2), WEEKS[:104])
    assert error(truth, 13) < 0.12
    flat = pd.Series(500.0, WEEKS[:104])
    assert error(flat, 13, y=noisy(flat) * np.where(np.arange(104) == 45, 3, 1)) < 0.04


def test_twenty_months_show_a_year():
    months = pd.date_range("2022", periods=24, freq="MS")
    truth = pd.Series(100 * np.tile(np.random.default_rng(0).lognormal(0, 0.3, 12), 2), months)
    assert error(truth, 3, y=noisy(truth, 0.02)) < 0.05


def test_a_feast_that_lasts():
    days = pd.date_range("2021-01-01", "2025-03-20")
    starts = ["2021-04-13", "2022-04-02", "2023-03-23", "2024-03-11", "2025-03-01"]
    fasting = days.isin(np.concatenate([pd.date_range(day, periods=30) for day in starts]))
    assert error(pd.Series(np.where(fasting, 60.0, 100.0), days), 30, holidays="EG") < 0.05


def test_the_special_days_that_matter_come_first():
    days = pd.date_range("2021-01-01", "2024-06-30")
    black_friday = (days.month == 11) & (days.day_of_week == 4) & (days.day > 22) & (days.day < 30)
    y = noisy(pd.Series(100 * WEEK[days.day_of_week] * np.where(black_friday, 1.8, 1), days))
    effects = hm.auto(y, holidays="US").effects
    assert effects.index[0] == "the day after Thanksgiving Day"
    assert effects["effect"].iloc[0] == pytest.approx(80, abs=12)
    assert (effects["effect"][1:].abs() < 6).all()


HOURS = pd.date_range("2024-01-01", periods=24 * 35, freq="h")
OPENING = pd.Series(1.0 * ((HOURS.hour > 7) & (HOURS.hour < 20) & (HOURS.day_of_week < 6)), HOURS)


@pytest.mark.parametrize(
    "y",
    [
        noisy(200 * OPENING, 0.2),
        counts(6 * OPENING),
        noisy(SHOP * ((DAYS.day_of_week < 6) | (DAYS < "2022-09"))),
    ],
    ids=["hours", "counts", "lately"],
)
def test_times_that_are_always_zero_are_closed(y):
    week = 168 if y.index.hour.any() else 7
    ensemble = hm.auto(y[:-week], workers=1)
    is_closed = ensemble.forecast(week)["hi_95"] == 0
    np.testing.assert_array_equal(is_closed, OPENING[-week:] == 0 if week > 7 else y[-7:] == 0)
    np.testing.assert_allclose(ensemble.components.sum(axis=1), y[:-week], atol=1e-9)


@pytest.mark.parametrize("states", [(0, 1), (1, 0), ("shut", "open")], ids=str)
@pytest.mark.parametrize("sparse", [False, True])
def test_a_flag_of_closed_steps_works_either_way_round(states, sparse):
    is_open = chance(0.9, 640)
    x = pd.DataFrame({"flag": np.where(is_open, states[1], states[0])}, DAYS)
    y = counts(SHOP * is_open / 150) if sparse else noisy(SHOP * is_open)
    means = hm.auto(y[:-28], exog=x, workers=1).forecast(28)["mean"]
    np.testing.assert_array_equal(means > 0, is_open[-28:])


LONG = pd.date_range("2021-01-04", "2024-05-20")


@pytest.mark.parametrize(
    "truth",
    [
        pd.Series(100.0 * LONG.month.isin(range(4, 10)), LONG),
        pd.Series(100.0 * ((LONG.day_of_year + 9) % 365 > 13), LONG)[:"2024-02-15"],
        pd.Series(50.0 * (LONG.day_of_week < 6), LONG),
    ],
    ids=["winters", "two weeks a year", "Sundays"],
)
def test_closures_that_come_back(truth):
    assert error(truth, 80) < 0.04


def test_a_constant_series_with_a_closed_day():
    y = pd.Series(50.0 * (DAYS.day_of_week < 6), DAYS)
    np.testing.assert_allclose(hm.auto(y[:-7]).forecast(7)["mean"], y[-7:], atol=1e-6)


def test_a_price_of_zero_marks_weeks_with_nothing_to_sell():
    price = pd.Series(np.random.default_rng(0).uniform(2, 3, 130), WEEKS, name="price")
    in_stock = chance(0.85, 130, 3)
    effects = hm.auto(noisy(900 / price**2 * in_stock), exog=price * in_stock).effects
    assert effects["effect"].to_dict() == pytest.approx({"price": -2, "price=0": -100}, abs=0.15)


def test_a_shop_that_has_reopened_twice():
    steps = np.arange(130)
    is_shut = ((steps > 40) & (steps < 55)) | ((steps > 85) & (steps < 118))
    assert error(pd.Series(200.0 * ~is_shut, WEEKS), 8, column="median") < 0.05


@pytest.mark.parametrize(
    ("truth", "since", "horizon"),
    [
        (SHOP, 4, 14),
        (pd.Series(500 + 150 * np.sin(WEEKS.day_of_year / 58.13), WEEKS), 8, 8),
        (pd.Series(100 * np.tile(MONTHS, 6), pd.date_range("2018", periods=72, freq="MS")), 4, 12),
    ],
    ids=["days", "weeks", "months"],
)
def test_a_recent_shift_is_followed_and_leaves_the_season_its_shape(truth, since, horizon):
    shifted = truth * np.where(np.arange(len(truth)) >= len(truth) - horizon - since, 0.55, 1)
    assert error(shifted, horizon, y=noisy(shifted, 0.03), column="median") < 0.07


@pytest.mark.parametrize("frequency", ["MS", "W", "D"])
def test_a_burst_of_growth_does_not_compound(frequency):
    truth = 100 * np.exp(0.25 * np.clip(np.arange(108) - 96, 0, 3))
    truth = pd.Series(truth, pd.date_range("2010", periods=108, freq=frequency))
    assert error(truth, 8, y=noisy(truth, 0.03), column="median") < 0.25


def test_a_launch_that_has_faded():
    truth = pd.Series(0.1 + 4000 * 0.7 ** np.arange(300), DAYS[:300])
    assert error(truth, 28, y=counts(truth)) < 1


def test_returns_among_sparse_sales_count_as_none():
    y = counts(SHOP / 300)
    y.iloc[[100, 400, -1]] = [-1, -2, -1]
    ensemble = hm.auto(y)
    assert (ensemble.forecast(7)["lo_95"] == 0).all()
    assert ensemble.outliers["stand_in"].tolist() == [0, 0, 0]
    assert not ensemble.warnings


def test_the_mean_of_skewed_sales_is_not_inflated():
    sales = np.random.default_rng(0).lognormal(5, 0.9, (8, 45))
    means = [hm.auto(y).forecast(12)["mean"].iloc[-1] for y in sales]
    assert np.mean(means) == pytest.approx(np.exp(5 + 0.9**2 / 2), rel=0.25)


def test_true_regimes_are_found_beside_a_covariate(two_regimes):
    weeks = pd.date_range("2005", periods=600, freq="W")
    promo = pd.Series(chance(0.2, 600), weeks, name="promo")
    ensemble = hm.auto(np.asarray(two_regimes.simulate(600)) + 6 * promo, exog=promo)
    assert ensemble.best.model.regimes == 2
    assert ensemble.effects.loc["promo", "effect"] == pytest.approx(6, abs=0.4)
