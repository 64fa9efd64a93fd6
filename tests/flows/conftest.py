"""Real Prefect and MLflow, in folders of the tests' own.

One Prefect server serves all the tests of a pytest process. Databases are copies of empty ones,
which are migrated once and then kept in pytest's cache; `pytest --cache-clear` makes them anew.
"""

import atexit
import getpass
import html
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
from filelock import FileLock

# Before Prefect and MLflow are imported: the developer's own servers must stay out of this.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "MLFLOW_", "HMMAR_"))]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="prefect-")
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)
# The processes that the tests start find a sitecustomize.py there, which makes them start sooner.
STARTUP = Path(__file__).parent / "orchestration" / "startup"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.getenv("PYTHONPATH")]))

import hmmar_flows.orchestration  # noqa: E402  (turns usage reports off)
import hmmar_flows.tracking  # noqa: E402

BIN = Path(sys.executable).parent
# A page around the report, since a browser's own window cannot be as narrow as a phone.
FRAME = """<iframe src="{report}" width="{width}" height="800" onload="
const page = this.contentDocument, all = name => [...page.querySelectorAll(name)];
document.body.textContent = JSON.stringify({probe})"></iframe>"""


def pytest_itemcollected(item):
    if {"client", "prefect_url", "start", "postgres", "bucket"}.intersection(item.fixturenames):
        item.add_marker("server")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def kept_database(pytestconfig, tmp_path_factory):
    """A library's empty database. Unless it is kept already, `migrate(folder)` makes it."""

    def find(library, migrate):
        if hasattr(pytestconfig, "cache"):
            folder = pytestconfig.cache.mkdir(f"{library}-{version(library)}")
        else:
            folder = tmp_path_factory.mktemp(library)
        kept, draft = folder / f"{library}.db", folder / "draft.db"
        with FileLock(folder / "lock"):
            if not kept.exists():
                scratch = tmp_path_factory.mktemp(library)
                migrate(scratch)
                draft.unlink(missing_ok=True)
                # A plain copy would miss what SQLite still has in its write-ahead log.
                with closing(sqlite3.connect(scratch / kept.name)) as database:
                    database.execute("VACUUM INTO ?", [str(draft)])
                draft.replace(kept)
        return kept

    return find


@pytest.fixture(scope="session")
def empty_prefect_database(kept_database):
    def migrate(home):
        command = [BIN / "prefect", "server", "database", "upgrade", "--yes"]
        subprocess.run(command, env=os.environ | {"PREFECT_HOME": str(home)}, check=True)

    return kept_database("prefect", migrate)


@pytest.fixture(scope="session")
def empty_database(kept_database):
    from hmmar_flows.tracking.store import Store

    return kept_database("mlflow", Store)


@pytest.fixture(scope="session")
def prefect_home(empty_prefect_database):
    """That of this process and of those that it starts, with a database that is ready."""
    home = Path(os.environ["PREFECT_HOME"])
    if not (home / "prefect.db").exists():
        shutil.copy(empty_prefect_database, home)
    return home


@pytest.fixture(scope="session")
def commits_that_do_not_wait():
    """A job commits dozens of times, and waiting for the disk guards only against power cuts."""
    from sqlalchemy import Engine, event

    def do_not_wait(connection, _record):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")

    event.listen(Engine, "connect", do_not_wait)
    yield
    event.remove(Engine, "connect", do_not_wait)


@pytest.fixture(scope="session")
def prefect_url(prefect_home):
    from hmmar_flows.orchestration.server import temporary_server

    return temporary_server().api()


@pytest.fixture
def client(tmp_path, empty_database, prefect_home, commits_that_do_not_wait):
    """MLflow in the default workspace, which is copied to save the seconds that a new one takes."""
    from hmmar_flows.tracking.store import Store

    (tmp_path / ".hmmar").mkdir()
    shutil.copy(empty_database, tmp_path / ".hmmar")
    return Store(tmp_path / ".hmmar").client


@pytest.fixture
def runs(client):
    def search(job, where=""):
        experiment = client.get_experiment_by_name(job)
        return client.search_runs([experiment.experiment_id], where) if experiment else []

    return search


