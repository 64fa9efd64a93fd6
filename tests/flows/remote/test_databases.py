import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmar_flows
from hmmar_core import InputError
from hmmar_flows.config.job import Job
from hmmar_flows.ingest import ReadOptions, TransientError, read, to_csv
from hmmar_flows.records.sink import Sink
from hmmar_flows.stages.ingest import ingest

DAILY = {"id": "shop", "frequency": "D", "aggregate": "sum"}
SMALL = {"regimes": 1, "orders": 1, "horizon": 3, "report": False}


def query(url, text, **options):
    return read(url, ReadOptions(query=text, **options))


def forecasts(value, **more):
    return pd.DataFrame({"id": ["007", "=1"], "time": "", "step": 1, "mean": value, **more})


def test_a_query_reads_as_its_table_would(database, orders):
    database.put("orders", orders)
    text = "SELECT * FROM orders WHERE shop NOT LIKE '%:none%' ORDER BY amount"
    found = {one.id: one.values for one in query(database.url, text, **DAILY).series}
    for id, own in orders.groupby("shop"):
        expected = own.set_index("at")["amount"].resample("D").sum()
        np.testing.assert_allclose(found[id], expected)


def test_the_types_of_postgresql(postgresql):
    text = """SELECT (DATE '2023-03-24' + n)::timestamp AT TIME ZONE 'Europe/Berlin' AS day,
        12345678901234567890::numeric AS code, (n + 1.12)::numeric(9, 3) AS amount,
        n * INTERVAL '13 hours' AS wait, n > 1 AS busy FROM generate_series(1, 3) AS n"""
    options = {"id": "code", "value": ["amount", "wait", "busy"], "timezone": "Europe/Berlin"}
    amount, wait, busy = query(postgresql.url, text, **options).series
    assert amount.id == "12345678901234567890/amount"
    assert list(amount.values.index.day) == [25, 26, 27]
    assert list(amount.values) == [2.12, 3.12, 4.12]
    assert list(wait.values / 3600) == [13, 26, 39]
    assert list(busy.values) == [0, 1, 1]


def test_a_column_of_sqlite_may_mix_types(sqlite):
    sqlite.do("CREATE TABLE t (day, v)")
    sqlite.do("INSERT INTO t VALUES (20230101, 1), (20230102, 2.125), (20230103, 'n/a')")
    assert to_csv(query(sqlite.url, "SELECT * FROM t")).split()[2] == "2023-01-02,2.125"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SELECT * FROM orders WHERE amount < 0", "no rows"),
        ("SELECT * FROM odrers", "answered.*odrers"),
        ("DROP TABLE orders", "read.?only"),
        (None, "is a database.*--query"),
    ],
)
def test_a_bad_query_is_named_and_changes_nothing(database, orders, text, message):
    database.put("orders", orders[:5])
    with pytest.raises(InputError, match=message) as caught:
        query(database.url, text)
    assert not isinstance(caught.value, TransientError)
    assert len(database.get("orders")) == 5


@pytest.mark.parametrize(
    "escape",
    [
        "commit",
        "SELECT 1; /* a /* nested */ ' comment */ End",
        r"SELECT '\', $a$ $A$ ' $a$, 1 AS a$b$; -- '\r ROLLBACK",
        r"""SELECT E'\'', 1 AS "'"; abort""",
        "SET TRANSACTION READ WRITE",
    ],
)
def test_a_query_cannot_leave_its_transaction(postgresql, orders, escape):
    postgresql.put("orders", orders[:5])
    with pytest.raises(InputError, match="leave its read-only transaction"):
        query(postgresql.url, f"{escape}; DELETE FROM orders; SELECT 1".replace("\\r", "\r"))
    assert len(postgresql.get("orders")) == 5


def test_other_statements_and_words_in_quotes_pass(postgresql):
    text = """SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SET search_path = public;
        SELECT CASE WHEN '; commit' <> $$; end $$ THEN n * 1.5 END AS "; abort" -- ; commit
        FROM generate_series(1, 3) AS n;"""
    assert list(query(postgresql.url, text).series[0].values) == [1.5, 3, 4.5]


