"""The registry, the output folder and the message agree, whatever goes wrong."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pandas as pd
import pytest
from prefect.client.orchestration import SyncPrefectClient

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.tracking.store import Store


@pytest.fixture
def quick(quick):
    """Two cells are enough here. After a typo, only that with one regime can be fitted."""
    return quick | {"orders": 1}


@pytest.fixture
def agreed(client, cli):
    """The version that the folder says it holds, once its model is seen to be the champion's."""

    def check(workspace=".hmmar", out="output/job"):
        with Store(Path(workspace).absolute()).download("models:/job@champion") as path:
            assert path.read_bytes() == Path(out, "model.json").read_bytes()
        return json.loads(Path(out, "summary.json").read_text())["version"]

    return check


def typo(values):
    return pd.concat([values[:-1], 1000 * values[-1:].abs() + 1000])


def test_a_typo_waits_as_the_challenger(refit, monthly, cli, agreed, client, prefect_url):
    refit(monthly[:200])
    typo(monthly[:201]).to_csv("job.csv")
    flags = ["--regimes", "1-2", "--orders", 1, "--horizon", 3, "--no-report"]
    printed, _ = cli("refit", "job.csv", *flags, "--strict", code=3)
    assert "typical change" in printed
    assert re.search("(?i)version 2.*challenger", printed)
    again = refit("job.csv")
    assert (again["status"], again["challenger"], agreed()) == ("rejected", 2, 1)

    run = client.get_run(again["run_id"])
    with SyncPrefectClient(prefect_url) as prefect:
        state = prefect.read_flow_run(run.data.tags["prefect.flow_run_id"]).state
    assert (state.name, state.is_completed()) == ("Rejected", True)
    assert state.message == run.data.tags["hmmar.reason"] == again["refits"][0]["reason"]
    query = {"flow_runs": {"id": {"any_": [run.data.tags["prefect.flow_run_id"]]}}}
    pages = httpx.post(f"{prefect_url}/artifacts/filter", json=query, trust_env=False).text
    assert re.search("Rejected.*2016-09-01", pages)
    (job,) = cli("status", "--json")[0]["jobs"]
    assert (job["champion"]["version"], job["challenger"]["version"]) == (1, 2)
    assert (job["last_refit"]["status"], job["drift"]["detected"]) == ("rejected", 0)
    assert "hmmar promote job" in cli("status", "job")[0]

    mended = refit(monthly[:201])
    assert (mended["status"], mended["challenger"], agreed()) == ("promoted", None, 3)
    assert "No challenger" in cli("promote", "job", code=2)[1]
    metrics, unseen = client.get_run(mended["run_id"]).data.metrics, mended["refits"][0]["unseen"]
    assert metrics["champion.log_score"] == unseen["log_score"]
    assert metrics["drift.p_value"] == unseen["p_value"]

    held = refit(1000 * monthly[:202])
    assert hmmar_flows.reproduce(held["run_id"]).identical
    assert cli("promote", "job", "--json")[0]["champion"] == agreed() == held["challenger"] == 4
    assert refit(1000 * monthly[:202])["status"] == "unchanged"
    assert (refit(1000 * monthly[:203])["status"], agreed()) == ("promoted", 5)


def test_one_of_many_series_is_held_back(refit, long_table, cli, agreed):
    refit(long_table(["a", "b"], 100))
    table = long_table(["a", "b"], 101)
    table["y"] = typo(table["y"]).to_numpy()
    summary = refit(table)
    assert (summary["status"], summary["version"], summary["challenger"]) == ("partial", 2, 3)

    def first_times():
        return list(pd.read_csv("output/job/forecast.csv").groupby("id")["time"].first())

    assert (agreed(), first_times()) == (2, ["2018-06-01", "2018-06-01"])
    assert sum(cli("status", "--json")[0]["jobs"][0]["champion"]["current_regimes"].values()) == 2
    cli("promote", "job")
    assert (agreed(), first_times()) == (3, ["2018-06-01", "2018-06-01"])


def test_an_undated_window_gets_a_drift_check(refit, monthly):
    values = monthly.reset_index(drop=True)
    refit(values[:200])
    (about,) = refit(values[7:207].reset_index(drop=True))["refits"]
    assert (about["status"], about["revised"], about["unseen"]["n"]) == ("promoted", 0, 7)


def test_a_rollback_holds(refit, monthly, cli, agreed, client):
    refit(monthly[:200])
    assert "no earlier champion" in cli("rollback", "job", code=2)[1]
    refit(monthly[:201])
    assert "no version 9" in cli("rollback", "job", 9, code=2)[1]
    assert re.search(r"jobs.*\bjob\b", cli("rollback", "jbo' OR ''='", code=2)[1])
    cli("rollback", "job")
    assert agreed() == 1
    held = refit(monthly[:202])
    assert (held["status"], held["challenger"], agreed()) == ("rejected", 3, 1)
    assert "rollback" in held["refits"][0]["reason"]
    assert hmmar_flows.reproduce(held["run_id"]).identical
    cli("promote", "job")
    assert (refit(monthly[:203])["status"], agreed()) == ("promoted", 4)
    cli("rollback", "job")
    cli("rollback", "job")
    assert agreed() == 1  # version 2 was left for a reason
    assert (refit(monthly[:204], force=True)["version"], refit(monthly[:205])["version"]) == (5, 6)

    client.set_registered_model_alias("job", "champion", 5)
    assert (refit(monthly[:100])["status"], agreed()) == ("rejected", 5)


