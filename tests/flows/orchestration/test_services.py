"""`serve` and `ui`, Dask, and a team's servers."""

import os
import re
import shutil
import signal
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
from prefect.client.orchestration import SyncPrefectClient
from prefect.states import Scheduled

import hmmar_flows
from hmmar_flows.orchestration.processes import free_port

JOB = "data: sales.csv\nregimes: 2\norders: 1\nreport: false\nschedule: {interval: 10s}\n"


def stop(process, number):
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    process.wait(20)
    alive = psutil.wait_procs(family, timeout=5)[1]
    assert [member for member in alive if member.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in process.err() + process.out()


def environment(process):
    try:
        return process.environ()
    except psutil.Error:  # it has ended
        return {}


@pytest.fixture
def serve(start, tmp_path, empty_prefect_database):
    """With a database of its own: other tests' runs would fill the 200 rows that Prefect lists."""
    home = tmp_path / "prefect home"
    home.mkdir()
    shutil.copy(empty_prefect_database, home)
    env = {"PREFECT_HOME": str(home)}
    return lambda config: start("hmmar", "serve", config, "--prefect-port", 0, **env)


def test_a_schedule_survives_a_failure_and_promotes_twice(serve, monthly, client, until):
    Path("sales.yaml").write_text(JOB)
    Path("flows").mkdir()  # as Prefect's users have
    Path("flows/__init__.py").write_text("raise ImportError")
    process = serve("sales.yaml")
    until(lambda: "sales.yaml: failed" in process.out())
    api = re.search(r"http://127.0.0.1:\d+", process.out())[0] + "/api"

    # What downtime leaves: runs that are long overdue.
    with SyncPrefectClient(api) as prefect:
        (deployment,) = prefect.read_deployments()
        overdue = [
            prefect.create_flow_run_from_deployment(
                deployment.id,
                state=Scheduled(scheduled_time=datetime.now(UTC) - timedelta(hours=hours)),
            )
            for hours in range(1, 9)
        ]
        for promotions, rows in enumerate((200, 230), 1):
            monthly[:rows].to_csv("draft.csv")
            Path("draft.csv").replace("sales.csv")
            until(lambda: process.out().count("sales: promoted") == promotions)  # noqa: B023
        backlog = [prefect.read_flow_run(run.id).state_name for run in overdue]
    assert backlog.count("Skipped") >= 6
    assert int(client.get_model_version_by_alias("sales", "champion").version) == 2
    stop(process, signal.SIGTERM)


def test_serve_outlives_a_stuck_run_a_killed_one_and_its_own_server(serve, monthly, client, until):
    os.mkfifo("sales.csv")  # reading it never ends
    Path("sales.yaml").write_text(JOB + "refit: {timeout: 8s}")
    process = serve("sales.yaml")
    until(lambda: re.search("sales: failed.*0:00:08", process.out()))
    Path("sales.yaml").write_text(JOB)

    def runs():
        family = psutil.Process(process.pid).children(recursive=True)
        return [member for member in family if "PREFECT__FLOW_RUN_ID" in environment(member)]

    timed_out = set(runs())
    until(lambda: set(runs()) - timed_out).pop().kill()
    until(lambda: "sales: failed. Its run was killed" in process.out())
    monthly.to_csv("draft.csv")
    Path("draft.csv").replace("sales.csv")
    until(lambda: "sales: promoted" in process.out())

    family = psutil.Process(process.pid).children(recursive=True)
    next(p for p in family if p.cmdline()[2:4] == ["-m", "uvicorn"]).kill()
    until(lambda: "server died" in process.err())
    monthly[:100].to_csv("draft.csv")
    Path("draft.csv").replace("sales.csv")
    until(lambda: re.search("sales: rejected.*260 to 100", process.out()))
    with SyncPrefectClient(re.search(r"http://127.0.0.1:\d+", process.out())[0] + "/api") as api:
        until(lambda: {"TimedOut", "Rejected"} <= {run.state_name for run in api.read_flow_runs()})
    stop(process, signal.SIGTERM)


def test_stopping_serve_leaves_the_schedule_to_another(start, client, prefect_url, until):
    Path("rare.yaml").write_text("data: sales.csv\nschedule: {cron: '0 0 1 1 *'}")
    process = start("hmmar", "serve", "rare.yaml", PREFECT_API_URL=prefect_url)
    with SyncPrefectClient(prefect_url) as prefect:

        def deployments():
            return [one for one in prefect.read_deployments() if one.name == "rare"]

        until(lambda: any(one.last_polled for one in deployments()))
        stop(process, signal.SIGINT)
        (deployment,) = deployments()
        prefect.delete_deployment(deployment.id)
    assert (deployment.paused, deployment.schedules[0].active) == (False, True)


def test_a_work_pool_keeps_its_registry(start, root, client, prefect_url, tmp_path, until):
    """The shipped deployment, on a worker that clones the repository for each run."""
    repository = tmp_path / "repository"
    for folder in ("configs", "data"):
        shutil.copytree(root / folder, repository / folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Add a job"]):
        subprocess.run(["git", *command], cwd=repository, check=True)
    pull = (
        f"pull:\n- prefect.deployments.steps.git_clone: {{repository: '{repository.as_uri()}'}}\n"
    )
    (repository / "prefect.yaml").write_text((root / "prefect.yaml").read_text() + pull)
    shutil.copytree(".hmmar", "hmmar/workspace")

    def prefect(*arguments):
        env = {"PREFECT_API_URL": prefect_url, "HOME": str(tmp_path)}
        process = start("prefect", "--no-prompt", *arguments, cwd=repository, **env)
        assert process.wait(200) == 0, process.err() + process.out()
        return process.out() + process.err()

    prefect("work-pool", "create", "hmmar", "--type", "process")
    prefect("deploy", "--name", "rates")
    with SyncPrefectClient(prefect_url) as api:
        deployment = api.read_deployment_by_name("hmmar-scheduled-refit/rates")
        said = []
        for parameters in ({}, {"workspace": None}):
            api.create_flow_run_from_deployment(deployment.id, parameters=parameters)
            said.append(prefect("worker", "start", "--pool", "hmmar", "--run-once"))
    assert ["rates: warning" in text for text in said] == [False, True]
    assert list(Path("hmmar/workspace").glob("artifacts/*/*/model/MLmodel"))
    assert Path("hmmar/output/rates/forecast.csv").exists()


@pytest.mark.parametrize(
    ("config", "message"),
    [("data: a.csv", "no schedule"), ("data: a.csv\nschedule: {cron: daily}", "'daily'")],
)
def test_a_bad_schedule_is_refused_at_once(cli, config, message):
    Path("job.yaml").write_text(config)
    assert message in cli("serve", "job.yaml", code=2)[1]


def test_the_interfaces_listen_on_loopback(start, monthly, quick, one_cell, client, until):
    run_id = hmmar_flows.run(monthly, **quick | one_cell).summary["run_id"]
    process = start("hmmar", "ui", "--mlflow-port", 0, "--prefect-port", 0)
    until(lambda: "Prefect:" in process.out() or process.poll())
    mlflow, prefect = re.findall(r"http://\S+", process.out())
    with httpx.Client(trust_env=False) as web:
        assert "<html" in web.get(prefect, follow_redirects=True).text
        shown = web.get(
            f"{mlflow}/get-artifact", params={"run_uuid": run_id, "path": "forecast.csv"}
        )
    assert shown.text == Path("output/series/forecast.csv").read_text()
    family = psutil.Process(process.pid).children(recursive=True)
    listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    stop(process, signal.SIGINT)


def assert_same_tables(found, expected):
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True)


def test_dask_gives_the_bits_of_threads_though_a_worker_is_killed(
    start, long_table, quick, client, until, tmp_path
):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client

    port = free_port()
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    start("dask", "scheduler", "--port", port, "--dashboard-address", "127.0.0.1:0", *local)
    workers = []
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        options = [
            "--nthreads",
            1,
            "--no-nanny",
            "--name",
            name,
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers.append(start("dask", "worker", address, *options, *local, cwd=name))
    table = long_table([f"s{n}" for n in range(12)])

    with Client(address, timeout=60, set_as_default=False) as cluster, ThreadPoolExecutor() as pool:
        cluster.wait_for_workers(2, 60)
        assert_same_tables(
            hmmar_flows.run(table, dask=address, **quick).tables,
            hmmar_flows.fit(table, **quick).tables,
        )

        def kill_one_at_work():
            until(lambda: list(Path(".hmmar/cache").glob("[!.]*")))
            busy = all(cluster.processing().values())
            workers[0].kill()
            return busy

        slow = quick | {"restarts": 6000}
        shutil.rmtree(".hmmar/cache")
        killed = pool.submit(kill_one_at_work)
        found = hmmar_flows.run(table, dask=address, **slow).tables
        assert killed.result()
    assert_same_tables(found, hmmar_flows.fit(table, **slow).tables)
    assert not [*(tmp_path / "one").iterdir(), *(tmp_path / "two").iterdir()]


def test_a_local_dask_cluster(hmmar, monthly, quick, quick_flags, client, prefect_url):
    monthly.to_csv("sales.csv")
    Path("job.yaml").write_text("data: sales.csv\ndask: local\nworkers: 1")
    summary, errors = hmmar("run", "job.yaml", *quick_flags, "--json", PREFECT_API_URL=prefect_url)
    assert summary["selected"] == hmmar_flows.fit(monthly, **quick).summary["selected"]
    assert all(
        line.startswith(("Starting", "Fitting", "Forecasting", "Warning: The winner"))
        for line in errors.splitlines()
    )


def test_a_teams_servers_on_postgresql(postgres, serving, hmmar, monthly, quick_flags, tmp_path):
    mlflow = serving(
        *("mlflow", "server", "--backend-store-uri", f"postgresql+psycopg2://{postgres}/mlflow"),
        *("--artifacts-destination", tmp_path / "proxied", "--workers", 1),
        health="/health",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    )
    prefect = serving(
        *("prefect", "server", "start", "--no-ui"),
        health="/api/health",
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"postgresql+asyncpg://{postgres}/prefect",
    )
    env = {
        "MLFLOW_TRACKING_URI": mlflow.url.replace("//", "//me:s3cret@"),
        "PREFECT_API_URL": f"{prefect.url}/api",
    }
    for rows in (200, 230):
        monthly[:rows].to_csv("sales.csv")
        summary, errors = hmmar("refit", "sales.csv", *quick_flags, "--json", **env)
    assert (summary["status"], summary["version"]) == ("promoted", 2)
    assert "mean" in hmmar("forecast", "models:/sales@champion", "sales.csv", **env)[0]
    Path("sales.csv").unlink()
    assert "last bit" in hmmar("reproduce", summary["run_id"], "--workspace", "other", **env)[0]

    assert not Path(".hmmar/mlflow.db").exists()
    assert list(tmp_path.glob("proxied/**/MLmodel"))
    pages = httpx.post(f"{prefect.url}/api/artifacts/filter", trust_env=False).text
    assert f"{mlflow.url}/#/experiments" in pages
    kept = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert "s3cret" not in pages + errors + kept.decode(errors="ignore")