def test_the_servers_zone_does_not_cut_the_days(postgresql, orders, monkeypatch):
    postgresql.put("orders", orders.assign(at=orders["at"].dt.tz_localize("UTC")))
    monkeypatch.setenv("PGTZ", "Asia/Tokyo")
    series = orders.set_index("at")["amount"].tz_localize("UTC")
    for column, zone in (("at", None), ("at", "America/Lima"), ("at::date", "America/Lima")):
        text = f"SELECT {column}, amount FROM orders"
        panel = query(postgresql.url, text, frequency="D", aggregate="sum", timezone=zone)
        expected = series.tz_convert(zone or "UTC").resample("D").sum().tz_localize(None)
        days = slice("2023-01-05", "2023-03-20")
        np.testing.assert_allclose(panel.series[0].values[days], expected[days])
    text = "SELECT date_trunc('day', at), sum(amount) FROM orders GROUP BY 1"
    assert query(postgresql.url, text).series[0].values.index.is_normalized


def test_odd_values_and_drivers(postgresql):
    with pytest.raises(InputError, match="20240"):
        query(postgresql.url, "SELECT DATE '20240-01-01', 1.5")
    with pytest.raises(InputError, match=r"Leave out \+asyncpg"):
        query(postgresql.url.replace("postgresql", "postgresql+asyncpg"), "SELECT 1")
    text = r"""SELECT n AS step, n * 1.5 AS v, id::bytea
        FROM generate_series(1, 3) AS n, unnest(ARRAY['\x01ff', 'ab']) AS id"""
    assert {one.id for one in query(postgresql.url, text, id="id").series} == {r"\x01ff", "ab"}
    with pytest.raises(InputError, match="NUL character"):
        Sink(postgresql.url, "t", "a").write([forecasts(1.0).assign(id="a\0")])


def test_an_id_that_the_sink_cannot_hold_is_refused_as_the_data_are_read(postgresql):
    postgresql.do("CREATE TABLE numbered (job text, step int, id int)")
    for table, id, message in (
        ("new", "a\0b", "NUL"),
        ("numbered", "a", "holds numbers"),
    ):
        data = pd.DataFrame({"shop": np.repeat(["1", id], 9), "sales": np.arange(18.0)})
        with pytest.raises(InputError, match=message):
            ingest(Job(data, {"id": "shop", "sink": postgresql.url, "sink_table": table}))


def test_a_job_that_drops_its_totals_loses_those_rows_and_no_others(database):
    database.do("CREATE TABLE t_cumulative (job text)")  # the user's: it holds no forecasts
    database.do("INSERT INTO t_cumulative VALUES ('a')")
    for job, more in (("a", ["totals.csv"]), ("b", ["totals.csv"]), ("a", [])):
        Sink(database.url, "t", job).write_all(["forecast.csv", *more], lambda _: [forecasts(1.0)])
    assert sorted(database.get("t")["job"]) == list("aabb")
    assert list(database.get("t_totals")["job"]) == list("bb")
    assert list(database.get("t_cumulative")["job"]) == ["a"]


def test_a_sink_names_the_reader_that_it_waits_for(postgresql, monkeypatch):
    sink = Sink(postgresql.url, "t", "a")
    sink.write([forecasts(1.0)])
    wider = [forecasts(2.0, lo_50=1.0)]
    with postgresql.engine.connect() as reader:
        pid = reader.exec_driver_sql("SELECT pg_backend_pid() FROM t").scalar()
        with monkeypatch.context() as patch:
            patch.setattr("hmmar_flows.records.sink.PATIENCE", 0)
            with pytest.raises(InputError, match=rf"process {pid} \(idle in transaction\)"):
                sink.write(wider)

        def between_tries(seconds):
            assert list(postgresql.get("t")["mean"]) == [1, 1]  # other readers are served
            reader.rollback()

        monkeypatch.setattr("hmmar_flows.remote.locks.time.sleep", between_tries)
        sink.write(wider)
    assert list(postgresql.get("t")["lo_50"]) == [1, 1]


