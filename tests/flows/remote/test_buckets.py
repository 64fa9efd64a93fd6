import json
import socket
from pathlib import Path

import pytest

import hmmar_flows
from hmmar_core import InputError
from hmmar_flows.ingest import TransientError, read

SMALL = {"regimes": 1, "orders": 1, "horizon": 3, "report": False}


def keys(bucket):
    name, client = bucket
    return {entry["Key"] for entry in client.list_objects_v2(Bucket=name).get("Contents", [])}


def test_parts_in_and_outputs_out(bucket, monthly, cli):
    name, client = bucket
    for number, part in ((2, monthly[:100]), (10, monthly[100:])):
        client.put_object(Bucket=name, Key=f"in/{number}.csv", Body=part.to_csv())
    source, out = f"s3://{name}/in/*.csv", f"s3://{name}/out"
    assert list(read(source).series[0].values) == list(monthly)
    hmmar_flows.fit(source, out=out, paths=2, **SMALL)
    summary = hmmar_flows.fit(source, out=f"{out}/", **SMALL).summary
    assert summary["out"] == out
    assert keys(bucket) == {"in/2.csv", "in/10.csv", *(f"out/{n}" for n in summary["files"])}
    assert not list(Path().iterdir())
    model = client.get_object(Bucket=name, Key="out/model.json")["Body"].read()
    Path("model.json").write_bytes(model)
    assert (
        cli("forecast", "model.json", source, "--out", f"{out}2", "--json")[0]["out"] == f"{out}2"
    )
    assert "out2/forecast.csv" in keys(bucket)
    for wrong, message in (("in", "folder"), ("x.csv", "no such"), ("*.tsv", "no such")):
        with pytest.raises(InputError, match=message):
            read(f"s3://{name}/{wrong}")
    with pytest.raises(InputError, match="overwrite the data"):
        hmmar_flows.fit(f"{out}/forecast.csv", out=out)


def test_refits_and_a_rollback_keep_the_bucket_current(bucket, monthly, refit, cli, monkeypatch):
    name, client = bucket
    monkeypatch.setenv("BUCKET", name)

    def version():
        return json.load(client.get_object(Bucket=name, Key="x/summary.json")["Body"])["version"]

    for data, expected in ((monthly[:-3], 1), (monthly, 2), (monthly, 2)):
        assert refit(data, out="s3://${BUCKET}/x", **SMALL)["out"] == "s3://${BUCKET}/x"
        assert version() == expected
    cli("rollback", "job")
    assert version() == 1


def test_a_mistyped_bucket_is_not_made(bucket, monthly):
    with pytest.raises(InputError, match="Cannot write to s3://typo/x: no such bucket"):
        hmmar_flows.fit(monthly, out="s3://typo/x")
    assert "typo" not in str(bucket[1].list_buckets())


def test_a_refused_login_is_final_and_a_lost_server_is_not(bucket, s3_server, monthly, monkeypatch):
    s3_server[1].set()
    with pytest.raises(InputError, match="Cannot read") as caught:
        read(f"s3://{bucket[0]}/a.csv")
    assert not isinstance(caught.value, TransientError)
    with pytest.raises(InputError, match="Cannot write"):
        hmmar_flows.fit(monthly, out=f"s3://{bucket[0]}/x")
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(TransientError):
            read(f"s3://{bucket[0]}/a.csv")


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("s4://b/x", "unknown scheme 's4'"),
        (Path("s3://b/x"), "half a URL"),
        ("${NOT_SET}", "not set"),
    ],
)
def test_an_out_that_names_no_folder(monthly, out, message):
    with pytest.raises(InputError, match=message):
        hmmar_flows.fit(monthly, out=out)
    assert not list(Path().iterdir())


def test_other_schemes(monthly, tmp_path):
    monthly.to_csv("a.csv")
    hmmar_flows.fit(f"file://{tmp_path}/a.csv", out=f"file://{tmp_path}/x", **SMALL)
    assert Path("x/forecast.csv").exists()
    with pytest.raises(InputError, match="unknown scheme 's4'"):
        read("s4://b/a.csv")
