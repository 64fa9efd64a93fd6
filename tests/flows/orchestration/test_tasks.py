"""The stages as public tasks, and the graph that Prefect draws of them."""

from pathlib import Path

import httpx
import pandas as pd
import pytest
from prefect import flow, task
from prefect.runtime import flow_run

import hmmar_core as hm
import hmmar_flows
from hmmar_flows import tasks
from hmmar_flows.orchestration.server import prefect_api

STAGES = ["ingest", "fit", "select", "forecast", "publish"]


@pytest.fixture
def graph(prefect_url, until):
    """Each stage's name with those of its parents, and how many tasks stand under `fit`."""

    def of(flow_run_id, last):
        def read():
            url = f"{prefect_url}/flow_runs/{flow_run_id}/graph-v2"
            nodes = dict(httpx.get(url, trust_env=False).json()["nodes"])
            return any(last in node["label"] for node in nodes.values()) and nodes

        nodes = until(read)

        def names(links):
            return sorted({nodes[link["id"]]["label"].rpartition("-")[0] for link in links})

        stages = {
            names([node])[0]: names(node["parents"])
            for node in nodes.values()
            if not node["encapsulating"]
        }
        return stages, sum(names(node["encapsulating"]) == ["fit"] for node in nodes.values())

    return of


def in_a_row(names):
    return {name: names[:n][-1:] for n, name in enumerate(names)}


@pytest.mark.parametrize(
    ("ids", "settings", "pieces"),
    [("a", {}, 4), ("abcde", {"auto": True}, 5), ("ab", {"joint": True}, 4)],
    ids=["one", "many", "joint"],
)
def test_a_users_flow_gives_the_results_of_run(
    ids, settings, pieces, long_table, quick, client, graph
):
    table, settings = long_table(list(ids)), quick | settings | {"name": "job"}

    @flow
    def theirs():
        data = tasks.ingest(table, out="theirs", **settings)
        fits = tasks.fit(data)
        selections = tasks.select(fits)
        forecasts = tasks.forecast(selections)
        copy = forecasts.tables["forecast"]
        copy.loc[:, "mean"] = 0.0
        seen = data.tables | fits.tables | selections.tables
        return flow_run.id, seen, tasks.publish(forecasts)

    with prefect_api():
        flow_run_id, seen, result = theirs()
    expected = hmmar_flows.fit(table, **settings)
    assert list(result.tables) == list(expected.tables)
    for name, wanted in expected.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], wanted, check_exact=True)
    assert Path("theirs/model.json").read_bytes() == Path("output/job/model.json").read_bytes()
    assert seen["data"]["value"].tolist() == table["y"].tolist()
    assert set(expected.tables["selection"]["bic"]) <= set(seen["cells"]["bic"])
    assert seen["params"]["estimate"].equals(expected.tables["params"]["estimate"])

    run = client.get_run(result.summary["run_id"])
    assert (run.info.status, run.data.tags["prefect.flow_run_id"]) == ("FINISHED", flow_run_id)
    assert hmmar_flows.reproduce(run.info.run_id).identical
    assert graph(flow_run_id, "publish") == (in_a_row(STAGES), pieces)


def test_a_users_check_stops_a_flow_before_anything_is_published(monthly, quick, runs):
    @task
    def check(forecasts):
        raise ValueError(f"{len(forecasts.tables['forecast'])} steps are too few")

    @flow
    def theirs():
        forecasts = tasks.forecast(
            tasks.select(tasks.fit(tasks.ingest(monthly, name="job", **quick)))
        )
        check(forecasts)
        tasks.publish(forecasts)

    @flow
    def out_of_order():
        tasks.select(tasks.ingest(monthly))

    with prefect_api():
        with pytest.raises(ValueError, match="3 steps"):
            theirs()
        with pytest.raises(hm.InputError, match=r"select takes what tasks\.fit returns"):
            out_of_order()
    assert runs("job") == []
    assert not Path("output").exists()


def test_a_refit_shows_where_it_screens_judges_and_releases(monthly, refit, client, graph):
    flow_run_id = client.get_run(refit(monthly)["run_id"]).data.tags["prefect.flow_run_id"]
    stages = ["ingest", "screen", "fit", "select", "forecast", "judge", "release"]
    assert graph(flow_run_id, "release") == (in_a_row(stages), 4)