def test_a_table_that_the_forecasts_cannot_fill_is_refused_before_the_work(database):
    database.do("CREATE TABLE t (job text, step int, owner text NOT NULL)")
    with pytest.raises(InputError, match="'owner' is NOT NULL"):
        Sink(database.url, "t", "a").check()
    key = "INTEGER" if "sqlite" in database.url else "serial"
    database.do(
        f"CREATE TABLE u (n {key} NOT NULL PRIMARY KEY, job text NOT NULL, step int, "
        "mean float NOT NULL, median numeric, std real, owner text NOT NULL DEFAULT 'me')"
    )
    Sink(database.url, "u", "a").check()
    Sink(database.url, "u", "a").write([forecasts(1.5)])
    assert list(database.get("u")["mean"]) == [1.5, 1.5]


@pytest.mark.parametrize("column", ["mean int", "lo_80 numeric(9)", "id int", "time date"])
def test_a_column_that_would_change_its_values_is_refused(postgresql, column):
    postgresql.do(f"CREATE TABLE t (job text, step int, {column})")
    sink = Sink(postgresql.url, "t", "a")
    with pytest.raises(InputError, match=f"column '{column.split()[0]}'"):
        sink.check(), sink.write([forecasts(1.5).assign(time="2024-01-01T10:00:00")])


def test_mistaken_addresses():
    for url, message in (("sqlite:///typo.db", "No such"), ("a.csv", "not the URL of a database")):
        with pytest.raises(InputError, match=message):
            query(url, "SELECT 1")
    assert not list(Path().iterdir())


@pytest.mark.parametrize("source", ["${WHOLE}", 'nosuch://me:my "hunter2"@db/x'])
@pytest.mark.parametrize("text", ["SELECT 1", None])
def test_no_error_shows_a_secret(source, text, monkeypatch):
    monkeypatch.setenv("WHOLE", "sqlite:///hunter2.db")
    job = Job(source, {"query": text})
    with pytest.raises(InputError) as caught:
        job.read()
    assert "hunter2" not in f"{caught.value} {job.config.to_yaml()}"


def test_a_refused_login_is_final_and_a_lost_connection_is_not(postgresql):
    with pytest.raises(InputError, match="authentication failed") as caught:
        query(postgresql.url.replace("s3cret", "hun@ter/2"), "SELECT 1")
    assert not isinstance(caught.value, TransientError)
    assert not any(secret in str(caught.value) for secret in ("hun", "ter/2", "team"))
    with pytest.raises(TransientError, match="Lost the connection"):
        query(postgresql.url, "SELECT pg_terminate_backend(pg_backend_pid())")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(TransientError, match="Cannot connect"):
            query(f"postgres://me:pw@127.0.0.1:{closed.getsockname()[1]}/x", "SELECT 1")


def test_a_rerun_replaces_its_own_rows_and_may_add_columns(database):
    table = 'odd "name"; 100%'
    Sink(database.url, table, "a").write([forecasts(1.0)])
    Sink(database.url, table, "b").write([forecasts(2.0)])
    Sink(database.url, table, "a").write([forecasts(3.0, **{"q_0.01": 0.5})[:1]])
    rows = database.get(table).sort_values(["job", "id"])
    expected = [["a", "007", 3], ["b", "007", 2], ["b", "=1", 2]]
    assert rows[["job", "id", "mean"]].to_numpy().tolist() == expected
    assert (rows["time"].count(), rows["q_0.01"].count()) == (0, 1)


def test_readers_never_see_half_of_the_rows(database):
    sink = Sink(database.url, "t", "a")
    sink.write([forecasts(1.0)])
    before = database.get("t")

    def parts():
        yield forecasts(2.0)
        assert database.get("t").equals(before)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sink.write(parts())
    assert database.get("t").equals(before)


