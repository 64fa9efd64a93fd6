"""A nightly job: `hmmar refit --auto` of many daily series with holidays.

python -m benchmarks.nightly                 240 shops, beside plain loops of earlier releases
python -m benchmarks.nightly --large 10000   two lean nights on Dask: time, memory and storage

The earlier releases come from git, unless --release-0.3 and --release-0.1 give their folders.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from . import many_series
from .many_series import Usage, run
from .timing import header, row

DAYS, HORIZON = 1096, 28
CONFIG = f"data: many.parquet\nauto: true\nholidays: US\nhorizon: {HORIZON}\n"
SUMMARY = "track: summary\n"
LEAN = "track: lean\nrefit: {estimate_every: 7d}\n"
DASK = "dask: local\n"
FEW = 6  # shops in the job that measures the start-up
TINY_SERIES = 500, 3000  # the two jobs between which a further series is timed
CLUSTER = 32  # workers
COMMITS = {"0.3": "b724fe0", "0.1": "3748de0"}
LOOP = """
import os, sys, time, warnings
import pandas as pd
import hmmar_core as hm
assert os.path.samefile(os.path.dirname(hm.__path__[0]), ".")
warnings.simplefilter("ignore")
many = [rows.set_index("ds")["y"] for _, rows in pd.read_parquet(sys.argv[1]).groupby("unique_id")]
for series in (many[:10], many):  # the first few load or compile the kernel
    start = time.perf_counter()
    for y in series:
        {}
print((time.perf_counter() - start) / len(many))
"""
AUTO = f'hm.auto(y, holidays="US", workers=1).forecast({HORIZON})'
TINY_GRID = "hm.select(y, regimes=[1], orders=[0, 1], workers=1).best.forecast(12)"


def shops(count: int) -> pd.DataFrame:
    """Three years of sales, each with its own week, year, holiday effect and wandering level."""
    rng, days = np.random.default_rng(0), pd.date_range("2022-01-01", periods=DAYS)
    closed = days.isin(pd.to_datetime(list(holidays.US(years=range(2022, 2026)))))
    year = np.sin(2 * np.pi * (days.day_of_year.to_numpy() / 365 + rng.random((count, 1))))
    logs = (
        rng.normal(5, 1, (count, 1))
        + rng.normal(0, 0.15, (count, 7))[:, days.day_of_week]
        + rng.uniform(0, 0.2, (count, 1)) * year
        + rng.normal(-0.3, 0.2, (count, 1)) * closed
        + lfilter([1], [1, -0.98], rng.normal(0, 0.015, (count, DAYS)))
        + 0.06 * rng.standard_t(6, (count, DAYS))
    )
    ids = np.repeat([f"shop {number}" for number in range(count)], DAYS)
    return pd.DataFrame({"unique_id": ids, "ds": np.tile(days, count), "y": np.exp(logs).ravel()})


def release(version: str, given: Path | None, home: str) -> Path:
    if given:
        return given
    command = ["git", "archive", COMMITS[version], "hmmar_core"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(Path(home, version), filter="data")
    return Path(home, version)


def plain_loop(folder: Path, call: str, table: pd.DataFrame, home: str) -> float:
    """The seconds that the release in this folder takes for each series, on one core."""
    table.to_parquet(data := Path(home, "loop.parquet"))
    command = [sys.executable, "-c", LOOP.format(call), data]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output(command, cwd=folder, env=env))


def two_nights(count: int, settings: str, home: str) -> list[Usage]:
    """The next has one more day."""
    table = shops(count)
    folder = Path(tempfile.mkdtemp(dir=home))
    (folder / "many.yaml").write_text(CONFIG + settings)
    nights = []
    for rows in (table[table["ds"] < table["ds"].max()], table):
        rows.to_parquet(folder / "many.parquet")
        nights.append(run(folder, verb="refit"))
    return nights


def per_shop(count: int, settings: str, home: str) -> list[Usage]:
    """For each night, less the start-up."""
    few, many = (np.array(two_nights(n, settings, home)) for n in (FEW, count))
    return [Usage(*night) for night in (many - few) / (count - FEW)]


def beside_loops(options: argparse.Namespace, home: str) -> None:
    count = options.shops
    loop = plain_loop(release("0.3", options.auto_release, home), AUTO, shops(count), home)
    print(f"{count} shops. 0.3's loop takes {1000 * loop:.0f} ms for each.")

    def timed(what: str, seconds: float, yardstick: float = loop) -> None:
        row(what, f"{1000 * seconds:.1f} ms", f"{seconds / yardstick:.2f}")

    header("What", "For each series", "Over the loop")
    first, second = per_shop(count, SUMMARY, home)
    timed("the first night", first.seconds)
    timed("the next night", second.seconds)
    _, lean = per_shop(count, LEAN, home)
    timed("the same, lean and with an estimate every 7 days", lean.seconds)
    timed("CPU time of the flow's process, on Dask", per_shop(count, LEAN + DASK, home)[1].flow_cpu)
    row("added to the workspace that night", f"{lean.stored / 1000:.0f} KB", "")
    row("the same, with `track: summary`", f"{second.stored / 1000:.0f} KB", "")

    few, many = TINY_SERIES
    earliest = release("0.1", options.first_release, home)
    tiny_loop = plain_loop(earliest, TINY_GRID, many_series.table_of(few), home)
    less, more = (run(many_series.job(n, home)).seconds for n in TINY_SERIES)
    timed("a further series in `run`, over 0.1's loop", (more - less) / (many - few), tiny_loop)


def large_job(count: int, home: str) -> None:
    """The flow's process is the serial part. A cluster could share out all the rest."""
    header("Night", "Time", "Peak memory", "Stored", "Serial share", f"On {CLUSTER} workers")
    for name, night in zip(("first", "next"), two_nights(count, LEAN + DASK, home), strict=True):
        shared_out = night.all_cpu - night.flow_cpu
        row(
            name,
            f"{night.seconds:,.0f} s",
            f"{night.memory:,.0f} MiB",
            f"{night.stored / 1e6:,.0f} MB",
            f"{night.flow_cpu / night.all_cpu:.0%}",
            f"{night.flow_cpu + shared_out / CLUSTER:,.0f} s",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=240)
    parser.add_argument("--large", type=int, metavar="SHOPS")
    parser.add_argument("--release-0.3", dest="auto_release", type=Path, metavar="FOLDER")
    parser.add_argument("--release-0.1", dest="first_release", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        two_nights(FEW, SUMMARY, home)  # makes Prefect's database, and compiles the kernel
        if options.large:
            large_job(options.large, home)
        else:
            beside_loops(options, home)


if __name__ == "__main__":
    main()
