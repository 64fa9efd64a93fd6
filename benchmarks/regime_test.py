"""The test of the number of regimes: its size, its power beside BIC's, and its speed.

python -m benchmarks.regime_test [--designs N ...] [--speed]
"""

import argparse
import math
import time
import warnings
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import hmmar_core as hm

from .timing import header, in_turns, row

LENGTH = 100
DRAWS = 19  # the fewest that give a test at exactly 5%
LEVEL = 0.05
SPEED_DRAWS = 199


class Design(NamedTuple):
    name: str
    truth: hm.Model
    regimes: int  # under the null hypothesis
    series: int


def process(intercepts: list[float], sigma: list[float]) -> hm.Model:
    """One lag of 0.3. Each regime lasts ten steps on average."""
    count = len(sigma)
    moves = 0.9 * np.eye(count) + 0.1 * (1 - np.eye(count)) / max(count - 1, 1)
    return hm.Model(
        coefs=[[intercept, 0.3] for intercept in intercepts],
        sigma=sigma,
        transition=moves / moves.sum(axis=1, keepdims=True),
    )


DESIGNS = [
    Design("size: one regime", process([0], [1]), 1, 500),
    Design("size: intercepts 0, 2; σ 1, 2", process([0, 2], [1, 2]), 2, 500),
    Design("power: σ 1, 2.5", process([0, 0], [1, 2.5]), 1, 100),
    Design("power: intercepts 0, 2; σ 1, 2", process([0, 2], [1, 2]), 1, 100),
    Design("power: intercepts −3, 0, 3; σ 1, 0.5, 1", process([-3, 0, 3], [1, 0.5, 1]), 2, 100),
]


def share(flags: list[bool]) -> str:
    rate = float(np.mean(flags))
    return f"{rate:.1%} ± {100 * math.sqrt(rate * (1 - rate) / len(flags)):.1f}"


def rejections(number: int) -> None:
    design = DESIGNS[number]
    pair = [design.regimes, design.regimes + 1]
    by_test, by_bic, failed = [], [], 0
    start = time.process_time()
    for seed in range(1000 * number, 1000 * number + design.series):
        y = design.truth.simulate(LENGTH, seed)
        selection = hm.select(y, regimes=pair, orders=1, workers=1)
        outcome = selection.test(DRAWS, seed=seed, workers=1).iloc[0]
        by_test.append(outcome["p_value"] <= LEVEL)
        by_bic.append(selection.best.model.regimes > design.regimes)
        failed += DRAWS - int(outcome["draws"])
    row(
        design.name,
        "{} against {}".format(*pair),
        design.series,
        share(by_test),
        share(by_bic),
        failed,
        f"{time.process_time() - start:.0f}",
    )


def speed() -> None:
    """On US GDP, with one lag. The second worker's process starts anew each time."""
    gdp = pd.read_csv(Path(__file__).parents[1] / "data/us_real_gdp.csv")["realgdp"]
    growth = 100 * np.diff(np.log(gdp))
    selection = hm.select(growth, regimes=[1, 2, 3], orders=1)
    smaller = [hm.fit(growth, regimes=regimes, order=1).model for regimes in (1, 2)]

    def loop() -> None:
        for model, seed in product(smaller, range(SPEED_DRAWS)):
            drawn = model.simulate(len(growth), seed)
            for regimes in (model.regimes, model.regimes + 1):
                hm.fit(drawn, regimes=regimes, order=1, workers=1)

    selection.test(DRAWS, workers=1)  # loads the compiled code
    ours, theirs = in_turns(lambda: selection.test(SPEED_DRAWS, workers=2), loop, rounds=3)
    header("Tests", "Two workers, s", "A loop of hm.fit on one, s", "Ratio")
    row("1 against 2, and 2 against 3", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    numbers = range(len(DESIGNS))
    parser.add_argument("--designs", type=int, nargs="+", choices=numbers, default=numbers)
    parser.add_argument("--speed", action="store_true", help="time it instead, on a quiet machine")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hm.FitWarning)
    if arguments.speed:
        speed()
        return
    header("Truth", "Test", "Series", "Rejects", "BIC takes more", "Draws lost", "CPU, s")
    for number in arguments.designs:
        rejections(number)


if __name__ == "__main__":
    main()
