import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.ingest import ReadOptions, read

ONE = {"regimes": 1, "orders": 0, "report": False}


@pytest.mark.parametrize("flags", ["--regimes 1 --orders 0", "--auto"])
def test_the_files_own_future_dates_label_the_forecast(cli, flags):
    days = pd.bdate_range(end="2024-04-03", periods=106).drop(pd.Timestamp("2024-03-29"))
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=100), 1:6]
    y = np.r_[10 * x[:100] + rng.normal(0, 0.1, 100), [np.nan] * 5]
    pd.DataFrame({"date": days, "y": y, "x": x}).to_csv("a.csv", index=False)
    cli("fit", "a.csv", "--exog", "x", "--horizon", 5, "--no-report", *flags.split())
    again = cli("forecast", "output/a/model.json", "a.csv", "--horizon", 5, "--csv")[0]
    assert again == Path("output/a/forecast.csv").read_text()
    forecast = pd.read_csv(io.StringIO(again), parse_dates=["time"])
    assert forecast["time"].tolist() == days[100:].tolist()
    np.testing.assert_allclose(forecast["mean"], 10 * x[100:], atol=0.3)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.json", "a.parquet"])
def test_true_and_false_are_one_and_zero(name):
    table = pd.DataFrame({"year": range(2001, 2007), "y": [3.5, 1, 4, 1, 5, 9]})
    table["promo"] = pd.array([True, False, None, True, False, False])
    kind = Path(name).suffix[1:].replace("xlsx", "excel")
    getattr(table, f"to_{kind}")(
        name, **({"orient": "records"} if kind == "json" else {"index": False})
    )
    exog = read(name, ReadOptions(exog="promo")).series[0].exog
    np.testing.assert_array_equal(exog["promo"], [1, 0, np.nan, 1, 0, 0])


def test_a_stray_true_among_numbers_is_an_error():
    Path("a.csv").write_text("year,y,x\n2001,1,2\n2002,3,TRUE\n2003,2,5\n2004,2,5\n")
    with pytest.raises(hm.InputError, match="'TRUE' in 'x' on line 3"):
        read("a.csv", ReadOptions(exog="x"))


def test_a_forecast_that_leans_on_an_unseen_effect_warns_wherever_it_is_made(cli, client):
    import mlflow.pyfunc

    steps = np.arange(301)
    high = steps // 30 % 2 == 1
    promo = (~high & (steps % 6 == 5)) | (steps == 300)
    y = 8 * high + 1.5 * promo + np.random.default_rng(1).normal(size=301) * np.where(high, 1, 0.5)
    table = pd.DataFrame({"value": np.where(steps < 300, y, np.nan), "promo": promo * 1.0})
    table.to_csv("a.csv", index=False)
    summary = hmmar_flows.refit("a.csv", exog="promo", horizon=1, **ONE | {"regimes": 2}).summary
    assert "'promo'" in summary["warnings"][0]
    assert "'promo'" in cli("forecast", "models:/a@champion", "a.csv", "--horizon", 1)[1]
    model = mlflow.pyfunc.load_model(client.download_artifacts(summary["run_id"], "model", "."))
    with pytest.warns(hm.FitWarning, match="'promo'"):
        model.predict(table)


def test_a_backtest_says_what_it_did_without(client):
    steps = np.arange(100)
    event = (steps >= 85) & (steps < 92)
    table = pd.DataFrame(
        {"y": np.random.default_rng(0).normal(size=100) - 5 * event, "=event": event}
    )
    table.loc[100] = [np.nan, False]
    result = hmmar_flows.backtest(table.astype(float), exog="=event", horizon=1, **ONE)
    assert "without =event" in result.summary["backtest"]["verdict"][-1]
    assert ",'=event," in Path("output/series/backtest.csv").read_text()
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical


def test_a_frames_index_is_never_ignored(monthly):
    years = monthly[:60].set_axis(range(1950, 2010))
    forward, backward = (
        hmmar_flows.fit(y, **ONE | {"orders": 1}).tables["forecast"] for y in (years, years[::-1])
    )
    pd.testing.assert_frame_equal(forward, backward)
    assert forward["time"][0] == "2010-01-01"
    with pytest.raises(hm.InputError, match="--id"):
        hmmar_flows.fit(
            pd.DataFrame({"a": monthly.to_numpy(), "b": 1 - monthly.to_numpy()}).unstack(), **ONE
        )
