"""`track: lean` keeps little, and all can still be had from it."""

import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_core import InputError
from hmmar_flows.report.outputs import read_tables

SETTINGS = {"name": "job", "regimes": 2, "orders": 1, "horizon": 3, "value": list("abcde")}


@pytest.fixture(scope="module")
def wide(two_regimes):
    days = pd.date_range("2023-01-01", periods=130, name="day")
    columns = {id: two_regimes.simulate(130, seed).to_numpy() for seed, id in enumerate("abcde")}
    return 20 + pd.DataFrame(columns, days)


def artefacts(summary):
    return Path(".hmmar/artifacts", summary["run_id"], "artifacts")


def names_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_a_lean_job_in_service(client, cli, wide):
    def refit(table, **more):
        given = SETTINGS | {"track": "lean", "estimate_every": "3d"} | more
        return hmmar_flows.refit(table, **given).summary

    first = refit(wide[:120])
    forecast = Path("output/job/forecast.csv").read_bytes()
    assert names_in(Path("output/job")) == {
        *("forecast.csv", "selection.csv", "accuracy.csv", "model.json", "summary.json")
    }
    absurd = wide[:121].copy()
    absurd.iloc[-1, 1] = 1e6
    second, third = refit(absurd), refit(wide[:124])
    assert [one["status"] for one in (first, second, third)] == ["promoted", "partial", "promoted"]
    assert {name for name in names_in(artefacts(third)) if "/" not in name} == {
        *("forecast.csv.gz", "selection.csv.gz", "summary.json.gz", "champion.json.gz"),
        *("snapshot.parquet", "fitted.parquet", "config.yaml", "environment.json"),
    }
    assert pd.read_parquet(artefacts(third) / "fitted.parquet").empty
    assert len(list(Path(".hmmar").rglob("served.parquet"))) == 1
    assert cli("accuracy", "job")[0]

    model = mlflow.pyfunc.load_model(str(artefacts(third) / "model"))
    assert len(model.predict(model.input_example)) == 3
    wide.to_csv("wide.csv")
    stored = "models:/job@champion", f"runs:/{third['run_id']}", artefacts(third), "output/job"
    assert len({cli("forecast", one, "wide.csv", "--csv")[0] for one in stored}) == 1

    for run in (second["run_id"], artefacts(third)):
        assert hmmar_flows.reproduce(run).identical
    shutil.copytree(artefacts(third), "sent/alone")
    with pytest.raises(InputError, match=second["run_id"]):
        hmmar_flows.reproduce("sent/alone")
    cli("rollback", "job", 1)
    assert Path("output/job/forecast.csv").read_bytes() == forecast
    cli("prune", "--keep", 1, "--yes")
    assert not artefacts(second).exists()
    assert hmmar_flows.reproduce(third["run_id"]).identical

    # With all the tables again, a series that has gone gets its rows too.
    cli("promote", "job")
    refit(wide[:125].assign(e=np.nan), track="summary", report=False)
    assert set(pd.read_csv("output/job/params.csv")["id"]) == set("abcde")


@pytest.mark.parametrize("more", [{"auto": True}, {"joint": True}, {"pooled": True}], ids=str)
def test_the_report_has_the_tables_of_a_full_run(client, cli, wide, more):
    full = hmmar_flows.fit(wide, **SETTINGS | more, report=False, out="full")
    lean = hmmar_flows.run(wide, **SETTINGS | more, track="lean").summary
    assert "regimes.parquet" not in lean["files"]
    ids = [] if "joint" in more else ["--id", "c"]
    cli("report", lean["run_id"], *ids, "--out", "again")
    page = Path("again/report.html").read_text()
    assert "<svg" in page
    assert ("How far to trust" in page) == ("auto" in more)
    again = read_tables(Path("again"))
    assert set(again) >= {"regimes.parquet", "params.csv", "spells.csv", "forecast.csv"}
    for name, table in again.items():
        expected = read_tables(Path(full.summary["out"]), [name])[name]
        if ids:
            expected = expected[expected["id"] == "c"].reset_index(drop=True)
        pd.testing.assert_frame_equal(table, expected[list(table)], check_dtype=False, rtol=1e-6)
    assert "Error" in cli("report", lean["run_id"], "--id", "z", code=2)[1]


def test_a_monitor_that_keeps_its_parameters_has_its_report(client, cli, wide):
    settings = {"name": "job", "regimes": 2, "orders": "0-1", "estimate_every": "1y"}
    hmmar_flows.refit(wide["a"][:120], **settings, report=False)
    params = Path("output/job/params.csv").read_bytes()
    kept = hmmar_flows.refit(wide["a"], **settings).summary
    assert kept["estimate"] == {"end": "2023-04-30", "steps_ago": 10}
    assert "parameters stay" in Path("output/job/report.html").read_text()
    assert Path("output/job/params.csv").read_bytes() == params
    assert hmmar_flows.reproduce(kept["run_id"]).identical
    cli("report", "job")
    assert Path("output/job/report/params.csv").read_bytes() == params
