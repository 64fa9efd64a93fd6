"""How often 95% confidence intervals hold the true parameter, under each of the model's options."""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import hmmar_core as hm

from .series import TWO
from .timing import header, row

REPEATS, LENGTH = 1000, 1000
Case = tuple[hm.Model, dict[str, Any]]  # the truth, and the arguments of `fit`


def plain(seed: int, model: hm.Model = TWO, **options: Any) -> Case:
    return model, {"y": model.simulate(LENGTH, seed), **options}


def driven(seed: int) -> Case:
    slopes = [[[0], [1.0]], [[-0.7], [0]]]
    model = replace(TWO, transition_coefs=slopes)
    z = np.random.default_rng([seed, 1]).normal(size=LENGTH)
    return model, {"y": model.simulate(LENGTH, seed, transition_exog=z), "transition_exog": z}


def grouped(seed: int) -> Case:
    """The first value of each is a lag, so ρ is the law at the second."""
    y = np.concatenate([TWO.simulate(25, 40 * seed + n) for n in range(40)])
    return TWO, {"y": y, "groups": np.arange(LENGTH) // 25}


CASES: dict[str, Callable[[int], Case]] = {
    "plain": plain,
    "t noise": partial(plain, model=replace(TWO, df=5.0), noise="t"),
    "transition_exog": driven,
    "shared": partial(plain, model=replace(TWO, coefs=[[1, 0.4], [-1, 0.4]]), shared=["lag1"]),
    "an order each": partial(plain, model=replace(TWO, coefs=[[1, 0.6], [-1, 0]]), order=(1, 0)),
    "fixed": partial(plain, fixed={"transition[1,0]": 0.1, "lag1[1]": -0.3}),
    "groups": grouped,
}


def true_values(model: hm.Model) -> pd.Series:
    values = {"lag1": model.coefs[0, 1], "df": model.df}
    for k in (0, 1):
        values |= dict(zip((f"intercept[{k}]", f"lag1[{k}]"), model.coefs[k], strict=True))
        values |= {f"sigma[{k}]": model.sigma[k], f"initial[{k}]": model.initial[k]}
        move, chances = f"transition[{k},{1 - k}]", model.transition[k]
        values |= {move: chances[1 - k], f"{move}:intercept": np.log(chances[1 - k] / chances[k])}
        values[f"{move}:x0"] = model.transition_coefs[k, 1 - k].sum()
    return pd.Series(values, dtype=float)


def covered(name: str, seed: int) -> pd.DataFrame:
    """A parameter with no interval is left out."""
    truth, arguments = CASES[name](seed)
    with warnings.catch_warnings(action="ignore"):
        fit = hm.fit(**arguments, workers=1)
    columns = {}
    for robust in (False, True):
        table = (
            fit.inference(robust=robust)
            .assign(true=true_values(truth))
            .dropna(subset=["true", "lower"])
        )
        columns[robust] = table["true"].between(table["lower"], table["upper"])
    return pd.DataFrame(columns)


def main() -> None:
    header("option", "observed information", "robust")
    with ProcessPoolExecutor() as workers:
        for name in sys.argv[1:] or CASES:
            found = pd.concat(workers.map(partial(covered, name), range(REPEATS), chunksize=20))
            shares = found.groupby(level=0).mean()
            row(name, *(f"{own.min():.1%}–{own.max():.1%}" for _, own in shares.items()))


if __name__ == "__main__":
    main()
