"""hmmar says what it waits for, and ends in bounded time."""

import pickle
from pathlib import Path

import psutil
import pytest
from prefect.context import serialize_context
from prefect.task_runners import ThreadPoolTaskRunner

import hmmar_flows
from hmmar_flows.errors import ServiceError
from hmmar_flows.orchestration import clusters
from hmmar_flows.orchestration.processes import free_port

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_a_cluster_with_no_workers(start, long_table, quick, client, monkeypatch, caplog, until):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client

    monkeypatch.setattr(clusters, "PATIENCE", 1.0)
    port, table = free_port(), long_table(["a", "b", "c"])
    address = f"tcp://127.0.0.1:{port}"
    start("dask", "scheduler", "--port", port, *LOCAL)
    with Client(address, timeout=60, set_as_default=False) as cluster, ThreadPoolExecutor() as pool:
        with pytest.raises(ServiceError, match="No worker joined"):
            hmmar_flows.run(table, dask=address, **quick)

        worker = start("dask", "worker", address, "--nthreads", 1, "--no-nanny", *LOCAL)
        cluster.wait_for_workers(1, 60)
        pool.submit(lambda: (until(lambda: any(cluster.processing().values())), worker.kill()))
        with pytest.raises(ServiceError, match="No worker joined"):
            hmmar_flows.run(table, dask=address, **quick)


def test_a_scheduler_that_lacks_hmmar(start, monthly, quick, client):
    from distributed import Client

    # Python finds no module whose entry here is None, just as if it were not installed.
    Path("without_hmmar.py").write_text("import sys\nsys.modules['hmmar_flows'] = None\n")
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    start("dask", "scheduler", "--port", port, "--preload", "without_hmmar.py", *LOCAL)
    Client(address, timeout=60, set_as_default=False).close()  # waits until it listens
    with pytest.raises(ServiceError, match=f"not installed on the Dask scheduler at {address}"):
        hmmar_flows.run(monthly, dask=address, **quick)


def test_a_task_carries_none_of_the_flows_data(monthly, quick, client, monkeypatch):
    """What Prefect would send to a Dask worker is taken where a task is submitted."""
    submit, sent = ThreadPoolTaskRunner.submit, []

    def spy(runner, *arguments):
        context = serialize_context()
        for above in ("flow_run_context", "task_run_context"):
            sent.append(pickle.dumps(context[above]["parameters"]))
        return submit(runner, *arguments)

    monkeypatch.setattr(ThreadPoolTaskRunner, "submit", spy)
    hmmar_flows.run(monthly, **quick)
    assert set(sent) == {pickle.dumps({})}


@pytest.mark.server
def test_a_refit_ends_though_prefects_server_dies(start, monthly, quick_flags, until):
    monthly.to_csv("job.csv")
    process = start("hmmar", "refit", "job.csv", *quick_flags, "--restarts", 3000)
    until(lambda: "Fitting" in process.err())
    for child in psutil.Process(process.pid).children(recursive=True):
        child.kill()
    code = process.wait(120)
    assert (code, "Traceback" in process.err()) == (0, False)
    assert "Prefect's server does not answer" in process.err()
    assert "now the champion" in process.out()
    assert Path("output/job/forecast.csv").exists()