def test_a_connection_lost_while_writing_leaves_the_old_rows(postgresql):
    sink = Sink(postgresql.url, "public.t", "a")
    sink.write([forecasts(1.0)])

    def parts():
        yield forecasts(2.0)
        postgresql.do(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
            "WHERE datname = 'shop' AND pid <> pg_backend_pid()"
        )
        yield forecasts(2.0)

    with pytest.raises(TransientError, match="Lost the connection"):
        sink.write(parts())
    assert list(postgresql.get("t")["mean"]) == [1, 1]


def test_a_table_of_other_data_is_refused_before_the_work(database, orders, monthly):
    database.put("orders", orders[:5])
    with pytest.raises(InputError, match="other than forecasts"):
        hmmar_flows.fit(monthly, sink=database.url, sink_table="orders", **SMALL)
    assert not Path("output").exists()
    assert database.get("orders").shape == (5, 3)


def test_from_a_starter_config_to_a_forecast_of_new_rows(sqlite, orders, cli, monkeypatch):
    sqlite.put("orders", orders)
    text = "SELECT at, shop\nFROM orders"
    flags = ["--query", text, "--id", "shop", "--frequency", "D", "--aggregate", "count"]
    cli("init", "sqlite:///shop.db", *flags, "--out", "jobs/shop.yaml")
    result = hmmar_flows.fit("jobs/shop.yaml", sink=sqlite.url, **SMALL)
    expected = result.tables["forecast"]
    pd.testing.assert_frame_equal(sqlite.get("forecasts").drop(columns="job"), expected)
    again = ["--query", text, "--horizon", 3, "--sink", sqlite.url, "--name", "again"]
    cli("forecast", "output/shop", sqlite.url, *again)
    rows = sqlite.get("forecasts").query("job == 'again'")
    np.testing.assert_allclose(rows["mean"], expected["mean"])


def test_a_job_in_service_keeps_its_secret(postgresql, orders, cli, client, monkeypatch):
    secret = "p@ss/w0rd#%41"
    postgresql.do("DROP ROLE IF EXISTS nightly")
    postgresql.do(f"CREATE ROLE nightly LOGIN SUPERUSER PASSWORD '{secret.replace('%', '%%')}'")
    url = postgresql.url.replace("team:s3cret", "nightly:${SHOP_PASSWORD}")
    Path("shop.yaml").write_text(
        f"data:\n  source: {url}\n  query: SELECT * FROM orders\n  id: shop\n  frequency: D\n"
        f"  aggregate: sum\nsink: {url}\nregimes: 1\norders: 1\nhorizon: ${{STEPS}}\n"
        "schedule: {interval: 1d}\n"
    )
    monkeypatch.setenv("SHOP_PASSWORD", secret)
    monkeypatch.setenv("STEPS", "2")

    def served():
        rows = postgresql.get("forecasts")
        np.testing.assert_allclose(rows["mean"], pd.read_csv("output/shop/forecast.csv")["mean"])
        return sorted(set(rows["time"]))

    postgresql.put("orders", orders[orders["at"] < "2023-03-20 07:00"])
    first, printed = cli("refit", "shop.yaml", "--json")
    assert "left out the last period" in first["warnings"][0]
    assert served() == ["2023-03-20", "2023-03-21"]
    postgresql.put("orders", orders)
    assert cli("refit", "shop.yaml", "--json")[0]["status"] == "promoted"
    assert served() == ["2023-04-01", "2023-04-02"]
    cli("fit", "shop.yaml", "--horizon", 5, "--no-report")
    assert served() == ["2023-04-01", "2023-04-02"]
    cli("rollback", "shop")
    assert served() == ["2023-03-20", "2023-03-21"]

    from hmmar_flows.orchestration.deployments import deployments

    printed += repr(deployments({Path("shop.yaml"): Job("shop.yaml", {})}))
    monkeypatch.delenv("SHOP_PASSWORD")
    monkeypatch.delenv("STEPS")
    assert hmmar_flows.reproduce(first["run_id"]).identical
    kept = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    assert b"SHOP_PASSWORD" in kept
    assert b"w0rd" not in kept + printed.encode()
