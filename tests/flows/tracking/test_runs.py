import html
import subprocess
import time
from pathlib import Path

import mlflow
import pytest

import hmmar_flows
from hmmar_flows.tracking.runs import Run
from hmmar_flows.tracking.store import Store


@pytest.fixture
def quick(quick, one_cell):
    return quick | one_cell


def test_orphans_are_found_whatever_their_hosts_name(client, monthly, quick):
    alive = Run(Store(Path(".hmmar").absolute()), "job", "run", {})
    now = time.time()
    Path(".hmmar/locks/abc.alive").touch()
    signs = {
        "its lock is free": {"hmmar.lock": "abc", "hmmar.heartbeat": f"{now:.0f}"},
        "silent": {"hmmar.lock": "def", "hmmar.heartbeat": f"{now - 3600:.0f}"},
        "old, of format 1": {},
        "beating": {"hmmar.lock": "def", "hmmar.heartbeat": f"{now:.0f}"},
    }
    tags = {"hmmar.host": "container-1", "hmmar.process": "1 0"}
    started = int(1000 * (now - 200_000))
    ids = [
        client.create_run(alive.experiment, started, tags | own).info.run_id
        for own in signs.values()
    ]
    hmmar_flows.run(monthly, **quick)
    states = [client.get_run(id).info.status for id in (*ids, alive.id)]
    assert states == ["KILLED"] * 3 + ["RUNNING"] * 2
    alive.end("FINISHED")
    assert not list(Path(".hmmar/locks").glob("*.alive"))


@pytest.mark.parametrize("command", [hmmar_flows.run, hmmar_flows.refit])
def test_a_job_nests_in_the_users_run(client, monthly, quick, command, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    with mlflow.start_run(experiment_id=client.create_experiment("mine")) as outer:
        run = client.get_run(command(monthly, **quick).summary["run_id"])
        assert mlflow.active_run().info.run_id == outer.info.run_id
    assert run.data.tags["mlflow.parentRunId"] == outer.info.run_id
    assert run.info.experiment_id == outer.info.experiment_id


def test_a_run_nests_in_mlflows_default_store(client, monthly, quick):
    Path("mlflow.db").write_bytes(Path(".hmmar/mlflow.db").read_bytes())
    experiment = mlflow.create_experiment("mine", Path("mlruns").absolute().as_uri())
    with mlflow.start_run(experiment_id=experiment) as outer:
        run_id = hmmar_flows.run(monthly, **quick).summary["run_id"]
    assert mlflow.get_run(run_id).data.tags["mlflow.parentRunId"] == outer.info.run_id
    assert hmmar_flows.reproduce(run_id).identical


def test_a_run_has_a_description_and_a_source(client, monthly, quick):
    def git(*arguments):
        own = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
        return subprocess.check_output(["git", *own, *arguments], text=True).strip()

    def tags(source):
        return client.get_run(hmmar_flows.run(source, **quick).summary["run_id"]).data.tags

    monthly.rename("![x](http://host.test) <b>").to_csv("sales.csv")
    config = Path("job.yaml").absolute()
    config.write_text("data: sales.csv")
    assert "mlflow.source.git.commit" not in tags("job.yaml")
    git("init", "--quiet")
    git("add", "job.yaml")
    git("commit", "--quiet", "--message", "Add the job")
    found = tags("job.yaml")
    assert found["mlflow.source.name"] == str(config)
    assert found["mlflow.source.git.commit"] == git("rev-parse", "HEAD")
    assert found["hmmar.source.changed"] == "false"
    note = found["mlflow.note.content"]
    assert "2 regimes and 1 lag" in note.splitlines()[0]
    assert "![x](http://host.test) <b>" in html.unescape(note)
    assert not any(mark in note for mark in ("[", "<", "://"))
    config.write_text("data: sales.csv\nseed: 1")
    assert tags("job.yaml")["hmmar.source.changed"] == "true"
