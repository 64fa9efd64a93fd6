"""Kills, interrupts, races and lost servers, with real processes."""

import json
import re
import signal
import socket
from pathlib import Path

import psutil
import pytest

import hmmar_flows
from hmmar_flows.orchestration.processes import free_port

SLOW = ["--regimes", "2-4", "--orders", "0-1", "--restarts", "4000", "--no-report"]


def cached():
    return {path.name for path in Path(".hmmar/cache").glob("[!.]*")}


def all_gone(processes):
    alive = psutil.wait_procs(processes, timeout=15)[1]
    return all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


def test_kill_9_at_several_stages_loses_nothing(
    start, cli, monthly, client, runs, prefect_url, until
):
    monthly[:200].to_csv("sales.csv")
    cli("refit", "sales.csv", *SLOW, "--restarts", 16)  # only the runs to be killed must be slow
    monthly.to_csv("sales.csv")
    known, model = cached(), Path("output/sales/model.json")
    served = model.read_bytes()
    stages = [
        lambda: runs("sales", "attributes.status = 'RUNNING'"),
        lambda: len(cached() - known) >= 2,
        lambda: len(list(Path(".hmmar/artifacts").glob("*/*/champion"))) > 0,
    ]
    for reached in stages:
        process = start("hmmar", "refit", "sales.csv", *SLOW, PREFECT_API_URL=prefect_url)
        until(reached)
        process.kill()
        assert process.wait() == -signal.SIGKILL
        assert int(client.get_model_version_by_alias("sales", "champion").version) == 1
        assert model.read_bytes() == served
    assert "mean" in cli("forecast", "models:/sales@champion", "sales.csv")[0]

    summary, errors = cli("refit", "sales.csv", *SLOW, "--json")
    assert re.search("6 of 6 .*cache", errors)
    assert (summary["status"], summary["version"]) == ("promoted", 2)
    assert hmmar_flows.reproduce(summary["run_id"]).identical
    parents = runs("sales", "tags.hmmar.command = 'refit'")
    assert sorted(run.info.status for run in parents) == ["FINISHED"] * 2 + ["KILLED"] * 3
    assert not runs("sales", "attributes.status = 'RUNNING'")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_process(start, monthly, runs, until, number):
    monthly.to_csv("sales.csv")
    process = start("hmmar", "run", "sales.csv", "--regimes", "6-8", "--restarts", 100_000)
    until(lambda: "Fitting" in process.err())
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    assert process.wait(15) in (128 + number, -number)
    assert family
    assert all_gone(family)
    assert "Traceback" not in process.err()
    assert runs("sales")[-1].info.status == ("RUNNING" if number == signal.SIGKILL else "KILLED")


def test_two_refits_at_once_on_a_new_machine(start, monthly, quick_flags, tmp_path):
    monthly.to_csv("sales.csv")
    env = {"PREFECT_HOME": str(tmp_path / "new home")}
    both = [start("hmmar", "refit", "sales.csv", *quick_flags, "--json", **env) for _ in range(2)]
    assert [process.wait(300) for process in both] == [0, 0], [process.err() for process in both]
    summaries = sorted((json.loads(process.out()) for process in both), key=lambda s: s["status"])
    assert [(s["status"], s["champion"]) for s in summaries] == [("promoted", 1), ("unchanged", 1)]


@pytest.mark.parametrize("scheme", ["http", "postgresql+psycopg2"])
@pytest.mark.parametrize("silent", [False, True])
@pytest.mark.usefixtures("prefect_url")  # or the command would leave a server half started
def test_an_unreachable_store_is_reported(cli, monthly, monkeypatch, scheme, silent):
    monkeypatch.setattr("hmmar_flows.tracking.store._PATIENCE", 2)  # the least that libpq takes
    monthly.to_csv("sales.csv")
    with socket.create_server(("127.0.0.1", 0)) as never_answers:
        port = never_answers.getsockname()[1] if silent else free_port()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{scheme}://me:s3cret@127.0.0.1:{port}/db")
        _, errors = cli("run", "sales.csv", code=1)
    assert "MLFLOW_TRACKING_URI" in errors
    assert f"127.0.0.1:{port}" in errors
    assert "s3cret" not in errors


def test_results_outlive_the_tracking_server(
    start, serving, monthly, empty_database, prefect_url, until
):
    monthly.to_csv("sales.csv")
    Path("server.db").write_bytes(empty_database.read_bytes())
    server = serving(
        *("mlflow", "server", "--backend-store-uri", "sqlite:///server.db", "--workers", 1),
        health="/health",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    )
    env = {"MLFLOW_TRACKING_URI": server.url, "PREFECT_API_URL": prefect_url}
    process = start("hmmar", "refit", "sales.csv", *SLOW, "--json", **env)
    until(lambda: "Fitting" in process.err())
    for member in [*psutil.Process(server.pid).children(recursive=True), server]:
        member.kill()
    assert process.wait(120) == 4, process.err()
    summary = json.loads(Path("output/sales/summary.json").read_text())
    assert summary == json.loads(process.out())
    assert (summary["status"], summary["version"], summary["selected"]["regimes"]) == (
        "untracked",
        None,
        2,
    )
