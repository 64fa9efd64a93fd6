import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows

BOUNDS = ["lo_95", "median", "hi_95"]


def forecast(cli, model, file, *flags, code=0):
    result = cli("forecast", model, file, "--horizon", 3, "--json", *flags, code=code)[0]
    return pd.DataFrame(result["forecast"]) if code == 0 else result["error"]


def test_fit_gives_the_librarys_forecast_and_says_what_it_chose(cli, seasonal):
    seasonal.to_csv("sales.csv")
    text, errors = cli("fit", "sales.csv", "--auto", "--horizon", 3, "--paths", 5)
    ensemble = hm.auto(seasonal)
    written = pd.read_csv("output/sales/forecast.csv")
    np.testing.assert_allclose(written.iloc[:, 1:], ensemble.forecast(3), rtol=1e-9)
    members = pd.read_csv("output/sales/members.csv", dtype={"lags": str})
    pd.testing.assert_frame_equal(members, ensemble.members)
    assert f"a mix of {len(members)} models" in text
    assert "Warning" not in errors
    page = Path("output/sales/report.html").read_text()
    assert all(sentence in html.unescape(page) for sentence in ensemble.explanation)

    cli("fit", "sales.csv", "--regimes", 1, "--no-report")
    assert not Path("output/sales/members.csv").exists()


@pytest.mark.parametrize(
    "flags",
    [
        "--auto",
        "--auto --transform log-diff --scale 100",
        "--season 12 --transform log --regimes 1-2",
        "--average --transform diff --regimes 1-2 --orders 0-2",
        "--parameter-uncertainty --transform log-diff --regimes 2 --orders 1",
    ],
)
def test_the_stored_model_gives_the_forecast_that_was_written(cli, seasonal, flags):
    seasonal.to_csv("sales.csv")
    cli("fit", "sales.csv", "--horizon", 3, "--no-report", *flags.split())
    written = pd.read_csv("output/sales/forecast.csv")
    found = forecast(cli, "output/sales/model.json", "sales.csv")
    pd.testing.assert_frame_equal(found, written, rtol=1e-10)
    selected = json.loads(Path("output/sales/summary.json").read_text())["selected"]
    assert hm.Model.load("output/sales/model.json").order == selected["order"]


def test_a_stored_season_keeps_its_place_on_other_stretches(cli, seasonal):
    for name, part in {
        "old": seasonal[:120],
        "recent": seasonal[101:137],
        "late": seasonal[125:137],
    }.items():
        part.to_csv(f"{name}.csv")
        part.to_csv(f"{name}-undated.csv", index=False)
    cli("fit", "old.csv", "--auto", "--no-report", "--horizon", 1)
    undated = ("--frequency", "none")
    for source in (["recent.csv"], ["late.csv"], ["recent-undated.csv", *undated]):
        found = forecast(cli, "output/old/model.json", *source)
        np.testing.assert_allclose(found["median"], seasonal[137:140], rtol=0.09)
    assert "cannot tell for certain where" in forecast(
        cli, "output/old/model.json", "late-undated.csv", *undated, code=2
    )

    seasonal[101:137].mask(np.arange(36) == 3, 0.0).to_csv("zero.csv")
    assert np.isfinite(forecast(cli, "output/old/model.json", "zero.csv")[BOUNDS]).all(axis=None)


def test_a_season_without_auto(seasonal):
    result = hmmar_flows.fit(seasonal[:-6], season=12, transform="diff", regimes="1-2", horizon=6)
    np.testing.assert_allclose(result.tables["forecast"]["median"], seasonal[-6:], rtol=0.09)
    assert result.summary["modelled"] == "change in seasonally adjusted sales"
    with pytest.raises(hm.InputError, match=r"12.*24 values"):
        hmmar_flows.fit(seasonal[:20], season=12)


def test_init_suggests_auto_where_it_suits(cli, seasonal, monthly):
    seasonal.to_csv("sales.csv")
    monthly.to_csv("calm.csv")
    assert "season of 12 months" in cli("init", "sales.csv")[0]
    assert "# auto: true" in Path("sales.yaml").read_text()
    assert "auto" not in cli("init", "calm.csv")[0]
    assert "should" not in cli("init", "sales.csv", "--auto", "--force")[0]
    assert "\nauto: true" in Path("sales.yaml").read_text()


def test_a_backtest_of_many_series_reproduces(seasonal, client):
    table = pd.DataFrame({"a": seasonal, "b": seasonal.to_numpy()[::-1], "c": 1.0})
    table.iloc[:-3, 2] = np.nan  # too short for six origins
    result = hmmar_flows.backtest(table, value=["a", "b", "c"], auto=True, horizon=2, origins=6)
    assert [failure["id"] for failure in result.summary["failures"]] == ["c"]
    scores = result.tables["scores"].query("id == 'a'").drop(columns="id")
    pd.testing.assert_frame_equal(
        scores, hm.backtest(seasonal, auto=True, horizon=2, origins=6).scores
    )
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical


def test_refits_serve_the_forecast_that_they_wrote(seasonal, client):
    import mlflow.pyfunc

    settings = {"name": "sales", "auto": True, "horizon": 3, "report": False}
    hmmar_flows.refit(seasonal[:-12], **settings)
    result = hmmar_flows.refit(seasonal, **settings)
    unseen = result.summary["refits"][0]["unseen"]
    assert (result.status, unseen["n"], unseen["drift"]) == ("promoted", 12, False)
    assert hmmar_flows.refit(seasonal, **settings).status == "unchanged"
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical

    model = mlflow.pyfunc.load_model(
        client.download_artifacts(result.summary["run_id"], "model", ".")
    )
    history = pd.DataFrame({"time": seasonal.index, "value": seasonal.to_numpy()})
    written = result.tables["forecast"].drop(columns=["origin", "status"])
    pd.testing.assert_frame_equal(model.predict(history), written, rtol=1e-12)
    np.testing.assert_allclose(
        model.predict(model.input_example)[BOUNDS], result.tables["forecast"][BOUNDS], rtol=0.005
    )


def test_the_next_night_starts_from_the_champion_and_is_reproduced(refit):
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-01", periods=400, name="day")
    sales = pd.Series(100 - 30 * (days.day_of_week > 4) + rng.normal(size=400), days, name="sales")

    def is_renewed(summary):
        return any("those of the last refit" in line for line in summary["explanation"])

    settings = {"auto": True, "regimes": "1-2", "orders": "0-2"}
    assert not is_renewed(refit(sales[:-2], **settings))
    assert is_renewed(second := refit(sales[:-1], **settings))
    assert hmmar_flows.reproduce(second["run_id"]).identical
    assert not is_renewed(refit(sales, force=True, **settings))
