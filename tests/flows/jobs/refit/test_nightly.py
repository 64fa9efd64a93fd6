"""What a team gets each morning from a job of many series."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_flows.jobs.refit import judge as judging
from hmmar_flows.tracking.registry import Registry
from hmmar_flows.tracking.store import Store

DAYS = pd.date_range("2024-01-01", periods=120, name="date")


@pytest.fixture
def quick(quick):
    return quick | {"regimes": 1, "orders": 1, "id": "id"}


def sales(days, ids="abc", **spikes):
    """A spike is named by its series, and gives its row."""
    noise = np.random.default_rng(0).normal(200, 2, (len(DAYS), 3))
    wide = pd.DataFrame(noise, DAYS, list("abc"))
    for id, row in spikes.items():
        wide.loc[DAYS[row], id] = 600.0
    long = wide[:days][list(ids)].melt(var_name="id", value_name="y", ignore_index=False)
    return long.reset_index()


def served():
    """Each series' origin and status, once its forecast is seen to start the day after."""
    table = pd.read_csv("output/job/forecast.csv", parse_dates=["time", "origin"])
    assert list(table)[-2:] == ["origin", "status"]
    assert ((table["time"] - table["origin"]).dt.days == table["step"]).all()
    assert table.notna().all(axis=None)
    first = table.groupby("id").first()
    return {id: (DAYS.get_loc(row["origin"]), row["status"]) for id, row in first.iterrows()}


def test_a_held_series_stays_fresh_and_goes_on_after_a_lone_outlier(refit, cli, client, faults):
    refit(sales(80))
    summary = refit(sales(81, b=80), report=True)
    assert served() == {"a": (80, "promoted"), "b": (80, "rejected"), "c": (80, "promoted")}
    assert "Series that need attention" in Path("output/job/report.html").read_text()
    (trouble,) = cli("status", "--json")[0]["jobs"][0]["troubles"]
    assert (trouble["id"], trouble["state"]) == ("b", "held")
    assert hmmar_flows.reproduce(summary["run_id"]).identical
    assert faults(client.download_artifacts(summary["run_id"], "")) == []

    refit(sales(82, b=80), horizon=5, levels=[50])
    table = pd.read_csv("output/job/forecast.csv")
    assert served()["b"] == (81, "rejected")
    assert (len(table), list(table.filter(like="lo_"))) == (15, ["lo_50"])
    assert table["mean"].between(195, 205).all()

    summary = refit(sales(83, b=80))
    assert (summary["status"], summary["challenger"]) == ("promoted", None)
    assert summary["refits"][1]["outliers"] == [f"{DAYS[80]:%F}"]
    assert faults(client.download_artifacts(summary["run_id"], "")) == []
    assert pd.read_csv("output/job/forecast.csv")["std"].max() < 3
    assert refit(sales(83, b=80))["status"] == "unchanged"


def test_the_folder_says_when_all_are_rejected(refit):
    refit(sales(80), report=True)
    refit(sales(82).eval("y = 100 * y"), report=True)
    assert set(served().values()) == {(81, "rejected")}
    assert json.loads(Path("output/job/summary.json").read_text())["status"] == "rejected"
    assert pd.read_csv("output/job/forecast.csv")["mean"].max() < 205
    assert refit(sales(80), report=True)["status"] == "unchanged"
    assert set(served().values()) == {(79, "unchanged")}


def test_single_series_are_promoted_and_retired(refit, cli):
    refit(sales(80))
    refit(sales(81, a=80, b=80))
    assert "'a', 'b'" in cli("promote", "job", "--id", "c", code=2)[1]
    cli("promote", "job", "--id", "a")
    assert served() == {"a": (80, "promoted"), "b": (80, "rejected"), "c": (80, "promoted")}
    assert [one["id"] for one in cli("status", "--json")[0]["jobs"][0]["troubles"]] == ["b"]
    cli("retire", "job", "--id", "c")
    cli("promote", "job")
    assert served() == {"a": (80, "promoted"), "b": (80, "promoted")}

    assert refit(sales(82, "a", a=80))["status"] == "partial"
    assert served() == {"a": (81, "promoted"), "b": (80, "gone")}
    assert "no series" in cli("retire", "job", "--id", "a", "--id", "b", code=2)[1]
    cli("retire", "job", "--id", "b")
    assert refit(sales(83, "a", a=80))["status"] == "promoted"


def test_a_rollback_during_a_refit_holds(refit, cli, champion, monkeypatch):
    refit(sales(80))
    refit(sales(81))
    judge, pending = judging.judge, [True]

    def slow(*arguments):
        if pending and pending.pop():  # from another workspace, which the lock does not hold up
            registry = Registry(Store(Path(".hmmar").absolute()), "job")
            registry.roll_back(registry.versions()[0])
        return judge(*arguments)

    monkeypatch.setattr(judging, "judge", slow)
    summary = refit(sales(82))
    assert (summary["status"], summary["challenger"], champion()) == ("rejected", 3, 1)


def test_after_a_hold_ends_the_champion_catches_up(refit, cli):
    refit(sales(80))
    refit(sales(81))
    cli("rollback", "job")
    cli("promote", "job")
    assert refit(sales(81))["status"] == "promoted"


def test_new_and_sparse_series_pass_the_checks(refit):
    values = np.zeros(120)
    values[[30, 70, 119]] = 1, 1, 5
    slow = pd.DataFrame({"date": DAYS, "id": "slow", "y": values})
    new = pd.DataFrame({"date": DAYS[-2:], "id": "new", "y": [40.0, 45.0]})
    refit(pd.concat([slow[:-1], new[:-1]]), auto=True)
    assert refit(pd.concat([slow, new]), auto=True)["status"] == "promoted"


def test_the_track_record_scores_what_was_served(refit, cli, client):
    made = []
    for days in (80, 81, 82):
        refit(sales(days))
        made.append(pd.read_csv("output/job/forecast.csv", parse_dates=["time"]))
    cli("prune", "--keep", 0, "--yes")
    final = sales(83)
    final.loc[final["date"] == DAYS[80], "y"] += 3  # a revision
    summary = refit(final, report=True)

    rows = pd.concat(made).merge(final, left_on=["id", "time"], right_on=["id", "date"])
    rows = rows.eval(
        "mae = abs(y - median) \n bias = mean - y \n coverage_80 = lo_80 <= y <= hi_80"
    )
    expected = rows.groupby(["id", "step"])[["mae", "bias", "coverage_80"]].mean()
    table = pd.read_csv("output/job/accuracy.csv")
    np.testing.assert_allclose(table[list(expected)], expected)
    assert table["n"].tolist() == [3, 2, 1] * 3
    shown = pd.DataFrame(cli("accuracy", "job", "--json")[0]["accuracy"])
    pd.testing.assert_frame_equal(shown, table)
    text = " ".join(cli("accuracy", "job")[0].split())
    assert "pinball" in text
    assert f"Their MASE is {np.average(shown['mase'], weights=shown['n']):.2f}, against" in text
    metrics = client.get_run(summary["run_id"]).data.metrics
    assert metrics["accuracy.mae"] == pytest.approx(rows["mae"].mean())
    assert "Track record" in Path("output/job/report.html").read_text()
