from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.records.summary import JobSummary
from hmmar_flows.report.refit_notes import refit_notes


def test_the_life_of_a_job(refit, champion, client, monthly):
    assert (refit(monthly[:200])["status"], champion()) == ("promoted", 1)
    same = refit(monthly[:200], workers=1)
    assert (same["status"], same["version"], same["selected"]["regimes"]) == ("unchanged", None, 2)
    assert hmmar_flows.reproduce(same["run_id"]).identical
    first = hm.Model.load("output/job/model.json")

    revised = monthly[:230].copy()
    revised.iloc[10] += 0.01
    grown = refit(revised)
    (about,) = grown["refits"]
    assert (grown["status"], grown["version"], about["revised"]) == ("promoted", 2, 1)
    assert (about["unseen"]["n"], about["unseen"]["drift"]) == (30, False)
    assert 30 * about["unseen"]["log_score"] == pytest.approx(
        first.loglik(revised) - first.loglik(revised[:200])
    )
    assert hmmar_flows.reproduce(grown["run_id"]).identical

    served = Path("output/job/model.json").read_bytes()
    earlier = monthly.shift(-40, "MS")
    for data, settings, reason in (
        (monthly[:220], {}, "230 to 220"),
        (earlier, {}, "end earlier"),
        (monthly, {"max_iterations": 1}, "unconverged"),
        (monthly * 0 + (np.arange(260) > 130), {"regimes": 2, "orders": 0}, "degenerate"),
    ):
        rejected = refit(data, **settings)
        assert (rejected["status"], champion()) == ("rejected", 2)
        assert reason in rejected["refits"][0]["reason"]
    assert hmmar_flows.reproduce(rejected["run_id"]).matches
    assert Path("output/job/model.json").read_bytes() == served

    client.set_registered_model_alias("job", "champion", 1)
    assert (refit(revised)["status"], champion()) == ("unchanged", 1)
    assert hm.Model.load("output/job/model.json") == first
    assert (refit(monthly[:150], force=True)["status"], champion()) == ("promoted", 3)


def test_a_regime_keeps_its_number_when_the_sigmas_cross(refit):
    model = hm.Model(coefs=[[0], [10]], sigma=[1, 1.3], transition=[[0.9, 0.1], [0.1, 0.9]])
    old = model.simulate(300)
    new = pd.concat([old, replace(model, sigma=[2.5, 1]).simulate(300, 1)], ignore_index=True)
    before, after = (refit(y, regimes=2, orders=0)["regimes"] for y in (old, new))
    assert before[0]["sigma"] < before[1]["sigma"]
    assert after[0]["sigma"] > after[1]["sigma"]
    assert [round(regime["coefs"][0]) for regime in after] == [0, 10]


def test_the_champions_cell_stays_within_the_margin(refit, real_series):
    y, grid = real_series["us_real_gdp"].reset_index(drop=True), {"hold_back": 4}
    refit(y, orders=1, **grid)
    held = refit(y, orders="1-2", **grid)  # p=2 is better by 0.35
    assert (held["selected"]["order"], held["refits"][0]["held"]) == (1, True)
    assert refit(y, orders="1-2", margin=0.1, **grid)["selected"]["order"] == 2
    assert refit(y, regimes=1, **grid)["refits"][0]["regimes_changed"]


def test_events(refit, one_cell, monthly, prefect_url, until):
    calm = monthly[: monthly[:200].rolling(8).min().idxmax()]
    shock = pd.Series(
        [-9.0, 6, -12, 5, -8], pd.date_range(calm.index[-1], periods=6, freq="MS")[1:]
    )
    for data in (calm, pd.concat([calm, shock]), calm):
        refit(data, name="alerts", **one_cell)

    def events():
        query = {"filter": {"resource": {"id": ["hmmar.job.alerts"]}}}
        found = httpx.post(f"{prefect_url}/events/filter", json=query, trust_env=False).json()[
            "events"
        ]
        return len(found) == 5 and sorted(event["event"] for event in found)

    assert until(events, 30) == [
        "hmmar.drift.detected",
        *["hmmar.model.promoted"] * 2,
        "hmmar.model.rejected",
        "hmmar.regime.changed",
    ]


