"""A year of daily refits on a rolling two years of oil prices, with what goes wrong in a year.

Each day must end with the right model in service: the day's own if its file was good, and
otherwise the last good day's.  python -m benchmarks.replay [DAYS]
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import hmmar_flows
from hmmar_flows.ingest import read

from .series import DATA
from .timing import header, row, seconds

CONFIG = "data: oil.csv\ntransform: log-diff\nscale: 100\nreport: false\n"
YEAR = "2008"  # the price rose to 145 dollars, and fell to 30
LATE, MOVED, KILLED = range(110, 114), (80, 170), range(12, 250, 30)


def last_value(factor: float) -> Callable[[pd.Series], pd.Series]:
    return lambda prices: pd.concat([prices[:-1], factor * prices[-1:]])


def last_date(prices: pd.Series) -> pd.Series:
    return prices.rename({prices.index[-1]: prices.index[-1] + pd.Timedelta(weeks=52)})


FAULTS: list[Callable[[pd.Series], pd.Series]] = [
    last_value(1000),
    last_date,
    lambda prices: 100 * prices,
    last_value(0.01),
    lambda prices: prices[:300],
    last_value(0),
]


class Replay:
    def __init__(self, folder: Path) -> None:
        self.folder, self.config = folder, folder / "oil.yaml"
        self.config.write_text(CONFIG)
        self.workspace, self.out = folder / "workspace", folder / "out"

    def refit(self) -> str:
        return hmmar_flows.refit(self.config, workspace=self.workspace, out=self.out).status

    def kill_a_refit(self, after: float) -> None:
        """Some time after it has begun to fit."""
        from hmmar_flows.orchestration.server import temporary_server

        command = [Path(sys.executable).with_name("hmmar"), "refit", self.config]
        command += ["--workspace", self.workspace, "--out", self.out]
        env = os.environ | {"PREFECT_API_URL": temporary_server().api()}
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, env=env, **pipes) as process:
            any(b"Fitting" in line for line in process.stderr)
            time.sleep(after)
            process.kill()

    def serves(self, prices: pd.Series) -> bool:
        """Whether the registry's champion was fitted to these, and the folder holds its model."""
        from hmmar_flows.jobs import service
        from hmmar_flows.tracking.registry import Registry
        from hmmar_flows.tracking.store import Store

        registry = Registry(Store(self.workspace), "oil")
        results, files = service.load(registry, registry.standing().champion)
        fitted = results[None].series.values.dropna()
        same = fitted.index.equals(prices.index) and np.array_equal(fitted, prices)
        return same and files["model.json"].read() == (self.out / "model.json").read_bytes()


def against_a_new_workspace(aged: Replay, oil: pd.Series, after: pd.Timestamp) -> float:
    """How many times as long a refit takes in it. They take turns, on the days that follow."""
    (folder := aged.folder / "new").mkdir()
    both, times = (aged, Replay(folder)), []
    for day in oil[oil.index > after].index[:8]:
        for replay in both:
            oil[day - pd.DateOffset(years=2) : day].to_csv(replay.folder / "oil.csv")
        times.append([seconds(replay.refit) for replay in both])
    return float(np.median(np.divide(*np.transpose(times[1:]))))


def main(days: int = 366) -> None:
    os.environ["PREFECT_HOME"] = tempfile.mkdtemp()
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    os.environ["MLFLOW_LOGGING_LEVEL"] = "ERROR"
    logging.getLogger("hmmar").setLevel(logging.ERROR)
    oil, rng = read(DATA / "wti.csv").series[0].values.dropna(), np.random.default_rng(0)
    tally, good = Counter[str](), oil[:0]
    with tempfile.TemporaryDirectory() as folder:
        replay = Replay(Path(folder))
        for number, day in enumerate(oil[YEAR].index[:days]):
            prices = good if number in LATE else oil[day - pd.DateOffset(years=2) : day]
            if number % 50 == 25:  # one blank value, which is no reason to refuse
                prices = prices.mask(np.arange(len(prices)) == 200)
            faulty = number % 14 == 7 and number not in LATE
            sent = FAULTS[number // 14 % len(FAULTS)](prices) if faulty else prices
            sent.to_csv(replay.folder / "oil.csv")
            if number in MOVED:
                replay.workspace = replay.workspace.rename(replay.folder / f"moved on {number}")
                tally["workspace moved"] += 1
            if number in KILLED:
                replay.kill_a_refit(rng.uniform(0, 4))
                tally["killed"] += 1

            status = replay.refit()
            good = good if faulty else prices.dropna()
            tally["late" if number in LATE else "bad files" if faulty else "good days"] += 1
            right = replay.serves(good)
            tally["bad models served"] += faulty and not right
            tally["good days refused"] += not faulty and not right
            if not right:
                print(f"{day:%F}: {status}", flush=True)
        slowdown = against_a_new_workspace(replay, oil, day)

    header("what", "count")
    for name, count in tally.items():
        row(name, count)
    print(f"\nA refit then takes {slowdown:.2f} times as long as in a new workspace.")
    sys.exit(bool(tally["bad models served"] or tally["good days refused"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
