"""The tracked flow, and its reproduction."""

import http.server
import json
import re
import threading
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

import httpx
import pandas as pd
import psutil
import pytest

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.execution.cache import CellCache


def prefect_search(url, kind, flow_run_id):
    query = {"flow_runs": {"id": {"any_": [flow_run_id]}}}
    return httpx.post(f"{url}/{kind}/filter", json=query, trust_env=False).json()


def artefacts(client, run_id):
    return Path(unquote(urlsplit(client.get_run(run_id).info.artifact_uri).path))


def test_the_main_job_with_nothing_configured(start, root, tmp_path, prefect_url, until):
    from hmmar_flows.tracking.store import Store

    workspace = tmp_path / "a b%20c?#"
    process = start(
        "hmmar", "run", root / "configs/gdp.yaml", "--out", "out", "--workspace", workspace
    )
    server = until(
        lambda: (found := psutil.Process(process.pid).children(recursive=True))[1:] and found
    )
    assert process.wait(240) == 0, process.err()
    assert not any(member.is_running() for member in server)
    *stages, warning = (line for line in process.err().splitlines() if "Compiling" not in line)
    assert [line.split()[0] for line in stages] == ["Starting", "Fitting", "Forecasting"]
    assert all(part in warning for part in ("Warning", "K=2, p=1", "0.35", "BIC"))
    assert "*493.53" in process.out()
    assert sorted(path.name for path in tmp_path.iterdir()) == [workspace.name, "out"]

    summary, client = json.loads(Path("out/summary.json").read_text()), Store(workspace).client
    parent = client.get_run(summary["run_id"])
    assert (parent.info.status, parent.data.metrics["bic"]) == (
        "FINISHED",
        summary["selected"]["bic"],
    )
    assert (parent.data.params["seed"], parent.data.params["data.frequency"]) == ("0", "QS-JAN")
    assert parent.inputs.dataset_inputs[0].dataset.digest == summary["data_hash"][:32]
    assert parent.data.tags["version.pandas"] == pd.__version__
    kept = {path.name for path in artefacts(client, parent.info.run_id).iterdir()}
    assert kept == {*summary["files"], "config.yaml", "environment.json", "snapshot.parquet"}

    children = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    )
    assert [child.info.status for child in children] == ["FINISHED"] * 20
    (winner,) = (child for child in children if child.data.tags["hmmar.selected"] == "true")
    trace = sorted(client.get_metric_history(winner.info.run_id, "em_loglik"), key=lambda m: m.step)
    assert trace[0].value < trace[-1].value == summary["selected"]["loglik"]
    folder = artefacts(client, winner.info.run_id)
    assert hm.Model.load(folder / "model.json") == hm.Model.load("out/model.json")
    assert len(pd.read_csv(folder / "restarts.csv")) == winner.data.metrics["restarts"]

    # Prefect's database is the one that the tests' server reads.
    flow_run = parent.data.tags["prefect.flow_run_id"]
    tasks = prefect_search(prefect_url, "task_runs", flow_run)
    assert [task["state_type"] for task in tasks if task["name"].startswith("K=")] == [
        "COMPLETED"
    ] * 20
    assert parent.info.run_id in prefect_search(prefect_url, "artifacts", flow_run)[0]["data"]


def test_the_flow_gives_the_librarys_bits_whatever_the_workers(monthly, quick, client):
    expected = hm.select(monthly, regimes=[1, 2], orders=[0, 1], seed=4)
    found = hmmar_flows.run(monthly, seed=4, workers=3, **quick).tables
    pd.testing.assert_frame_equal(found["selection"], expected.table, check_exact=True)
    assert (
        found["forecast"]["hi_95"].tolist() == expected.best.forecast(3, seed=4)["hi_95"].tolist()
    )


def test_a_failed_flow_leaves_a_failed_run_with_the_reason(runs):
    with pytest.raises(hm.InputError, match="constant"):
        hmmar_flows.run(pd.Series([2.0] * 40), name="flat")
    (run,) = runs("flat")
    assert run.info.status == "FAILED"
    assert "constant" in run.data.tags["hmmar.reason"]


def test_backtest(cli, monthly, quick_flags, client):
    monthly.to_csv("sales.csv")
    text, _ = cli("backtest", "sales.csv", "--origins", 30, *quick_flags)
    expected = hm.backtest(monthly, origins=30, horizon=3, regimes=[1, 2], orders=[0, 1])
    assert expected.verdict[0] in text
    pd.testing.assert_frame_equal(pd.read_csv("output/sales/scores.csv"), expected.scores)
    metrics = client.get_run(text.split("MLflow run ")[1][:32]).data.metrics
    assert metrics["backtest.ar.crps"] == expected.scores["crps"][1]


def test_passing_faults_are_retried_and_no_secret_is_kept(monthly, quick, client, prefect_url):
    answers, asked = [503, 200, 404], []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(answers.pop(0))
            self.send_header("Retry-After", "3")
            asked.append(time.monotonic())
            self.end_headers()
            self.wfile.write(monthly.to_csv().encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        secret = "hunter" + "2"
        url = f"http://me:{secret}@127.0.0.1:{server.server_port}/sales.csv?key={secret}"
        assert hmmar_flows.run(url, **quick | {"report": True}).status == "ok"
        with pytest.raises(hm.InputError, match="404"):
            hmmar_flows.run(url, **quick)
        server.shutdown()
    assert answers == []
    assert asked[1] - asked[0] >= 3
    from prefect.settings import get_current_settings

    for folder in (Path(), get_current_settings().home):
        for path in filter(Path.is_file, folder.rglob("*")):
            assert secret.encode() not in path.read_bytes(), path


def test_a_run_reproduces_with_its_source_gone_and_fails_when_it_should(
    cli, monthly, quick, client
):
    monthly.to_csv("sales.csv")
    run_id = hmmar_flows.run("sales.csv", transform="diff", average=True, paths=3, **quick).summary[
        "run_id"
    ]
    Path("sales.csv").unlink()
    assert "last bit" in cli("reproduce", run_id)[0]

    folder = artefacts(client, run_id)
    forecast = pd.read_csv(folder / "forecast.csv")
    forecast.assign(hi_95=forecast["hi_95"] + 0.001).to_csv(folder / "forecast.csv", index=False)
    versions = json.loads((folder / "environment.json").read_text())
    (folder / "environment.json").write_text(json.dumps(versions | {"numpy": "1.0"}))
    text, _ = cli("reproduce", run_id, code=1)
    assert re.search(r"forecast\.csv.*hi_95.*3 of 3", text)
    assert re.search(r"numpy.* 1\.0", text)
    assert "0" * 32 in cli("reproduce", "0" * 32, code=2)[1]


def test_the_cache_is_used_only_when_it_is_right(cli, monthly, quick_flags, client):
    monthly.to_csv("sales.csv")
    first, _ = cli("run", "sales.csv", *quick_flags, "--json")
    entries = sorted(Path(".hmmar/cache").iterdir())
    entries[0].write_bytes(entries[0].read_bytes().replace(b'"loglik": -', b'"loglik": '))
    entries[1].write_bytes(entries[2].read_bytes())
    second, errors = cli("run", "sales.csv", *quick_flags, "--json")
    assert re.search("2 of 4 .*cache", errors)
    assert second["selected"] == first["selected"]
    assert "cache" not in cli("run", "sales.csv", *quick_flags, "--seed", 1)[1]

    CellCache(Path(".hmmar/cache"), max_bytes=20_000).prune()
    assert 0 < sum(path.stat().st_size for path in Path(".hmmar/cache").iterdir()) <= 20_000
