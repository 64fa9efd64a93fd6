"""How long `read` takes on a clean 5-million-row CSV, against `pyarrow.csv.read_csv`."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from hmmar_flows.ingest import read

from .timing import in_turns

ROWS = 5_000_000


def write_sample(path: Path) -> None:
    times = np.datetime64("2010-01-01T00:00:00") + 60 * np.arange(ROWS)
    values = np.random.default_rng(0).normal(100, 15, ROWS).round(4)
    csv.write_csv(pa.table({"time": times, "value": values}), path)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "minutes.csv")
        write_sample(path)
        arrow, ours = in_turns(lambda: csv.read_csv(path), lambda: read(path), rounds=7)
    print(f"{ROWS:,} rows: pyarrow {arrow:.2f} s, hmmar {ours:.2f} s")
    print(f"read / pyarrow.csv.read_csv: {ours / arrow:.2f}×")


if __name__ == "__main__":
    main()
