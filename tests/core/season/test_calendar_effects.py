"""Seasons that follow the dates, holidays, and covariates that mark days."""

import holidays as packaged
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

import hmmar_core as hm
from hmmar_core.adapters.trained import Trained
from hmmar_core.engine import Request
from hmmar_core.recipes.defaults import default_recipe

US = packaged.US(years=range(2015, 2035))


def noise(index, size=2.0, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(index))


def is_holiday(index, calendar=US):
    return np.array([time in calendar for time in index.date])


def office(index):
    """Busy on working days, and as quiet on a holiday as on a weekend."""
    return pd.Series(np.where((index.day_of_week < 5) & ~is_holiday(index), 100.0, 40.0), index)


def trained(y, **options):
    """With one regime, which is quick, and the season is the same."""
    return Trained.of(
        default_recipe(True, options.pop("season", None), 0, 1, **options), y, None, 1
    )


def mean(y, horizon, **options):
    return trained(y, **options).forecast(y, None, Request(horizon))["mean"]


@pytest.mark.parametrize("frequency", ["D", "B"])
def test_a_date_keeps_its_place_in_a_leap_year(frequency):
    days = pd.date_range("2018-01-01", "2024-11-29", freq=frequency)
    dip = (days.month == 12) & (days.day == 24)
    y = pd.Series(
        100
        + 20 * np.sin(2 * np.pi * days.day_of_year.to_numpy() / 365.25)
        - 70 * dip
        + noise(days),
        days,
    )
    assert mean(y, 31).idxmin() == pd.Timestamp("2024-12-24")


@pytest.mark.parametrize(("frequency", "last_day"), [("W-SUN", 0), ("W-MON", 6)])
@pytest.mark.parametrize("year", [2020, 2021, 2023])
def test_a_weekly_peak_stays_in_christmas_week(frequency, last_day, year):
    weeks = pd.date_range(f"{year - 6}-01-01", f"{year + 1}-01-31", freq=frequency)
    ends = weeks + pd.Timedelta(days=last_day)
    truth = pd.Series(100 + 80 * ((ends.month == 12) & (ends.day >= 25)), weeks)
    y = (truth + noise(weeks))[:-12]
    for options in ({}, {"holidays": "US"}):
        np.testing.assert_allclose(mean(y, 12, **options), truth[-12:], atol=20)


def test_a_wandering_series_gets_no_year():
    days = pd.bdate_range("2019", periods=1300)
    walks = (pd.Series(noise(days, seed=seed).cumsum(), days) for seed in range(8))
    assert [trained(y).mix.season for y in walks] == [None] * 8


def test_holidays_move_are_observed_and_leave_weekends_alone():
    """In 2021, Christmas and the next New Year fell on Saturdays, and were observed on Fridays."""
    truth = office(pd.date_range("2018-01-01", "2022-01-31"))
    y = (truth + noise(truth))[:"2021-11-14"]
    ensemble = hm.auto(y, holidays="US")
    np.testing.assert_allclose(ensemble.forecast(78)["mean"], truth["2021-11-15":], atol=6)
    assert ensemble.members.query("regimes > 1")["weight"].sum() < 0.05
    parts = ensemble.components
    assert list(parts) == ["level", "season_7", "holidays"]
    np.testing.assert_allclose(parts.sum(axis=1), y)
    assert parts["holidays"]["2020-11-26"] == pytest.approx(-60, abs=6)
    assert parts["level"].std() < 4


def test_a_stored_mix_forecasts_the_holidays_of_any_later_year():
    truth = office(pd.date_range("2019-01-01", "2031-07-31"))
    model = trained((truth + noise(truth))[:"2021"], holidays="US")
    later = model.forecast(truth["2031-03":"2031-06"], None, Request(10))["mean"]
    np.testing.assert_allclose(later, truth["2031-07-01":"2031-07-10"], atol=6)


def test_hours_of_a_holiday_that_has_not_been_seen():
    hours = pd.date_range("2024-05-01", "2024-11-29 23:00", freq="h")
    truth = 20 + (office(hours) - 40) * np.sin(np.pi * hours.hour.to_numpy() / 24) ** 2
    found = mean((truth + noise(hours, 1))[:-72], 72, holidays="US")
    assert np.abs(found - truth[-72:]).max() < 8


def test_months_follow_a_feast_that_moves():
    months = pd.date_range("2005-01-01", "2024-06-01", freq="MS")
    feast = months.month == [(easter(year) - pd.Timedelta(days=2)).month for year in months.year]
    truth = pd.Series(100 + 10 * (months.month == 12) + 30 * feast, months)
    found = mean((truth + noise(months))[:"2023"], 6, holidays="DE-BY")
    np.testing.assert_allclose(found, truth["2024":], atol=8)


def test_business_days_skip_the_closed_days_and_no_others():
    days = pd.bdate_range("2021-01-01", "2024-11-08")
    open_days = days[~is_holiday(days, packaged.NYSE())]
    times = mean(pd.Series(100 + noise(open_days).cumsum(), open_days), 40, holidays="US").index
    assert pd.Timestamp("2024-11-11") in times  # the exchange opens on Veterans Day
    assert not times.isin(pd.to_datetime(["2024-11-28", "2024-12-25", "2025-01-01"])).any()
    assert pd.Timestamp("2024-11-28") in mean(pd.Series(noise(days), days), 40, holidays="US").index


