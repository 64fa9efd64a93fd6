"""Holidays and chosen lags, from the command line to a stored model."""

from pathlib import Path

import holidays as packaged
import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_flows.config.loading import load_config, load_record

FAIRS = ["2023-03-09", "2023-07-01", "2023-10-20", "2024-01-12", "2024-03-06", "2024-04-10"]


@pytest.fixture
def visitors(cli):
    days = pd.date_range("2023-01-01", "2024-04-05", name="date")
    values = 100 + 30 * (days.day_of_week < 5) + 80 * days.isin(pd.to_datetime(FAIRS))
    y = pd.Series(values + np.random.default_rng(0).normal(0, 3, len(days)), days, name="visitors")
    y[:"2024-02-29"].to_csv("visitors.csv")
    Path("fairs.csv").write_text("Name;Datum\n" + "".join(f"Messe;{day}\n" for day in FAIRS))
    return y


def test_a_file_of_holidays_is_kept_with_the_model(cli, visitors):
    cli("fit", "visitors.csv", "--auto", "--regimes", 1, "--holidays", "fairs.csv")
    out = Path("output/visitors")
    forecast = pd.read_csv(out / "forecast.csv", index_col="time")
    assert forecast["mean"].idxmax() == "2024-03-06"
    parts = pd.read_csv(out / "components.csv", index_col="time")
    np.testing.assert_allclose(parts[["level", "season_7", "holidays"]].sum(axis=1), parts["value"])
    assert "Messe (+" in (out / "report.html").read_text()

    Path("fairs.csv").unlink()
    cli("forecast", out / "model.json", "visitors.csv", "--out", "same")
    pd.testing.assert_frame_equal(pd.read_csv("same/forecast.csv", index_col="time"), forecast)
    visitors[-5:].to_csv("recent.csv")  # too few for the long lags
    cli("forecast", out / "model.json", "recent.csv", "--out", "later")
    assert pd.read_csv("later/forecast.csv", index_col="time")["mean"].idxmax() == "2024-04-10"


def test_init_and_the_report_mention_holidays_until_they_are_given(cli, visitors):
    assert "--holidays" in cli("init", "visitors.csv")[0]
    hmmar_flows.fit("visitors.csv", auto=True, regimes=1)
    assert "--holidays" in Path("output/visitors/report.html").read_text()
    assert "--holidays" not in cli("init", "visitors.csv", "--force", "--holidays", "fairs.csv")[0]
    assert len(load_config("visitors.yaml", {}).holidays) == len(FAIRS)


def test_holidays_and_lags_without_auto(cli, visitors):
    flags = ["--regimes", "1-2", "--lags", "1-2,7,mean7-28/7", "--holidays", "fairs.csv"]
    cli("fit", "visitors.csv", *flags)
    assert "mean7-28/7[0]" in pd.read_csv("output/visitors/params.csv")["parameter"].tolist()
    assert pd.read_csv("output/visitors/forecast.csv")["mean"].argmax() == 5


def test_norway_is_not_false(tmp_path):
    (tmp_path / "job.yaml").write_text("data: a.csv\nholidays: NO\n")
    assert load_config(tmp_path / "job.yaml", {}).holidays == "NO"


def test_an_object_of_the_package_is_kept_by_the_run_and_the_model(cli, visitors):
    calendar = packaged.US(observed=False)
    calendar.append(dict.fromkeys(FAIRS, "Fair"))
    hmmar_flows.fit("visitors.csv", auto=True, regimes=1, holidays=calendar)
    out = Path("output/visitors")
    config = load_config("visitors.csv", {"holidays": calendar})
    Path("record.yaml").write_text(config.to_yaml())
    settings = load_record(Path("record.yaml")).holidays
    assert settings == {"code": "US", "observed": False, "added": tuple((d, "Fair") for d in FAIRS)}
    visitors.to_csv("all.csv")
    cli("forecast", out / "model.json", "all.csv", "--out", "later")
    assert pd.read_csv("later/forecast.csv", index_col="time")["mean"].idxmax() == "2024-04-10"
