"""How often the 90% intervals of break dates, durations and spells' dates hold the truth.

Run some of the tables with:  python -m benchmarks.intervals breaks durations bootstrap
"""

import sys
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import hmmar_core as hm
from hmmar_core.arrays import Floats

from .timing import header, row

LEVEL = 90
SERIES = 400
BOOTSTRAPPED_SERIES = 120
DRAWS = 39


class Breaks(NamedTuple):
    name: str
    lengths: Sequence[int]
    intercepts: Sequence[float]
    sigma: Sequence[float]
    slope: float = 0.0


BREAKS = [
    Breaks("mean by 0.5σ", [200, 200], [0, 0.5], [1, 1]),
    Breaks("mean by 1σ", [50, 50], [0, 1], [1, 1]),
    Breaks("mean by 2σ, as the Nile", [28, 72], [0, -2], [1, 1]),
    Breaks("σ doubles", [100, 100], [0, 0], [1, 2]),
    Breaks("two, by 1σ, with a lag of 0.5", [80, 80, 80], [0, 1, 0], [1, 1, 1], 0.5),
]
DISTINCT = hm.Model(
    coefs=[[1.0, 0.6], [-1.0, -0.3]], sigma=[0.5, 1.5], transition=[[0.95, 0.05], [0.1, 0.9]]
)
OVERLAPPING = hm.Model(
    coefs=[[1.0], [-0.5]], sigma=[0.7, 1.0], transition=[[0.95, 0.05], [0.2, 0.8]]
)
CHAINS = [("distinct", DISTINCT, 200), ("distinct", DISTINCT, 600)]
CHAINS += [("overlapping", OVERLAPPING, 200), ("overlapping", OVERLAPPING, 600)]


def with_breaks(design: Breaks, seed: int) -> Floats:
    shocks = np.random.default_rng(seed).standard_normal(sum(design.lengths))
    intercepts, sigma = np.repeat([design.intercepts, design.sigma], design.lengths, axis=1)
    return np.asarray(lfilter([1], [1, -design.slope], intercepts + sigma * shocks))


def holds(table: pd.DataFrame, truth: Floats) -> list[bool]:
    """An interval that is lacking counts as a miss."""
    return list((table["lower"] <= truth) & (truth <= table["upper"]))


def share(outcomes: Sequence[bool]) -> str:
    return f"{np.mean(outcomes):.1%}"


def breaks() -> None:
    header("break", "steps", "covered", "median width")
    for design in BREAKS:
        covered, widths = list[bool](), list[int]()
        for seed in range(SERIES):
            fit = hm.fit(
                with_breaks(design, seed),
                breaks=len(design.lengths) - 1,
                order=int(design.slope != 0),
                shared=["lag1"] * (design.slope != 0),
                switching_variance=len(set(design.sigma)) > 1,
                restarts=48,
                workers=1,
            )
            dates = fit.break_dates(level=LEVEL)
            covered += holds(dates, np.cumsum(design.lengths)[:-1])
            widths += list(dates["upper"] - dates["lower"] + 1)
        row(design.name, str(sum(design.lengths)), share(covered), f"{np.median(widths):g}")


def fitted(truth: hm.Model, steps: int, seed: int) -> tuple[hm.Fit, pd.Series, list[int]]:
    """The fit, the true regimes, and the true regime that each of the fit's stands for."""
    drawn = pd.DataFrame(truth.simulate(steps, seed, with_regimes=True))
    fit = hm.fit(drawn["value"], order=truth.order, restarts=48, workers=1)
    regimes = drawn["regime"][truth.order :]
    agree = (fit.smoothed.to_numpy().argmax(axis=1) == regimes).mean() >= 0.5
    return fit, regimes, [0, 1] if agree else [1, 0]


def durations() -> None:
    header("regimes", "steps", "covered", "no interval")
    for name, truth, steps in CHAINS:
        covered, lacking = list[bool](), list[bool]()
        for seed in range(SERIES):
            fit, _, meant = fitted(truth, steps, seed)
            table = fit.durations(level=LEVEL)
            covered += holds(table, truth.durations[meant])
            lacking += list(table["note"] != "")
        row(name, str(steps), share(covered), share(lacking))


def starts_covered(spells: pd.DataFrame, regimes: pd.Series, meant: list[int]) -> list[bool]:
    """Against the first true run of the regime that the spell overlaps, where there is one."""
    run_starts = regimes.index.to_series().where(regimes.diff() != 0).ffill()
    covered = []
    for spell in spells[1:].to_dict("records"):
        within = regimes.loc[spell["start"] : spell["end"]]
        if len(right := within.index[within == meant[spell["regime"]]]):
            covered.append(spell["start_lower"] <= run_starts[right[0]] <= spell["start_upper"])
    return covered


def bootstrap() -> None:
    header("regimes", "steps", "durations covered", "spells' starts covered", "failed draws")
    for name, truth, steps in CHAINS[::2]:
        of_durations, of_starts, failed = list[bool](), list[bool](), list[int]()
        for seed in range(BOOTSTRAPPED_SERIES):
            fit, regimes, meant = fitted(truth, steps, seed)
            try:
                result = fit.bootstrap(DRAWS, level=LEVEL, seed=seed, workers=1)
            except hm.InputError:
                of_durations += [False, False]
                continue
            of_durations += holds(result.durations, truth.durations[meant])
            of_starts += starts_covered(result.spells, regimes, meant)
            failed.append(result.failed)
        lost = f"{np.mean(failed) / DRAWS:.1%}"
        row(name, str(steps), share(of_durations), share(of_starts), lost)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hm.FitWarning)
    tables = {"breaks": breaks, "durations": durations, "bootstrap": bootstrap}
    for wanted in sys.argv[1:] or tables:
        tables[wanted]()
        print()
