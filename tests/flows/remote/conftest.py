"""Real databases, and moto's S3 server on loopback."""

import os
import threading
import uuid
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sql


class Database:
    def __init__(self, url):
        self.url = url
        driven = url.replace("postgresql:", "postgresql+psycopg2:")
        self.engine = sql.create_engine(driven, poolclass=sql.NullPool)

    def put(self, name, frame):
        frame.to_sql(name, self.engine, index=False, if_exists="replace")

    def get(self, name):
        return pd.read_sql_table(name, self.engine)

    def do(self, statement):
        with self.engine.begin() as connection:
            connection.exec_driver_sql(statement)


@pytest.fixture
def postgresql(postgres):
    database = Database(f"postgresql://{postgres}/shop")
    database.do("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return database


@pytest.fixture
def sqlite(tmp_path):
    return Database(f"sqlite:///{tmp_path}/shop.db")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.server)])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def orders():
    """Of two shops, round the clock, for 90 days."""
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 90 * 86_400, 6000))
    return pd.DataFrame(
        {
            "at": pd.Timestamp("2023-01-01") + pd.to_timedelta(seconds, "s"),
            "shop": rng.choice(["007", "x'); DROP TABLE orders; --"], len(seconds)),
            "amount": rng.integers(100, 9000, len(seconds)) / 100,
        }
    )


@pytest.fixture(scope="session")
def s3_server():
    """Its address, and a switch that makes it refuse every login."""
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto, refusing = DomainDispatcherApplication(create_backend_app), threading.Event()

    def app(request, respond):
        if not refusing.is_set():
            return moto(request, respond)
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond("403 Forbidden", [])
        return [b"<Error><Code>InvalidAccessKeyId</Code><Message>No such key</Message></Error>"]

    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}", refusing
    server.shutdown()
    server.server_close()


@pytest.fixture
def bucket(s3_server, monkeypatch, tmp_path):
    """A new bucket's name and a client. The developer's own credentials stay out of this."""
    import boto3

    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": s3_server[0],
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": tmp_path / "no-config",
        "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "no-credentials",
        "AWS_MAX_ATTEMPTS": 1,
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, str(value))
    s3_server[1].clear()
    with closing(boto3.Session().client("s3")) as client:
        client.create_bucket(Bucket=(name := uuid.uuid4().hex))
        yield name, client
