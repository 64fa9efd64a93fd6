"""What `refit.estimate_every` costs in accuracy: a job's refits, replayed with and without it.

python -m benchmarks.keeping        with 40 shops
python -m benchmarks.keeping 8      with that many
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from hmmar_core.engine import losses
from hmmar_flows.config.job import Job
from hmmar_flows.execution.context import ExecutionContext
from hmmar_flows.execution.spreading import on_cores
from hmmar_flows.jobs.refit.gate import Gate
from hmmar_flows.jobs.run import refit
from hmmar_flows.records.results import Champions
from hmmar_flows.stages.ingest import ingest

from .nightly import shops
from .timing import header, row

MACRO = Path(__file__).parents[1] / "data/fedfunds.csv"


def scores(wide: pd.DataFrame, refits: int, settings: dict[str, Any]) -> pd.Series:
    """The mean scores of the forecasts that so many refits served, a row apart."""
    last = len(wide) - settings["horizon"]
    scale = wide.diff().abs().mean()
    actual = wide.set_axis(wide.index.strftime("%Y-%m-%d")).stack()
    champions: Champions = {}
    served = []
    with on_cores(None) as spread:
        for rows in range(last - refits + 1, last + 1):
            data = ingest(Job(wide[:rows], settings | {"value": list(wide), "track": "lean"}))
            findings = refit(data, champions, Gate(data.config.refit), ExecutionContext(spread))
            champions = {result.series.id: result for result in findings.results}
            served.append(findings.table("forecast.csv"))
    table = pd.concat(served, ignore_index=True).join(actual.rename("actual"), on=["time", "id"])
    return losses.row_scores(table, table["id"].map(scale)).mean()


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 40
    sales = shops(count).pivot(index="ds", columns="unique_id", values="y")
    macro = pd.read_csv(MACRO, index_col="date", parse_dates=True).dropna()
    plain = {"regimes": 2, "orders": 1, "horizon": 4}
    jobs = {
        f"{count} shops, auto": (sales, 28, {"auto": True, "holidays": "US", "horizon": 28}),
        "3 US series, two regimes": (macro, 60, plain),
        "the same, jointly": (macro, 60, plain | {"joint": True}),
    }
    header("Job", "Estimated every", "Loss, over that of every refit", "80% intervals cover")
    for name, (wide, refits, settings) in jobs.items():
        always = scores(wide, refits, settings)
        row(name, "refit", "1", f"{always['coverage_80']:.1%}")
        for every in ("7d", "28d") if wide is sales else ("1y", "5y"):
            kept = scores(wide, refits, settings | {"estimate_every": every})
            row(name, every, f"{kept['loss'] / always['loss']:.3f}", f"{kept['coverage_80']:.1%}")


if __name__ == "__main__":
    main()
