import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm
import hmmar_flows
from hmmar_flows.records import results, tables
from hmmar_flows.report import outputs

IDS = [
    "007",
    "NA",
    "../up",
    "=1+1",
    "'quoted'",
    "<script>x</script>",
    "a,b\nc",
    "é" * 400,
    "50%_$^$",
]


def test_each_series_gets_what_it_gets_alone(long_table, quick):
    table = long_table([f"s{n}" for n in range(7)])
    together = hmmar_flows.fit(table, **quick).tables
    for id in ("s0", "s5"):
        alone = hmmar_flows.fit(table[table["unique_id"] == id][["ds", "y"]], **quick).tables
        for name, expected in alone.items():
            assert together[name].columns[0] == "id"
            found = pd.DataFrame(dict(tables.split(together[name]))[id])[expected.columns]
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_several_value_columns_are_several_series(cli, root, quick_flags):
    file = root / "data/fedfunds.csv"
    summary, _ = cli(
        "fit", file, "--value", "fedfunds", "--value", "inflation", *quick_flags, "--json"
    )
    assert [series["id"] for series in summary["series"]] == ["fedfunds", "inflation"]
    again, _ = cli("forecast", "output/fedfunds/model.json", file, "--horizon", 3, "--csv")
    assert again == Path("output/fedfunds/forecast.csv").read_text()


def test_failures_are_listed_and_the_rest_go_on(cli, long_table, quick_flags):
    table = long_table(["good", "flat", "typo"]).astype({"y": object}).reset_index(drop=True)
    table.loc[table["unique_id"] == "flat", "y"] = 1.0
    table.loc[300, "y"] = "1o.5"
    table.to_csv("many.csv", index=False)
    summary, errors = cli("fit", "many.csv", *quick_flags, "--json", code=3)
    reasons = {failure["id"]: failure["reason"] for failure in summary["failures"]}
    assert (summary["status"], [series["id"] for series in summary["series"]]) == (
        "partial",
        ["good"],
    )
    assert "constant" in reasons["flat"]
    assert "1o.5" in reasons["typo"]
    assert "'flat' failed" in errors
    with pytest.raises(hm.InputError, match="3 series"):
        hmmar_flows.fit("many.csv", transform="log")


def test_any_id_is_safe(cli, long_table, quick_flags, client, runs):
    long_table(IDS).to_csv("many.csv", index=False)
    text, _ = cli("run", "many.csv", *quick_flags, "--report")
    assert "9 series" in text
    out = Path("output/many")
    assert sorted(path.name for path in Path().iterdir()) == [".hmmar", "many.csv", "output"]
    assert list(outputs.read_tables(out)["forecast.csv"]["id"].unique()) == IDS
    assert "\n'=1+1," in (out / "forecast.csv").read_text()
    assert "<script>" not in (out / "report.html").read_text()
    assert hm.Model.load(out / "model.json", id="../up").regimes == 2

    run_id = json.loads((out / "summary.json").read_text())["run_id"]
    children = runs("many", f"tags.mlflow.parentRunId = '{run_id}'")
    assert sorted(child.data.params["id"] for child in children) == sorted(IDS)
    grid = client.load_table(
        children[0].info.experiment_id, "selection.json", [children[0].info.run_id]
    )
    assert grid["bic"].min() == pytest.approx(children[0].data.metrics["bic"])
    assert hmmar_flows.reproduce(run_id).identical


def test_a_backtest_of_many_reproduces(long_table, quick, client):
    result = hmmar_flows.backtest(long_table(["a", "b"]), origins=12, **quick | {"report": True})
    assert result.tables["scores"].groupby("id").size().to_dict() == {"a": 9, "b": 9}
    assert re.search(r"AR baseline[^.]* \d of 2", Path("output/series/report.html").read_text())
    assert hmmar_flows.reproduce(result.summary["run_id"]).identical


def test_outputs_that_are_written_in_parts_are_the_same(long_table, quick, monkeypatch):
    table = long_table(list("abcde"))
    table.loc[table["unique_id"] == "a", "y"] = np.random.default_rng(0).normal(size=120)
    whole = hmmar_flows.fit(table, out="whole", **quick)
    assert {series["selected"]["regimes"] for series in whole.summary["series"]} == {1, 2}
    for module in (tables, results):
        monkeypatch.setattr(module, "AT_ONCE", 1)
    parts = hmmar_flows.fit(table, out="parts", **quick)
    assert outputs.read_summary(Path("parts")) == parts.summary
    for name, expected in outputs.read_tables(Path("whole")).items():
        pd.testing.assert_frame_equal(outputs.read_tables(Path("parts"))[name], expected)
        pd.testing.assert_frame_equal(parts.tables[Path(name).stem], whole.tables[Path(name).stem])


def test_a_summary_in_place_of_child_runs(long_table, quick, client, runs):
    summary = hmmar_flows.run(long_table(["a", "b"]), track="summary", **quick).summary
    (run,) = runs("series")
    table = client.load_table(run.info.experiment_id, "series.json")
    assert list(table["id"]) == ["a", "b"]
    assert list(table["bic"]) == pytest.approx([s["selected"]["bic"] for s in summary["series"]])
