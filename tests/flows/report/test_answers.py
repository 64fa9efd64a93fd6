"""What the page and the terminal say of one series, against what was put into it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import hmmar_core as hm
import hmmar_flows
from hmmar_core.engine import Pattern
from hmmar_flows.records.summary import JobSummary
from hmmar_flows.report import answers, season_plots, wording

QUICK = {"auto": True, "regimes": 1, "name": "sales"}


def noise(times):
    return pd.Series(np.random.default_rng(0).normal(size=len(times)), times, name="sales")


@pytest.fixture
def months():
    times = pd.date_range("2012-03", periods=120, freq="MS")
    return 100 + noise(times) + 30 * (times.month == 12) - 20 * (times.month == 2)


def test_the_check_sees_nothing_of_the_values_that_it_forecasts(months):
    months[-24:] += 50  # a jump, which an honest forecast from before it must miss
    check = hmmar_flows.fit(months, auto=True, horizon=24).summary["holdout"]
    past, actual = months[:-24], months[-24:].to_numpy()
    forecast = hm.auto(past).forecast(24)
    assert (check["start"], check["fitted"], check["within"]["95"]) == ("2020-03-01", 96, 0)
    assert check["errors"]["hmmar"] == pytest.approx(
        {
            "mae": np.abs(actual - forecast["median"]).mean(),
            "rmse": np.sqrt(((actual - forecast["mean"]) ** 2).mean()),
        }
    )
    naive = np.abs(actual - np.tile(past[-12:], 2)).mean()
    assert check["errors"]["naive"]["mae"] == pytest.approx(naive)


def test_the_check_does_without_a_covariate_that_it_cannot_learn(months):
    table = months.to_frame().assign(promo=(np.arange(120) == 110) * 1.0)
    table.iloc[-3:, 0] = np.nan
    summary = hmmar_flows.fit(table, value="sales", exog="promo", horizon=3, **QUICK).summary
    assert summary["holdout"]["errors"]["hmmar"]["mae"] < 2


def test_a_day_that_moves_with_easter_is_named():
    times = pd.date_range("2018", "2023-12-31")
    easters = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2018, 2024)]
    y = 50 + noise(times) + 9 * (times.day_of_week == 2) - 20 * times.shift(2).isin(easters)
    days = hmmar_flows.fit(y, report=False, **QUICK).summary["effects"]["days"]
    assert next(iter(days)) == "2 days before Easter"


def test_a_loss_is_told_at_the_top(months):
    months[-36:] = 100 + np.tile(np.random.default_rng(1).normal(0, 30, 12), 3)
    summary = hmmar_flows.fit(months, **QUICK).summary
    assert "worse than seasonal naive (0" in answers.trust(JobSummary.parse(summary).lead)[0]
    top = Path("output/sales/report.html").read_text().split("</section>")[0]
    assert "seasonal naive did better" in top


@pytest.mark.parametrize("values", [[3, 4, 6], [5] * 40, [0] * 40, [1, 2, 4] * 9 + [np.nan] * 9])
def test_odd_series_get_a_page_too(values):
    hmmar_flows.fit(pd.Series(values, dtype=float), **QUICK)
    text = re.sub("<svg.*?</svg>", "", Path("output/sales/report.html").read_text(), flags=re.S)
    assert "How far to trust it" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_the_forecast_comes_first_and_the_machinery_last(cli, months):
    months.to_csv("sales.csv")
    text = cli("fit", "sales.csv", "--auto", "--regimes", 1, "--horizon", 36)[0]
    page = Path("output/sales/report.html").read_text()
    for shown, last in ((text, "How it was made"), (page, "How the forecast was made")):
        parts = "orecast of sales", "How far to trust it", "Components", "in December", last
        places = [shown.index(part) for part in parts]
        assert places == sorted(places)
    assert page.index("<svg") < page.index("<h2")
    assert "<h2>Regimes" not in page
    assert len(text.splitlines()) <= 24


def test_a_backtest_takes_the_place_of_the_check(months):
    summary = hmmar_flows.backtest(months, origins=3, orders=0, **QUICK).summary
    assert "holdout" not in summary
    assert "Backtest" in Path("output/sales/report.html").read_text().title()
    assert answers.trust(JobSummary.parse(summary).lead) == summary["backtest"]["verdict"][:1]


def test_weekdays_and_holidays_by_name():
    times = pd.date_range("2019-01-03", "2022-10-20")
    name = "<b>Fair</b> $x^$"
    fairs = pd.to_datetime([f"{year}-0{year - 2016}-11" for year in range(2019, 2024)])
    shut = pd.to_datetime([f"{year}-01-17" for year in range(2019, 2024)])
    y = (100 + noise(times)) * np.array([1, 1, 1.3, 1, 1, 0.7, 1])[times.day_of_week]
    y = y * np.where(times.isin(fairs), 1.5, 1) * ~times.isin(shut)
    holidays = pd.Series([name] * 5 + ["Stocktaking"] * 5, fairs.append(shut))
    holidays.rename_axis("date").rename("name").to_csv("days.csv")
    effects = hmmar_flows.fit(y, holidays="days.csv", **QUICK).summary["effects"]

    week = effects["cycles"][0]
    assert (week["high"]["at"], week["low"]["at"]) == ("on Wednesday", "on Saturday")
    assert (week["high"]["effect"], week["low"]["effect"]) == pytest.approx((30, -30), abs=3)
    assert effects["days"]["Stocktaking"] is None
    assert effects["days"][name] == pytest.approx(50, abs=10)
    page = Path("output/sales/report.html").read_text()
    assert all(words in page for words in (">Wed<", "&lt;b&gt;Fair", "<td>closed</td>"))


@pytest.mark.parametrize(
    ("frequency", "season", "peak", "named"),
    [
        ("h", 24, lambda t: t.hour == 17, "at 17:00"),
        ("30min", 48, lambda t: (t.hour == 8) & (t.minute == 30), "at 08:30"),
        ("h", 168, lambda t: (t.hour == 9) & (t.day_of_week == 4), "on Friday at 09:00"),
        ("B", 5, lambda t: t.day_of_week == 1, "on Tuesday"),
        ("QS", 4, lambda t: t.quarter == 3, "in Q3"),
        ("ME", 12, lambda t: t.month == 5, "in May"),
        ("D", 10, lambda t: np.arange(len(t)) % 10 == 3, "at step 4 of the cycle"),
    ],
)
def test_a_peak_is_named_on_the_local_clock(frequency, season, peak, named):
    times = pd.date_range("2021-04-07", periods=6 * season + 3, freq=frequency, tz="Asia/Tokyo")
    y = noise(times) + 40 * peak(times)
    summary = hmmar_flows.fit(y, season=season, regimes=1, orders=0, report=False).summary
    assert f"highest {named} (+" in answers.cycles(JobSummary.parse(summary).lead)[0]


def test_closed_hours_have_no_effect_to_show(cli):
    times = pd.date_range("2024-01-01", periods=24 * 35, freq="h", name="time")
    is_open = (times.hour >= 8) & (times.hour < 20) & (times.hour != 13) & (times.day_of_week < 6)
    y = (50 + noise(times) + times.hour) * is_open
    y.to_csv("sales.csv")
    text = cli("fit", "sales.csv", "--auto", "--regimes", 1, "--horizon", 24)[0]
    assert re.search(r"after 8 hours\s+of zeros.*?2024-02-05 08:00 +5\d", text, re.S)

    page = Path("output/sales/report.html").read_text()
    assert (">10:00<" in page, ">06:00<" in page) == (True, False)  # on the axis of the day


def test_a_cycle_is_not_drawn_across_closed_hours():
    hours = [8.0, 9, 10, 14, 15]
    pattern = Pattern("day", 24, pd.Series([1.0, 2, 3, 4, 5], hours))
    curve = season_plots.cycle(pattern, in_percent=True, ax=Figure().subplots()).lines[0]
    np.testing.assert_equal(curve.get_ydata(), [1, 2, 3, np.nan, 4, 5])


def test_a_model_of_an_earlier_format_names_its_days_too(cli, root):
    cli("report", root / "tests/promises/format_3", "--id", "north", "--out", "old")
    top = Path("old/report.html").read_text().split("</section>")[0]
    assert "it is moved most by" in top
    assert "It is closed on Thanksgiving Day." in top


def test_a_day_of_the_month_is_named():
    times = pd.date_range("2022-03-01", periods=400)
    y = 50 + noise(times) + 5 * (times.day_of_week == 5) + 15 * (times.day == 10)
    summary = JobSummary.parse(hmmar_flows.fit(y, report=False, **QUICK).summary).lead
    assert "moved most by day 10 of the month (+" in answers.drivers(summary)[0]


def test_hamiltons_form_is_named(cli, root):
    flags = "--mean-adjusted", "--regimes", 2, "--orders", 1, "--restarts", 4
    text = cli("fit", root / "data/nile.csv", *flags)[0]
    assert "Hamilton's mean-adjusted form" in text.splitlines()[0]
    page = Path("output/nile/report.html").read_text()
    assert "mean-adjusted form" in page.split("</section>")[0]
    assert "<th>mean</th>" in page


def test_a_short_series_is_compared_with_the_values_that_it_has():
    y = pd.Series([1200.0, 1350, 1280], pd.date_range("2024", periods=3, freq="MS"))
    summary = hmmar_flows.fit(y, report=False, **QUICK).summary
    said = wording.on_average(JobSummary.parse(summary).lead)
    assert said.endswith("1,277 over the next 12 months, against 1,277 over the last 3.")


def test_one_regime_is_shown_without_stays(cli, root):
    text = cli("fit", root / "data/nile.csv", "--regimes", 1, "--orders", 0)[0]
    assert re.search(r"The model\s+intercept +sigma\s", text)
    page = Path("output/nile/report.html").read_text()
    assert not any(words in text + page for words in ("endless", "mean stay", "shaded by"))
