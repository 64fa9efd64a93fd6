"""How long `read` takes on a clean 5-million-row CSV, against `pyarrow.csv.read_csv`."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from hmmar_flows.ingest import read

ROWS = 5_000_000
REPEATS = 5


def write_sample(path: Path) -> None:
    times = np.datetime64("2010-01-01T00:00:00") + 60 * np.arange(ROWS)
    values = np.random.default_rng(0).normal(100, 15, ROWS).round(4)
    csv.write_csv(pa.table({"time": times, "value": values}), path)


def seconds(reader: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    reader(path)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "minutes.csv")
        write_sample(path)
        # In turns, so that both meet the same load on the machine.
        rounds = [(seconds(csv.read_csv, path), seconds(read, path)) for _ in range(REPEATS)]
    arrow, ours = np.min(rounds, axis=0)
    print(f"{ROWS:,} rows, best of {REPEATS}: pyarrow {arrow:.2f} s, hmmar {ours:.2f} s")
    print(f"read / pyarrow.csv.read_csv: {ours / arrow:.2f}x")


if __name__ == "__main__":
    main()