@pytest.mark.parametrize(("table", "version"), [("tags", 2), ("aliases", None)])
def test_the_store_fails_around_the_move_of_the_alias(refit, monthly, agreed, table, version):
    refit(monthly[:200])
    with closing(sqlite3.connect(".hmmar/mlflow.db")) as database:
        database.execute(
            f"CREATE TRIGGER broken BEFORE UPDATE ON registered_model_{table} "
            "BEGIN SELECT RAISE(ABORT, 'the disk is full'); END"
        )
    summary = refit(monthly[:201])
    assert (summary["version"], summary["champion"], agreed()) == (version, *[version or 1] * 2)
    if not version:
        assert (summary["status"], Path(summary["out"]).name) == ("untracked", "unpromoted")
        assert Path(summary["out"], "forecast.csv").exists()


def test_other_commands_leave_the_champions_folder(refit, monthly, quick, agreed):
    refit(monthly[:200])
    for command in (hmmar_flows.run, hmmar_flows.fit):
        out = command(monthly, name="job", **quick).summary["out"]
        assert (Path(out), agreed()) == (Path("output/job", command.__name__).absolute(), 1)
        assert Path(out, "forecast.csv").exists()


def test_a_workspace_can_be_copied_and_moved(refit, monthly, cli, agreed):
    first = refit(monthly[:200])
    original = sorted(Path(".hmmar").rglob("*"))
    shutil.copytree(".hmmar", "a copy%20")
    assert refit(monthly[:201], workspace="a copy%20", out="other")["version"] == 2
    assert sorted(Path(".hmmar").rglob("*")) == original
    shutil.rmtree(".hmmar")
    Path("a copy%20").rename("moved")
    assert hmmar_flows.reproduce(first["run_id"], workspace="moved").identical
    cli("rollback", "job", "--workspace", "moved")
    assert agreed("moved", "other") == 1
    source = Store(Path("moved").absolute()).client.get_model_version("job", 1).source
    assert source.startswith(Path("moved").absolute().as_uri())


@pytest.mark.parametrize("lost", ["", "model.json"])
def test_lost_artefacts(refit, monthly, cli, agreed, lost):
    folder = Path(".hmmar/artifacts", refit(monthly[:200])["run_id"], "artifacts")
    (folder / lost).write_text("{") if lost else shutil.rmtree(folder)
    with pytest.raises(hm.InputError, match=r"lost or damaged.*--force"):
        refit(monthly[:201])
    assert re.search("failed.*artefacts", cli("status")[0])
    assert (refit(monthly[:201], force=True)["status"], agreed()) == ("promoted", 2)


def test_events_for_a_failed_series_and_a_stale_feed(refit, long_table, prefect_url, until):
    table = long_table(["good", "flat"])
    table.loc[table["unique_id"] == "flat", "y"] = 1.0
    refit(table, name="quiet")
    assert refit(table, name="quiet")["refits"][0]["stale_since"] == "2019-12-01"
    assert "stale_since" not in refit(table, name="quiet", max_silence="1d")["refits"][0]
    with pytest.raises(hm.InputError, match="constant"):
        refit(table[-120:]["y"], name="quiet", force=True)

    def events():
        query = {"filter": {"resource": {"id": ["hmmar.job.quiet"]}}}
        found = httpx.post(f"{prefect_url}/events/filter", json=query, trust_env=False).json()
        about = [(e["event"], str(e["payload"]["refits"][0]["id"])) for e in found["events"]]
        return len(about) == 7 and set(about)

    assert until(events, 30) == {
        ("hmmar.model.promoted", "good"),
        ("hmmar.feed.stale", "good"),
        ("hmmar.series.failed", "flat"),
        ("hmmar.series.failed", "None"),
    }


def test_prune_keeps_what_is_needed(refit, monthly, cli, client, agreed, runs):
    ids = [refit(monthly[:rows], regimes=1)["run_id"] for rows in range(200, 206)]
    client.set_registered_model_alias("job", "audited", 2)
    client.create_registered_model("theirs")
    client.create_model_version("theirs", client.get_model_version("job", 3).source, ids[2])
    before = len(runs("job"))
    (plan,) = cli("prune", "--keep", 1, "--json")[0]["jobs"]
    assert (plan["versions"], plan["runs"]) == ([1, 3, 4], [ids[3], ids[0]])
    assert len(runs("job")) == before
    assert "deleted 3 versions" in cli("prune", "job", "--keep", 1, "--yes")[0]
    assert len(runs("job")) == len(list(Path(".hmmar/artifacts").iterdir())) == before * 4 // 6
    cli("rollback", "job")
    assert agreed() == 5
    assert hmmar_flows.reproduce(ids[1]).identical
