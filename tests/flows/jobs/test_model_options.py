"""The model's options, through the commands, the stored model and refits."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows


@pytest.fixture(scope="module")
def table(two_regimes):
    model = replace(
        two_regimes,
        transition_coefs=[[[0], [1]], [[-1], [0]]],
        transition_names=["z"],
        transition_centre=[0],
    )
    times = pd.date_range("1980", periods=403, freq="MS", name="date")
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(403, 2)), times, ["z", "x"])
    y = model.simulate(400, transition_exog=table[["z"]].to_numpy()[:400])
    return table.assign(y=pd.Series(y.to_numpy(), times[:400]))


def test_covariates_of_the_transitions(table, cli, refit, client):
    import mlflow

    table.to_csv("job.csv")
    flags = ["--value", "y", "--transition-exog", "Z", "--exog", "x", "--regimes", 2, "--orders", 1]
    printed, _ = cli("fit", "job.csv", *flags, "--horizon", 3)
    fit = hm.fit(table["y"][:400], exog=table[["x"]], transition_exog=table[["z"]])
    assert hm.Model.load("output/job/model.json") == fit.model
    assert "transition[0,1]:z" in printed
    assert "chance of leaving" in Path("output/job/report.html").read_text()
    assert "Supply them as" in cli("fit", "job.csv", *flags, code=2)[1]

    both = {"value": "y", "exog": "z", "transition_exog": "z"}
    refit(table.assign(y=table["y"][:390])[:393], **both)
    summary = refit(table, **both)
    assert (summary["status"], summary["refits"][0]["unseen"]["n"]) == ("promoted", 10)
    assert hmmar_flows.reproduce(summary["run_id"]).identical
    model = mlflow.pyfunc.load_model(client.get_model_version("job", 2).source)
    expected = pd.read_csv("output/job/forecast.csv").drop(columns=["origin", "status"])
    pd.testing.assert_frame_equal(model.predict(table.reset_index()), expected)


def test_restrictions_and_warm_starts(monthly, cli, client):
    monthly.to_csv("job.csv")
    flags = ["--regimes", 2, "--orders", "2/1", "--shared", "lag1", "--fixed", "intercept[0]=1"]
    cli("init", "job.csv", *flags)
    assert "2 regimes and 2/1 lags" in cli("fit", "job.yaml")[0]
    fit = hm.fit(monthly, order=(2, 1), shared=["lag1"], fixed={"intercept[0]": 1})
    assert hm.Model.load("output/job/model.json") == fit.model
    fit.model.save("start.json")
    summary, _ = cli(
        "run", "job.yaml", "--warm-start", "start.json", "--restarts", 0, "--no-report", "--json"
    )
    assert summary["selected"]["loglik"] == pytest.approx(fit.loglik, abs=1e-6)
    Path("start.json").unlink()
    assert hmmar_flows.reproduce(summary["run_id"]).identical
    assert "name=value" in cli("fit", "job.csv", "--fixed", "lag1", code=2)[1]
    assert "cannot be combined" in cli("fit", "job.csv", "--auto", "--shared", "lag1", code=2)[1]


def test_t_noise_through_a_log_has_no_mean(cli):
    values = np.exp(np.random.default_rng(0).standard_t(3, 400).cumsum() / 50)
    pd.Series(values, name="price").to_csv("job.csv")
    flags = ["--transform", "log-diff", "--regimes", 1, "--orders", 0, "--shortfall", "0.05,0.95"]
    printed, errors = cli("fit", "job.csv", *flags, "--noise", "normal,t")
    assert "degrees of freedom" in printed
    assert "no mean" in errors
    forecast = pd.read_csv("output/job/forecast.csv")
    assert forecast["mean"].equals(forecast["median"])
    assert list(forecast.columns[forecast.isna().any()]) == ["std", "es_0.95"]
    assert json.loads(Path("output/job/model.json").read_text())["df"] == pytest.approx(3, abs=1)


def test_pooled_series(long_table, refit, cli, quick):
    table = long_table(["a", "b", "c"])
    table.to_csv("job.csv", index=False)
    flags = ["--pooled", "--regimes", "1-2", "--orders", "0-1", "--horizon", 3]
    shown, _ = cli("fit", "job.csv", *flags, "--no-report")
    assert "all 3 series" in cli("backtest", "job.csv", *flags, "--origins", 4)[0]
    assert re.search("all 3 series.* 2 regimes", shown)
    start, end = pd.read_csv("output/job/spells.csv").query("id == 'a'").iloc[-1][["start", "end"]]
    spell = f"{start[:7]} " + ("alone" if start == end else f"to {end[:7]}")
    assert spell in shown
    assert "n_obs" not in shown  # of all the series, it would mislead in the row of one
    assert spell in Path("output/job/report.html").read_text()
    assert "grid's edge" in json.loads(Path("output/job/summary.json").read_text())["warnings"][0]
    y = table.set_index("ds")["y"]
    fit = hm.select(y, regimes=[1, 2], orders=[0, 1], groups=table["unique_id"]).best
    assert hm.Model.load("output/job/model.json", id="b") == fit.model
    np.testing.assert_allclose(
        pd.read_csv("output/job/forecast.csv")["hi_95"], fit.forecast(3)["hi_95"]
    )
    assert set(pd.read_csv("output/job/scores.csv").query("step == 1")["n"]) == {4}

    def statuses(data):
        summary = refit(data, pooled=True)
        return {about["status"] for about in summary["refits"]}, summary

    assert [statuses(table[:-1])[0] for _ in range(2)] == [{"promoted"}, {"unchanged"}]
    assert statuses(table[:-30])[0] == {"rejected"}
    typo = statuses(table.assign(y=np.append(table["y"][:-1], 1e4)))
    assert (typo[0], typo[1]["challenger"]) == ({"rejected"}, 2)
    found, summary = statuses(table)
    assert found == {"promoted"}
    assert hmmar_flows.reproduce(summary["run_id"]).identical
    long_table(["new"]).to_csv("new.csv", index=False)
    assert cli("forecast", "models:/job@champion", "new.csv", "--json")[0]["status"] == "ok"


@pytest.mark.parametrize(
    "options",
    [
        {"lags": [1, "mean1-7"]},
        {"orders": 1, "volatility": "garch"},
        {"orders": 1, "mean_adjusted": True},
        {"orders": 1, "noise": "poisson", "season": 7, "holidays": "US"},
    ],
    ids=str,
)
def test_a_tracked_run_is_the_same_from_the_cache_and_when_reproduced(options, client):
    days = pd.date_range("2022", periods=420, name="day")
    counts = np.random.default_rng(0).poisson(np.repeat([5, 20, 5], 140))
    y, settings = pd.Series(counts, days, name="y"), {"regimes": 2, "horizon": 1, "report": False}
    settings |= options
    first, again = (hmmar_flows.run(y, name="job", **settings) for _ in range(2))
    pd.testing.assert_frame_equal(first.tables["forecast"], again.tables["forecast"])
    assert hmmar_flows.reproduce(again.summary["run_id"]).identical
    if "holidays" in options:  # other holidays are other cells, though the values are the same
        other = hmmar_flows.run(y, name="job", **settings | {"holidays": "DE"})
        assert hmmar_flows.reproduce(other.summary["run_id"]).identical