def test_only_the_series_that_changed_are_refitted(refit, long_table, runs, client, monkeypatch):
    import mlflow

    short, full = long_table(["a", "b", "c"], 100), long_table(["a", "b", "c"], 110)
    refit(short)
    before = pd.read_csv("output/job/forecast.csv", index_col="id")
    mixed = pd.concat([short[:100], full[110:220], short[200:290]])
    summary = refit(mixed, report=True)
    statuses = {about["id"]: about["status"] for about in summary["refits"]}
    assert statuses == {"a": "unchanged", "b": "promoted", "c": "rejected"}
    assert (summary["status"], summary["version"]) == ("partial", 2)
    children = runs("job", f"tags.mlflow.parentRunId = '{summary['run_id']}'")
    assert [child.data.params["id"] for child in children] == ["b"]
    after = pd.read_csv("output/job/forecast.csv", index_col="id")
    assert after.pop("status").to_dict() == statuses
    pd.testing.assert_frame_equal(after.loc[["a", "c"]], before.loc[["a", "c"], after.columns])
    assert hmmar_flows.reproduce(summary["run_id"]).identical

    model = mlflow.pyfunc.load_model(client.get_model_version("job", 2).source)
    history = full[110:220].set_axis(["id", "time", "value"], axis=1)
    np.testing.assert_allclose(model.predict(history)["mean"], after.loc["b", "mean"])


def test_a_failed_series_is_reported_until_it_is_mended(refit, one_cell, long_table, cli, client):
    import mlflow

    table = long_table(["a", "b", "flat"])
    table.loc[table["unique_id"] == "flat", "y"] = 1.0
    table.to_csv("many.csv", index=False)
    for version in (1, None):
        summary = refit("many.csv", **one_cell)
        assert (summary["status"], summary["version"]) == ("partial", version)
        assert [failure["id"] for failure in summary["failures"]] == ["flat"]

    found, errors = cli("forecast", "models:/job@champion", "many.csv", "--json", code=3)
    assert {row["id"] for row in found["forecast"]} == {"a", "b"}
    assert (found["status"], found["failures"][0]["id"]) == ("partial", "flat")
    assert "id 'flat'" in errors
    model = mlflow.pyfunc.load_model(client.get_model_version("job", 1).source)
    with pytest.raises(hm.InputError, match="id 'flat'"):
        model.predict(table.set_axis(["id", "time", "value"], axis=1))
    assert "models:/job@champion" in cli("forecast", "models:/job", "many.csv", code=2)[1]


def test_an_unreadable_series_does_not_undo_a_roll_back(
    refit, one_cell, champion, long_table, client
):
    for length in (100, 110):
        table = long_table(["typo", "good"], length).astype({"y": object}).reset_index(drop=True)
        table.loc[5, "y"] = "1o.5"
        table.to_csv("many.csv", index=False)
        refit("many.csv", **one_cell)
    client.set_registered_model_alias("job", "champion", 1)
    summary = refit("many.csv", **one_cell)
    assert (summary["status"], summary["version"], champion()) == ("partial", None, 1)
    assert hmmar_flows.reproduce(summary["run_id"]).identical


def test_drift_is_put_in_terms_of_the_residuals(refit):
    rng = np.random.default_rng(0)
    y = pd.Series(np.r_[rng.normal(0, 1, 200), rng.normal(0, 0.3, 50)])
    refit(y[:200], regimes=1, orders=0)
    summary = refit(y, regimes=1, orders=0)
    z, unseen = (y[200:] - y[:200].mean()) / y[:200].std(ddof=0), summary["refits"][0]["unseen"]
    assert unseen["residual_mean"] == pytest.approx(z.mean())
    assert unseen["residual_rms"] == pytest.approx((z**2).mean() ** 0.5)
    note = refit_notes(JobSummary.parse(summary))[1]
    assert note.startswith("Drift")
    assert f"{unseen['residual_rms']:.2f}" in note
