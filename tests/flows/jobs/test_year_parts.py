"""Half months and fiscal months, from a file to a stored model."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

WEEKS = np.tile([4, 5, 4], 36)
WEEKS[[35, 107]] += 1  # the retail years 2017 and 2023
RETAIL = pd.Timestamp("2015-02-01") + pd.to_timedelta(7 * np.append(0, WEEKS.cumsum()), "D")
HALVES = pd.date_range("2016-01-01", periods=205, freq="SMS-16")


def table(path):
    return pd.read_csv(path, index_col="time", parse_dates=True)


@pytest.mark.parametrize(("starts", "season"), [(RETAIL, 12), (HALVES, 24)])
def test_a_stored_model_has_the_dates_the_season_and_easter(cli, starts, season):
    fridays = pd.to_datetime([easter(year) for year in range(2016, 2025)]) - pd.Timedelta(days=2)
    truth = pd.Series(100 + 20.0 * (np.arange(len(starts)) % season == 7), starts, name="sales")
    truth.iloc[starts.searchsorted(fridays[fridays < starts[-1]], "right") - 1] += 40
    y = (truth + np.random.default_rng(0).normal(0, 1, len(starts))).rename_axis("date")
    y[: -season - 3].drop(starts[30]).to_csv("sales.csv")
    cli("fit", "sales.csv", "--auto", "--regimes", 1, "--holidays", "DE", "--horizon", season)
    assert table("output/sales/forecast.csv").index.tolist() == starts[-season - 3 : -3].tolist()

    y[-3 * season : -season].to_csv("recent.csv")
    cli("forecast", "output/sales/model.json", "recent.csv", "--horizon", season, "--out", "later")
    later = table("later/forecast.csv")["mean"]
    assert later.index.tolist() == starts[-season:].tolist()
    np.testing.assert_allclose(later, truth[-season:], atol=10)


def test_days_add_up_to_fiscal_months(cli):
    days = pd.date_range(RETAIL[0], RETAIL[48], inclusive="left", name="date")
    pd.Series(1, days, name="sales").to_csv("days.csv")
    flags = ["--aggregate", "sum", "--frequency", "454E-SAT-JAN31", "--season", 12]
    cli("fit", "days.csv", *flags, "--regimes", 1)
    sums = table("output/days/components.csv")["value"]
    assert sums.index.tolist() == (RETAIL[1:49] - pd.Timedelta(days=1)).tolist()
    assert sums.tolist() == (7 * WEEKS[:48]).tolist()