@pytest.mark.parametrize("kind", ["table", "series", "mapping"])
def test_the_users_own_table(kind):
    days = pd.date_range("2022-01-01", "2024-03-31")
    fairs = pd.to_datetime(["2022-03-09", "2022-10-01", "2023-04-20", "2023-09-12", "2024-03-20"])
    y = pd.Series(50 + 25 * days.isin(fairs) + noise(days), days)[:"2024-03-14"]
    table = {
        "table": pd.DataFrame({"holiday": "fair", "ds": fairs.strftime("%Y-%m-%d")}),
        "series": pd.Series("fair", fairs),
        "mapping": dict.fromkeys(fairs.date, "fair"),
    }[kind]
    model = trained(y, holidays=table)
    assert model.forecast(y, None, Request(10))["mean"]["2024-03-20"] == pytest.approx(75, abs=4)
    with pytest.warns(hm.FitWarning, match="no dates in 2025"):
        model.forecast(y, None, Request(300))


@pytest.mark.parametrize(
    ("holidays", "message"),
    [
        ("XX", "'XX'"),
        ("DE-ZZ", "'DE-ZZ'"),
        (["fair"], "dates"),
        ({"01/05/2024": "a"}, "month first|dates"),
    ],
)
def test_bad_holidays_are_refused(seasonal, holidays, message):
    with pytest.raises(hm.InputError, match=message):
        hm.auto(seasonal, holidays=holidays)
    with pytest.raises(hm.InputError, match="need a series with dates"):
        hm.auto(seasonal.to_numpy(), holidays="US")


@pytest.mark.parametrize("left", [0.0, 0.1])
def test_a_covariate_that_marks_closed_days(left):
    days = pd.date_range("2023-01-01", periods=420)
    closed = pd.Series(np.random.default_rng(1).random(420) < 0.04, days, name="closed")
    closed.iloc[[405, 409, 413]] = True
    truth = (100 + 50 * (days.day_of_week == 4) - 60 * (days.day_of_week == 6)) * np.where(
        closed, left, 1.0
    )
    y = pd.Series(truth * np.exp(noise(days, 0.03)), days)
    ensemble = hm.auto(y[:406], exog=closed * 1.0)
    np.testing.assert_allclose(
        ensemble.forecast(14)["mean"], truth[406:], rtol=0.05, atol=3 * bool(left)
    )
    np.testing.assert_allclose(ensemble.components.sum(axis=1), y[:406], atol=1e-9)
    assert len(ensemble.best.forecast(3, exog=closed[406:] * 1.0)) == 3


def test_long_lags_leave_a_covariate_its_effect():
    days = pd.date_range("2023-01-01", periods=400)
    heat = pd.Series(noise(days, 5, seed=3), days, name="heat")
    truth = 100 + 20 * (days.day_of_week < 5) + 2 * heat
    ensemble = hm.auto((truth + noise(days, 1))[:386], exog=heat)
    np.testing.assert_allclose(ensemble.forecast(14)["mean"], truth[386:], atol=2.5)


def test_covariates_that_the_past_cannot_judge():
    months = pd.date_range("2017-01-01", periods=84, freq="MS")
    x = pd.DataFrame(
        {"easter": (months.month == 4) * 1.0, "opening": (np.arange(84) == 2) * 1.0}, months
    )
    ensemble = hm.auto(1000 + 400 * x["easter"] + noise(months, 20), exog=x)
    assert ["'easter'" in line for line in ensemble.warnings] == [True]
    assert "'opening' has no clear effect" in repr(ensemble)
    np.testing.assert_allclose(ensemble.forecast(2, exog=np.zeros((2, 2)))["mean"], 1000, atol=50)


def test_undated_data_are_placed_for_certain_or_refused():
    shape = np.array([0, 0, 0, 0, 0, 30, 60, 40, 0, 0, 0, 0])
    y = np.round(np.tile(shape, 9) * np.exp(np.random.default_rng(0).normal(0, 0.1, 108)))
    model = trained(y[3:51], season=12)
    for stop in range(52, 64):
        found = model.forecast(y[stop - 48 : stop], None, Request(12))["mean"]
        assert np.abs(found - y[stop : stop + 12]).mean() < 5
    with pytest.raises(hm.InputError, match="for certain"):
        model.forecast(y[48:96], None, Request(12))


def test_seasonal_lags_follows_a_level_that_moves_slowly():
    hours = pd.date_range("2024", periods=24 * 60, freq="h")
    level = np.repeat(noise(range(60), 1.0).cumsum(), 24)
    truth = pd.Series(100 + level + 10 * np.sin(2 * np.pi * hours.hour.to_numpy() / 24), hours)
    y = (truth + noise(hours, 3, seed=1)).mask(np.arange(len(hours)) == 1380)
    ensemble = hm.auto(y[:-48])
    assert ensemble.members.query("order > 24")["weight"].sum() > 0.5
    table = ensemble.forecast(48)
    assert 0.7 < y[-48:].between(table["lo_80"], table["hi_80"]).mean() < 0.95
    paths = ensemble.sample_paths(48, paths=4000)
    np.testing.assert_allclose(paths.quantile(0.9, axis=1), table["hi_80"], atol=0.6)
    assert "mean1-24[0]" in ensemble.best.summary() or ensemble.best.model.order < 5


def test_a_shop_that_closes_on_a_holiday_but_not_on_its_observed_day():
    """25 December 2022 was a Sunday, and the Monday after it was the day off."""
    days = pd.date_range("2022-01-01", "2024-12-15")
    sales = 100 + 30 * (days.day_of_week < 5) + np.random.default_rng(0).normal(0, 3, len(days))
    y = pd.Series(sales * ~((days.month == 12) & (days.day == 25)), days)
    means = hm.auto(y, holidays="US").forecast(14)["mean"]
    assert means["2024-12-25"] == 0
    assert means[["2024-12-24", "2024-12-26"]].tolist() == pytest.approx([130, 130], abs=6)
