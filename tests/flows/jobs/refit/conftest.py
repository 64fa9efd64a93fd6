"""A job in service whose stages run bare, on the real MLflow and SQLite, with no server."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import in_turn
from hmmar_flows.jobs import promotion
from hmmar_flows.jobs.refit.release import Release
from hmmar_flows.jobs.run import contested
from hmmar_flows.jobs.status import statuses
from hmmar_flows.records import packing, snapshot, tables
from hmmar_flows.report import rendering
from hmmar_flows.stages import delivery
from hmmar_flows.stages.ingest import ingest
from hmmar_flows.tracking import history
from hmmar_flows.tracking.runs import Run
from hmmar_flows.tracking.store import Store

OUT = Path("output/job")


def delivered(file, table):
    """A table that the folder and the sink agree on, or None if neither has it."""
    with closing(sqlite3.connect("sink.db")) as database:
        exists = database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [table]).fetchall()
        rows = pd.read_sql(f"SELECT * FROM {table}", database) if exists else pd.DataFrame()
    if not (OUT / file).exists():
        assert rows.empty
        return None
    written = tables.from_csv((OUT / file).read_bytes())
    texts = dict.fromkeys({"note", "grouping"} & set(written), "")
    rows = rows[list(written)].fillna(texts)
    pd.testing.assert_frame_equal(rows, written, check_dtype=False, check_exact=True)
    return written


def check_totals(totals, forecast):
    """The total of all adds up the series that are forecast for its times."""
    total = totals[totals["id"] == "total"].set_index("time")
    included = forecast.groupby("id").filter(lambda own: list(own["time"]) == list(total.index))
    assert set(total["series"]) == {included["id"].nunique()}
    pd.testing.assert_series_equal(total["mean"], included.groupby("time")["mean"].sum())


class Service:
    """A job with a sink, and what its users see."""

    def __init__(self, workspace):
        self.workspace = workspace
        self.store = Store(workspace)
        self.sink = f"sqlite:///{Path('sink.db').absolute()}"

    def refit(self, wide, force=False, **settings):
        """A table with a column `id` is taken as it is."""
        data = wide
        if wide.ndim == 2 and "id" not in wide:
            data = wide.melt(var_name="id", ignore_index=False).dropna().reset_index()
        if wide.ndim == 2:
            settings.setdefault("id", "id")
        quick = {"regimes": 1, "orders": 0, "horizon": 2, "report": False}
        job = Job(data, quick | settings | {"name": "job", "sink": self.sink}, self.workspace)
        tags = {history.SINK: self.sink, history.SINK_TABLE: "forecasts"}
        run = Run(self.store, "job", "refit", tags, children=False)
        release, data = Release(run, "job", job.out, force), ingest(job)
        run.is_lean = data.config.is_lean
        inputs = {
            "config.yaml": data.config.to_yaml().encode(),
            snapshot.SNAPSHOT: snapshot.to_parquet(data.panel.series),
        }
        run.log_files(inputs)
        screened = release.screen(data)
        findings = contested(screened, ExecutionContext(in_turn))
        summary, findings = release.release(screened, findings)
        run.log_files({"summary.json": rendering.as_json(summary)})
        run.log_findings(summary, findings)
        run.end("FINISHED")
        assert run.failure is None
        delivery.to_sink(job, replace(findings, results=release.in_service), job.out)
        return summary

    def promote(self, *ids):
        promotion.promote("job", self.workspace, None, ids)

    def retire(self, *ids):
        promotion.retire("job", ids, self.workspace, None)

    def roll_back(self):
        promotion.roll_back("job", None, self.workspace, None)

    def agreed(self):
        """Each series' first forecast, once the folder, sink, status and registry agree."""
        forecast = delivered("forecast.csv", "forecasts")
        totals = delivered("totals.csv", "forecasts_totals")
        sums = delivered("cumulative.csv", "forecasts_cumulative")
        if totals is not None:
            check_totals(totals, forecast)
        if sums is not None:
            steps = pd.concat([forecast, totals]).set_index(["id", "time"])["mean"]
            expected = steps.groupby("id").cumsum()
            pd.testing.assert_series_equal(sums.set_index(["id", "time"])["mean"], expected)

        summary = json.loads((OUT / "summary.json").read_text())
        (status,) = statuses("job", self.workspace)
        aliases = self.store.client.get_registered_model("job").aliases
        assert summary["champion"] == status["champion"]["version"] == int(aliases["champion"])
        assert summary["challenger"] == (status["challenger"] or {}).get("version")
        assert bool(summary["challenger"]) == ("challenger" in aliases)
        assert bool(summary["hold"]) == status["champion"]["held"]
        with self.store.download("models:/job@champion") as model:
            assert packing.unpack(model).read_bytes() == (OUT / "model.json").read_bytes()

        first = forecast[forecast["step"] == 1].set_index("id" if "id" in forecast else "step")
        series = summary.get("series", [summary])
        assert [one.get("origin", one["end"]) for one in series] == list(first["origin"])
        assert [one["next_value"] for one in series] == list(first["mean"])
        assert status["champion"]["origin"] == first["origin"].max()
        if "id" in forecast:
            assert [one["id"] for one in series] == list(first.index)
            troubled = {one["id"] for one in status["troubles"] if one["state"] != "stopped"}
            is_troubled = first["status"].isin(["rejected", "gone"])
            assert troubled & set(first.index) == set(first.index[is_troubled])
        return first


@pytest.fixture
def service(tmp_path, empty_database, commits_that_do_not_wait):
    (tmp_path / ".hmmar").mkdir()
    shutil.copy(empty_database, tmp_path / ".hmmar")
    return Service(tmp_path / ".hmmar")
