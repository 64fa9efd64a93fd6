"""A year of nightly refits of a job of many series, with what goes wrong in a year.

Each morning, every series must have a forecast from its newest data or a status that says why not,
and none may be shaped by a typo.  python -m benchmarks.replay_many [DAYS]
"""

import logging
import os
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hmmar_flows

from .timing import header, row, seconds

SHOPS, HISTORY, LEVEL, NOISE = list("abcdefgh"), 120, 200.0, 2.0
SHIFTED, SHIFT_DAY, LEAVER, LEAVE_DAY, NOTICED_AFTER = "a", 30, "h", 50, 3
WRONG_UNITS, ROLLBACKS, LONGER_HORIZON = range(20, 365, 45), range(40, 365, 100), 70


def truth(days: int) -> pd.DataFrame:
    """One shop triples its sales for good."""
    dates = pd.date_range(end="2025-12-31", periods=HISTORY + days, name="date")
    sales = np.random.default_rng(0).normal(LEVEL, NOISE, (len(dates), len(SHOPS)))
    table = pd.DataFrame(sales, dates, SHOPS)
    table.loc[dates[HISTORY + SHIFT_DAY :], SHIFTED] *= 3
    return table


def with_typos(table: pd.DataFrame) -> pd.DataFrame:
    """One every six days, which nobody corrects."""
    table = table.copy()
    for number, day in enumerate(range(HISTORY + 5, len(table), 6)):
        table.iloc[day, 1 + number % 6] *= (100, 0.01, 3)[number % 3]
    return table


def faults(forecast: pd.DataFrame, newest: pd.Timestamp, horizon: int) -> Counter[str]:
    found = Counter[str]()
    for shop, own in forecast.groupby("id"):
        fresh = list(own["time"]) == list(pd.date_range(newest, periods=horizon + 1)[1:])
        found["stale and unmarked"] += not fresh and set(own["status"]) != {"gone"}
        shaped = (own["mean"] - LEVEL).abs().max() > 3 * NOISE or own["std"].max() > 2 * NOISE
        found["shaped by a typo"] += bool(shaped) and shop != SHIFTED
    return found


def main(days: int = 365) -> None:
    os.environ["PREFECT_HOME"] = tempfile.mkdtemp()
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    os.environ["MLFLOW_LOGGING_LEVEL"] = "ERROR"
    logging.getLogger("hmmar").setLevel(logging.ERROR)
    from hmmar_flows.jobs import promotion

    sales, tally, times = with_typos(truth(days)), Counter[str](), []
    with tempfile.TemporaryDirectory() as folder:
        workspace, out = Path(folder, "workspace"), Path(folder, "out")
        job = {"name": "shops", "id": "id", "regimes": 1, "orders": [0, 1], "report": False}
        job |= {"track": "summary", "workspace": workspace, "out": out}
        for day in range(days):
            sent = sales.iloc[day : HISTORY + day + 1] * (100 if day in WRONG_UNITS else 1)
            sent = sent.drop(columns=[LEAVER] * (day >= LEAVE_DAY))
            table = sent.melt(var_name="id", ignore_index=False).reset_index()
            horizon = 14 if day >= LONGER_HORIZON else 7
            times.append(seconds(partial(hmmar_flows.refit, table, horizon=horizon, **job)))
            forecast = pd.read_csv(out / "forecast.csv", parse_dates=["time"])
            tally.update(faults(forecast, sent.index[-1], horizon))
            tally.update(f"forecasts, {status}" for status in forecast.query("step == 1")["status"])

            if day == SHIFT_DAY + NOTICED_AFTER:
                promotion.promote("shops", workspace, out, [SHIFTED])
            if day == LEAVE_DAY + NOTICED_AFTER:
                promotion.retire("shops", [LEAVER], workspace, out)
            if day in ROLLBACKS:
                promotion.roll_back("shops", None, workspace, out)
                promotion.promote("shops", workspace, out)
        scores = pd.read_csv(out / "accuracy.csv").query("id != @SHIFTED")

    header("what", "count")
    for name, count in tally.items():
        row(name, count)
    print(
        f"\nThe 80% intervals covered {np.average(scores['coverage_80'], weights=scores['n']):.0%}."
    )
    early, late = (np.median(part) for part in (times[5:25], times[-20:]))
    print(f"The last refits take {late / early:.2f} times as long as the first.")
    sys.exit(bool(tally["stale and unmarked"] or tally["shaped by a typo"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
