"""A nightly job: `hmmar refit --auto` of many daily series with holidays, beside MSTL.

python -m benchmarks.nightly              1,000 series on threads, and then on Dask
python -m benchmarks.nightly 200 threads  that many, in that way alone
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .many_series import run
from .timing import header, row, seconds

DAYS, HORIZON, TIMED_FOR_MSTL = 1096, 28, 200
CONFIG = f"data: many.parquet\nauto: true\nholidays: US\nhorizon: {HORIZON}\ntrack: summary\n"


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


def mstl(table: pd.DataFrame) -> None:
    from statsforecast import StatsForecast
    from statsforecast.models import MSTL

    StatsForecast([MSTL([7, 365])], "D", n_jobs=2).forecast(HORIZON, table, level=[80, 95])


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    table = shops(count)
    header("tool", "night", "seconds", "peak memory, MiB")
    with tempfile.TemporaryDirectory() as home:
        for workers in sys.argv[2:] or ("threads", "dask"):
            folder = Path(tempfile.mkdtemp(dir=home))
            (folder / "many.yaml").write_text(CONFIG + "dask: local\n" * (workers == "dask"))
            for night, rows in (("first", table[table["ds"] < table["ds"].max()]), ("next", table)):
                rows.to_parquet(folder / "many.parquet")
                taken, memory = run(folder, verb="refit")
                row(f"hmmar, {workers}", night, f"{taken:.0f}", f"{memory:.0f}")
    some = min(count, TIMED_FOR_MSTL)
    taken = seconds(partial(mstl, table[: some * DAYS])) * count / some
    row(f"MSTL on two processes, scaled from {some} series", "any", f"{taken:.0f}", "")


if __name__ == "__main__":
    main()
