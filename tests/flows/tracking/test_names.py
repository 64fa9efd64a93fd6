from pathlib import Path

import httpx

import hmmar_flows
from hmmar_flows.tracking import history
from hmmar_flows.tracking.store import Store


def test_runs_are_named_and_tagged_in_both_and_still_found(client, cli, monthly, prefect_url):
    def refit(length, **settings):
        result = hmmar_flows.refit(monthly[:length], name="job", regimes=1, orders=1, **settings)
        run = client.get_run(result.summary["run_id"])
        url = f"{prefect_url}/flow_runs/{run.data.tags['prefect.flow_run_id']}"
        flow_run = httpx.get(url, trust_env=False).json()
        assert flow_run["name"] == run.info.run_name
        return run, flow_run["tags"]

    old, _ = refit(100, report=False)
    assert old.info.run_name == "job refit regimes=1 orders=1"
    client.delete_tag(old.info.run_id, "hmmar.job")  # as earlier releases left their runs
    client.update_run(old.info.run_id, name="job refit")

    won = old.info.run_id
    tags = ["team=a=b", f"{'k' * 250}=long"]
    new, in_prefect = refit(101, label="other 50%/<b>", tag=tags, comparison=won, report=False)
    assert new.info.run_name == "other 50%/<b>"
    assert new.data.tags["team"] == "a=b"
    assert set(in_prefect) == set(tags)

    store = Store(Path(".hmmar").absolute())
    both = [new.info.run_id, old.info.run_id]
    assert [record.id for record in history.records(store, "job")] == both
    assert [record.id for record in history.last_refits(store, "job", 5)] == both
    assert history.records(store, "other") == []
    (status,) = cli("status", "--json")[0]["jobs"]
    assert status["last_refit"]["run_id"] == new.info.run_id

    version = client.get_model_version("job", "2")
    model, end, settings, link = version.description.split("\n\n")
    assert model.startswith("The model has 1 regime and 1 lag")
    assert end == f"Its data end at {monthly.index[100]:%Y-%m-%d}."
    assert settings == "Settings: regimes=1 orders=1"
    assert link.endswith(f"(#/experiments/{old.info.experiment_id}/runs/{won}).")
    assert version.tags["hmmar.comparison"] == won

    refit(102, comparison="[x](y)", report=False)
    assert "&#91;x&#93;(y), which this" in client.get_model_version("job", "3").description
