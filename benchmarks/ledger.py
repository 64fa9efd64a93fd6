"""How long a ledger takes to become daily series, against pyarrow's `read_csv` and a group-by.

python -m benchmarks.ledger [ROWS]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from hmmar_flows.ingest import ReadOptions, read

from .timing import in_turns

ROWS, DAYS, STORES = 10_000_000, 1000, 100


def write_ledger(path: Path, rows: int) -> None:
    """Orders in no order of time, which is the harder case."""
    rng = np.random.default_rng(0)
    stores = pa.array([f"store {number}" for number in range(STORES)])
    columns = {
        "order": np.arange(rows) + 1000,
        "time": np.datetime64("2020-01-01T00:00:00") + rng.integers(0, DAYS * 86_400, rows),
        "store": stores.take(rng.integers(0, STORES, rows)),
        "amount": rng.integers(100, 20_000, rows) / 100,
    }
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def by_arrow(path: Path, keys: list[str]) -> pa.Table:
    table = csv.read_csv(path)
    table = table.append_column("day", table["time"].cast(pa.date32()))
    return table.group_by([*keys, "day"]).aggregate([("amount", "sum")])


def main(rows: int = ROWS) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_ledger(path := Path(folder, "orders.csv"), rows)
        for keys in ([], ["store"]):
            options = ReadOptions(value=["amount"], id=keys, frequency="D", aggregate="sum")
            series = read(path, options).series
            np.testing.assert_allclose(
                sum(one.values.sum() for one in series),
                by_arrow(path, keys)["amount_sum"].to_numpy().sum(),
            )
            calls = partial(by_arrow, path, keys), partial(read, path, options)
            arrow, ours = in_turns(*calls, rounds=5)
            print(
                f"{rows:,} rows into {len(series)} series: pyarrow {arrow:.2f} s, "
                f"hmmar {ours:.2f} s, {ours / arrow:.2f}×"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
