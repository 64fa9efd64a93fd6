"""Many series of 100 values through `hmmar run --track summary`, on a tiny grid.

python -m benchmarks.many_series            what a further series costs
python -m benchmarks.many_series 100000     that many, killed early and resumed
python -m benchmarks.many_series 100000 dask
python -m benchmarks.many_series 100000 refit   a first refit, and one after a further value
"""

import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from .series import TWO

LENGTH = 100
CONFIG = "data: many.parquet\nregimes: 1\norders: 0-1\ntrack: summary\n"


def table_of(count: int) -> pd.DataFrame:
    months = pd.date_range("2010", periods=LENGTH, freq="MS")
    ids = np.repeat([f"s{n}" for n in range(count)], LENGTH)
    y = TWO.simulate(count * LENGTH).to_numpy()
    return pd.DataFrame({"unique_id": ids, "ds": np.tile(months, count), "y": y})


def job(count: int, home: str, dask: bool = False) -> Path:
    folder = Path(tempfile.mkdtemp(dir=home))
    table_of(count).to_parquet(folder / "many.parquet")
    (folder / "many.yaml").write_text(CONFIG + "dask: local\n" * dask)
    return folder


class Usage(NamedTuple):
    """Of a command, its Prefect server and any workers."""

    seconds: float
    memory: float  # at its peak, in MiB
    flow_cpu: float  # the seconds of the command's own process
    all_cpu: float
    stored: float  # the bytes that it added to the workspace


def run(folder: Path, batches: int | None = None, verb: str = "run") -> Usage:
    """It is killed once that many `batches` are in the cache."""
    command = [Path(sys.executable).with_name("hmmar"), verb, "many.yaml"]
    env = os.environ | {"PREFECT_HOME": str(folder.parent)}
    stored = _workspace_size(folder)
    peak = 0
    cpu = {}
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        process = psutil.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
        while process.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.Error):
                family = [process, *process.children(True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
                if batches and len(list(folder.glob(".hmmar/cache/[!.]*"))) >= batches:
                    for member in family:
                        member.kill()
            time.sleep(0.2)
    seconds = time.perf_counter() - start
    with suppress(psutil.Error):
        cpu[process.pid] = sum(process.cpu_times()[:2])
    assert process.wait() in (0, 3) or batches, (folder / "log").read_text()
    added = _workspace_size(folder) - stored
    return Usage(seconds, peak / 2**20, cpu[process.pid], sum(cpu.values()), added)


def _workspace_size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob(".hmmar/**/*") if path.is_file())


def further_series(home: str) -> None:
    few, many = (np.array(run(job(count, home))[:2]) for count in (1_000, 10_000))
    took, memory = (many - few) / 9_000
    print("1,000 series: {:.0f} s, {:.0f} MiB. 10,000: {:.0f} s, {:.0f} MiB.".format(*few, *many))
    print(f"A further series: {1000 * took:.1f} ms and {1024 * memory:.0f} KB.")


def at_scale(count: int, dask: bool, home: str) -> None:
    folder = job(count, home, dask)
    print("Until the kill: {:.0f} s, {:.0f} MiB.".format(*run(folder, batches=20)), flush=True)
    print("Resumed: {:.0f} s, {:.0f} MiB.".format(*run(folder)))
    print(*(line for line in (folder / "log").read_text().splitlines() if "cache" in line))


def refits(count: int, home: str) -> None:
    folder, table = job(count, home), table_of(count)
    for name, rows in (("First", table[table["ds"] < table["ds"].max()]), ("Second", table)):
        rows.to_parquet(folder / "many.parquet")
        print(
            "{} refit: {:.0f} s, {:.0f} MiB.".format(name, *run(folder, verb="refit")), flush=True
        )
    print(*(line for line in (folder / "log").read_text().splitlines() if "Series:" in line))


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        run(job(2, home))  # makes Prefect's database
        if "refit" in sys.argv:
            refits(int(sys.argv[1]), home)
        elif sys.argv[1:]:
            at_scale(int(sys.argv[1]), "dask" in sys.argv, home)
        else:
            further_series(home)


if __name__ == "__main__":
    main()
