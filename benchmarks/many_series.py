"""Many series through `hmmar run`, against the same selections and forecasts in a plain loop."""

import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

import hmmar_core as hm
from hmmar_flows.config.loading import load_config
from hmmar_flows.execution.grids import Means
from hmmar_flows.execution.spreading import on_threads
from hmmar_flows.ingest import read
from hmmar_flows.jobs.run import analyse
from hmmar_flows.tracking.runs import Run
from hmmar_flows.tracking.store import Store

from .series import TWO
from .timing import header, in_turns, row, seconds

LENGTH = 500


def through_the_flow(table: pd.DataFrame, home: str) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the command and its Prefect server together."""
    folder = tempfile.mkdtemp(dir=home)
    table.to_csv(f"{folder}/many.csv", index=False)
    command = [
        Path(sys.executable).with_name("hmmar"),
        "run",
        "many.csv",
        "--regimes=1-3",
        "--orders=0-2",
    ]
    start, peak = time.perf_counter(), 0
    with Path(folder, "log").open("w") as log:
        process = psutil.Popen(
            command, cwd=folder, env=os.environ | {"PREFECT_HOME": home}, stdout=log, stderr=log
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(p.memory_info().rss for p in [process, *process.children(True)])
                )
            time.sleep(0.25)
    assert process.returncode == 0, Path(folder, "log").read_text()
    return time.perf_counter() - start, peak / 2**20


def in_a_loop(table: pd.DataFrame) -> None:
    for _, rows in table.groupby("unique_id"):
        hm.select(rows.set_index("ds")["y"], regimes=range(1, 4), orders=range(3)).best.forecast(12)


def logging_a_series(table: pd.DataFrame, home: str) -> float:
    """Seconds for one child run in SQLite. No number of workers shortens that."""
    config = load_config(None, {"regimes": "1-3", "orders": "0-2"})
    (result,) = analyse(read(table), config, Means(on_threads(None))).results
    record = Run(Store(Path(home, "workspace")), "many", "run", {})
    (took,) = in_turns(lambda: record.log_result(result), rounds=200)
    assert record.failure is None, record.failure
    return took


def main() -> None:
    days = pd.date_range("2020-01-01", periods=LENGTH)
    table = pd.concat(
        pd.DataFrame({"unique_id": f"s{n}", "ds": days, "y": TWO.simulate(LENGTH, n)})
        for n in range(1000)
    )
    header("series", "library, s", "flow, s", "ratio", "peak MB")
    with tempfile.TemporaryDirectory() as home:
        through_the_flow(table[:LENGTH], home)  # makes Prefect's database
        for count in map(int, sys.argv[1:] or (100, 1000)):
            part = table[: count * LENGTH]
            bare, (took, memory) = seconds(lambda: in_a_loop(part)), through_the_flow(part, home)  # noqa: B023
            row(count, f"{bare:.0f}", f"{took:.0f}", f"{took / bare:.2f}×", f"{memory:.0f}")
        print(
            f"\nLogging a series to MLflow: {1000 * logging_a_series(table[:LENGTH], home):.0f} ms"
        )


if __name__ == "__main__":
    main()
