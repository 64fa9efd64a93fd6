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


def run(folder: Path, batches: int | None = None, verb: str = "run") -> tuple[float, float]:
    """Seconds, and the peak megabytes of the command, its Prefect server and any workers.

    It is killed once that many `batches` are in the cache.
    """
    command = [Path(sys.executable).with_name("hmmar"), verb, "many.yaml"]
    env, start, peak = os.environ | {"PREFECT_HOME": str(folder.parent)}, time.perf_counter(), 0
    with (folder / "log").open("w") as log:
        process = psutil.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                if batches and len(list(folder.glob(".hmmar/cache/[!.]*"))) >= batches:
                    for member in family:
                        member.kill()
            time.sleep(0.25)
    assert batches or process.returncode in (0, 3), (folder / "log").read_text()
    return time.perf_counter() - start, peak / 2**20


def further_series(home: str) -> None:
    few, many = (np.array(run(job(count, home))) for count in (1_000, 10_000))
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
