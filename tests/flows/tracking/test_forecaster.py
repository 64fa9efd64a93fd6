import subprocess
import sys
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

import hmmar_core as hm


def test_the_logged_model_serves_three_ways(refit, one_cell, monthly, cli, serving, tmp_path):
    values = np.exp(monthly.cumsum() / 50)
    refit(values, transform="log-diff", **one_cell)
    expected = pd.read_csv("output/job/forecast.csv").drop(columns=["origin", "status"])
    assert not [
        path for path in Path(".hmmar").rglob("*") if "pkl" in path.name or "pickle" in path.name
    ]
    history = pd.DataFrame({"time": values.index.strftime("%F"), "value": values.to_numpy()})[-40:]
    history.to_csv("recent.csv", index=False)
    uri, env = (
        "models:/job@champion",
        {"MLFLOW_TRACKING_URI": f"sqlite:///{tmp_path}/.hmmar/mlflow.db"},
    )

    by_command = cli("forecast", uri, "recent.csv", "--horizon", 3, "--json")[0]["forecast"]
    code = f"""
import mlflow, pandas as pd
mlflow.set_tracking_uri({env["MLFLOW_TRACKING_URI"]!r})
model = mlflow.pyfunc.load_model({uri!r})
assert len(model.predict(model.input_example, params={{"horizon": 7}})) == 7
assert len(model.predict(model.input_example[["value"]])) == 3
model.predict(pd.read_csv("recent.csv", parse_dates=["time"])).to_csv("loaded.csv")
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    server = serving(
        "mlflow", "models", "serve", "-m", uri, "--env-manager", "local", health="/ping", **env
    )
    body = {"dataframe_records": history.to_dict("records")}
    by_http = httpx.post(f"{server.url}/invocations", json=body, trust_env=False, timeout=60).json()

    for found in (by_command, pd.read_csv("loaded.csv", index_col=0), by_http["predictions"]):
        pd.testing.assert_frame_equal(pd.DataFrame(found), expected, rtol=1e-6)

    own = values.rename_axis("date").rename("sales")[-40:][::-1].to_csv()
    post = partial(httpx.post, f"{server.url}/invocations", trust_env=False, timeout=60)
    for text in (history.to_csv(index=False), own):
        found = post(content=text, headers={"Content-Type": "text/csv"}).json()["predictions"]
        pd.testing.assert_frame_equal(pd.DataFrame(found), expected, rtol=1e-6)
    refused = post(content="a,b\n1,2\n", headers={"Content-Type": "text/csv"})
    assert refused.status_code == 400
    assert "'value' or 'sales'" in refused.json()["message"]


def test_the_columns_of_a_request(refit, one_cell, long_table, client):
    import mlflow

    table = long_table(["007", "08"]).rename(columns={"unique_id": "shop", "ds": "Tag"})
    table.assign(Tag=table["Tag"].dt.strftime("%d/%m/%Y")).to_csv("job.csv", index=False)
    refit("job.csv", id="shop", date_format="day-first", **one_cell)
    expected = pd.read_csv("output/job/forecast.csv", dtype={"id": str})
    expected = expected.drop(columns=["origin", "status"])
    model = mlflow.pyfunc.load_model(client.get_model_version("job", 1).source)
    assert model.metadata.get_output_schema().input_names() == list(expected)
    for request in (
        pd.read_csv("job.csv"),
        table,
        table.set_axis(["id", "whenever", "value"], axis=1),
        table.set_index("Tag"),
    ):
        found = model.predict(request[::-1]).sort_values(["id", "step"], ignore_index=True)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    unread = table.set_axis(["id", "label", "value"], axis=1)
    with pytest.raises(hm.InputError, match="looks like times"):
        model.predict(unread.assign(label=table["Tag"].dt.strftime("lot %m of crop %Y")))
