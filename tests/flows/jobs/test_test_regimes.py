"""`test_regimes` in the jobs. The test itself is the core's."""

from pathlib import Path

import pandas as pd
import pytest
from prefect import flow

import hmmar_core as hm
import hmmar_flows
from hmmar_flows import tasks
from hmmar_flows.orchestration.server import prefect_api

GRID = {"regimes": [1, 2], "orders": 1, "restarts": 16, "seed": 3}
SETTINGS = GRID | {"test_regimes": 19, "name": "job", "report": False, "workers": 1}


@pytest.fixture
def wide(two_regimes):
    columns = {id: two_regimes.simulate(80, seed).to_numpy() for seed, id in enumerate("abcde")}
    return pd.DataFrame(columns, pd.date_range("2000", periods=80, freq="MS", name="date"))


def long(wide):
    return wide.melt(var_name="id", ignore_index=False).reset_index()


def test_the_terminal_and_the_page_give_the_verdict(cli, wide):
    wide["a"].to_csv("a.csv")
    flags = ["--regimes", "1-2", "--orders", 1, "--restarts", 16, "--test-regimes", 19]
    verdict = "1 regime against 2: the data need more than 1 (p = 0.05, 19 draws)."
    assert verdict in cli("fit", "a.csv", *flags)[0]
    assert verdict in Path("output/a/report.html").read_text("utf-8")


@pytest.mark.parametrize("kind", ["many", "pooled", "joint"])
def test_several_series_get_the_librarys_test(kind, wide):
    if kind == "many":
        table = hmmar_flows.fit(long(wide), id="id", **SETTINGS).tables["regime_test"]
        assert table["id"].tolist() == list("abcde")
        selection = hm.select(wide["e"], **GRID)
    else:
        rows = long(wide[["a", "b"]])
        table = hmmar_flows.fit(rows, id="id", **SETTINGS, **{kind: True}).tables["regime_test"]
        assert len(table) == (2 if kind == "pooled" else 1)
        selection = (
            hm.select(rows["value"].to_numpy(), groups=rows["id"], **GRID)
            if kind == "pooled"
            else hm.vector.select(wide[["a", "b"]], **GRID)
        )
    expected = selection.test(19, seed=3, workers=1)
    assert table[list(expected)].iloc[-1].tolist() == expected.iloc[0].tolist()


def test_a_users_flow_runs_it_and_it_is_tracked_and_reproduced(wide, client):
    @flow
    def theirs():
        selections = tasks.select(tasks.fit(tasks.ingest(wide["a"], **SETTINGS)))
        return selections.tables["regime_test"], tasks.publish(tasks.forecast(selections))

    with prefect_api():
        table, result = theirs()
    pd.testing.assert_frame_equal(table, hm.select(wide["a"], **GRID).test(19, seed=3))
    pd.testing.assert_frame_equal(table, result.tables["regime_test"])
    run_id = result.summary["run_id"]
    assert client.get_run(run_id).data.metrics["regime_test.1_against_2.p_value"] == 0.05
    assert hmmar_flows.reproduce(run_id).identical


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"auto": True}, "test_regimes cannot test auto"),
        ({"regimes": 2}, "test_regimes: The test compares numbers of regimes"),
        ({"orders": "1,2/0"}, "test_regimes: The test cannot take orders that differ by regime"),
        ({"breaks": [0, 1]}, "test_regimes: The test cannot take breaks"),
        ({"test_regimes": 5}, "test_regimes must be a whole number from 19"),
    ],
)
def test_what_it_cannot_test_is_refused_before_the_file_is_read(settings, words):
    with pytest.raises(hm.InputError, match=words):
        hmmar_flows.fit("absent.csv", **{"test_regimes": 19} | settings)