@pytest.fixture
def start():
    """Start a program of this environment. What is left of it after the test is ended."""
    started = []

    def launch(program, *arguments, cwd=None, **env):
        process = subprocess.Popen(
            [BIN / program, *map(str, arguments)],
            env={**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", **env},
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=(out := tempfile.TemporaryFile("w+")),  # noqa: SIM115
            stderr=(err := tempfile.TemporaryFile("w+")),  # noqa: SIM115
        )
        process.out, process.err = (
            lambda f=f: os.pread(f.fileno(), 10**7, 0).decode() for f in (out, err)
        )
        started.append((process, out, err))
        return process

    yield launch
    for process, *files in started:
        if process.poll() is None:
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                member.kill()
            process.wait()
        for file in files:
            file.close()


@pytest.fixture
def hmmar(start):
    """Run the command, check its exit code, and return its output and its errors."""

    def run(*arguments, code=0, **env):
        process = start("hmmar", *arguments, **env)
        assert process.wait(240) == code, process.err()
        assert "Traceback" not in process.err()
        return json.loads(process.out()) if "--json" in arguments else process.out(), process.err()

    return run


@pytest.fixture
def cli():
    """The same within this process, which saves the imports."""
    from typer.testing import CliRunner

    from hmmar_flows.cli.app import app

    def run(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(app, list(map(str, arguments)), input=stdin)
        assert result.exit_code == code, result.stderr
        assert "Traceback" not in result.stderr
        return json.loads(result.stdout) if "--json" in arguments else result.stdout, result.stderr

    return run


@pytest.fixture(scope="session")
def until():
    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.05)
        return result

    return wait


@pytest.fixture
def serving(start, until):
    """Start a server on a free loopback port, and wait for its health check."""
    from hmmar_flows.orchestration.processes import free_port

    def launch(*command, health, **env):
        port = free_port()
        process = start(*command, "--host", "127.0.0.1", "--port", port, **env)
        process.url = f"http://127.0.0.1:{port}"

        def up():
            assert process.poll() is None, process.err() + process.out()
            try:
                return web.get(process.url + health).is_success
            except httpx.TransportError:
                return False

        # One client for all the tries: each new one takes 40 ms to load its certificates.
        with httpx.Client(trust_env=False) as web:
            until(up)
        return process

    return launch


@pytest.fixture(scope="session")
def postgres():
    """A cluster of the test's own; returns its address with credentials."""
    from hmmar_flows.orchestration.processes import free_port

    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if not found[-1]:
        assert not os.environ.get("CI"), "CI must install PostgreSQL"
        pytest.skip("PostgreSQL is not installed")
    user, port = "postgres" if os.geteuid() == 0 else getpass.getuser(), free_port()
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, user)

        def call(program, *arguments):
            command = [Path(found[-1]).resolve().with_name(program), *map(str, arguments)]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text("s3cret")
        login = ["-U", "team", "--pwfile", "password", "--auth-local", "trust"]
        call("initdb", "-D", "db", *login, "--auth-host", "password", "-E", "UTF8", "--no-sync")
        call(
            "pg_ctl",
            "-D",
            "db",
            "-l",
            "log",
            "-o",
            f"-h 127.0.0.1 -p {port} -k {folder} -F",
            "start",
        )
        try:
            for name in ("mlflow", "prefect", "shop"):
                call("createdb", "-h", folder, "-p", port, "-U", "team", name)
            yield f"team:s3cret@127.0.0.1:{port}"
        finally:
            call("pg_ctl", "-D", "db", "-m", "immediate", "stop")


@pytest.fixture(scope="session")
def monthly(two_regimes):
    """260 months of the two-regime model."""
    times = pd.date_range("2000-01-01", periods=260, freq="MS", name="date")
    return pd.Series(two_regimes.simulate(260, seed=3).to_numpy(), times, name="sales")


@pytest.fixture(scope="session")
def quick():
    return {"regimes": "1-2", "orders": "0-1", "horizon": 3, "report": False}


@pytest.fixture(scope="session")
def one_cell():
    """For tests in which the grid is not the point: each cell is a task and an MLflow run."""
    return {"regimes": 2, "orders": 1}


@pytest.fixture(scope="session")
def quick_flags():
    return ["--regimes", "1-2", "--orders", "0-1", "--horizon", "3", "--no-report"]


@pytest.fixture(scope="session")
def long_table(two_regimes):
    def make(ids, length=120):
        times = pd.date_range("2010-01-01", periods=length, freq="MS")
        return pd.concat(
            pd.DataFrame(
                {"unique_id": id, "ds": times, "y": two_regimes.simulate(400, seed)[:length]}
            )
            for seed, id in enumerate(ids)
        )

    return make


@pytest.fixture
def refit(client, quick):
    return lambda data, **settings: (
        hmmar_flows.refit(data, **{"name": "job"} | quick | settings).summary
    )


@pytest.fixture
def faults():
    """What a later release would find wrong with the run whose artefacts are in a folder."""
    from hmmar_flows.config.loading import load_record
    from hmmar_flows.jobs.verify.folders import verify
    from hmmar_flows.records import snapshot

    def find(folder):
        data = snapshot.from_parquet(Path(folder, "snapshot.parquet"))
        return list(verify(Path(folder), load_record(Path(folder, "config.yaml")), data))

    return find


@pytest.fixture
def champion(client):
    return lambda name="job": int(client.get_model_version_by_alias(name, "champion").version)


@pytest.fixture
def browse(tmp_path):
    """The value in Chromium of a JavaScript `probe`, which may use `page` and `all(selector)`."""
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]

    def browse(probe, width=1200, report="report.html"):
        Path("probe.html").write_text(FRAME.format(report=report, width=width, probe=probe))
        shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
        return json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout, re.S)[1]))

    return browse
