"""Hamilton's form on real series, against statsmodels' search from 20 starts."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import MarkovAutoregression
from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

import hmmar_core as hm
from hmmar_core.arrays import Floats

from .series import DATA, growth
from .timing import header, in_turns, row

SEEDS, ROUNDS = 10, 3


class CurrentVariance(MarkovAutoregression):  # type: ignore[misc]
    """statsmodels' model with the σ of each step's own regime, as hmmar has it.

    statsmodels 0.15 takes a switching variance from the regime p − 1 steps earlier.
    """

    def _conditional_loglikelihoods(self, params: Floats) -> Floats:
        variance = params[self.parameters["variance"]].reshape(-1, *[1] * (self.order + 1))
        return np.asarray(-(self._resid(params) ** 2 / variance + np.log(2 * np.pi * variance)) / 2)


def cases() -> list[tuple[str, Floats, int, int, bool]]:
    """Each series, its regimes and order, and whether its lags and its σ switch."""
    macro = macrodata.load_pandas().data
    rates, nile, spots, oil = (
        pd.read_csv(DATA / f"{name}.csv", na_values=".").iloc[:, 1].dropna().to_numpy(float)
        for name in ("fedfunds", "nile", "sunspots", "wti")
    )
    return [
        ("Hamilton's GNP growth", np.array(rgnp), 2, 4, False),
        ("GDP growth", np.array(growth(macro["realgdp"])), 2, 4, False),
        ("GDP growth", np.array(growth(macro["realgdp"])), 2, 2, True),
        ("Inflation", macro["infl"].to_numpy()[1:], 3, 2, False),
        ("Funds rate", rates, 2, 2, True),
        ("Nile", nile, 2, 1, False),
        ("Sunspots", spots, 2, 3, True),
        ("Oil returns", np.array(growth(pd.Series(oil[-2001:]))), 2, 2, True),
    ]


def ours(y: Floats, regimes: int, order: int, switching: bool, seed: int = 0) -> float:
    shared = [] if switching else ["sigma", *(f"lag{lag + 1}" for lag in range(order))]
    options = {"shared": shared, "initial": "stationary", "seed": seed, "workers": 1}
    return hm.fit(y, regimes=regimes, order=order, mean_adjusted=True, **options).loglik


def theirs(y: Floats, regimes: int, order: int, switching: bool, logliks: list[float]) -> None:
    """Each call takes the next seed, and adds its log-likelihood, or NaN if it crashed."""
    model = (CurrentVariance if switching else MarkovAutoregression)(
        y, regimes, order, switching_ar=switching, switching_variance=switching
    )
    try:
        logliks.append(model.fit(search_reps=20, disp=False, rng=len(logliks)).llf)
    except (ValueError, RuntimeError):
        logliks.append(np.nan)


def main() -> None:
    warnings.simplefilter("ignore")
    names = "series", "K", "p", "lags and σ", "statsmodels", "hmmar", "seeds that agree"
    header(*names, "statsmodels, s", "hmmar, s", "ratio")
    for name, *case in cases():
        logliks, peers = np.array([ours(*case, seed) for seed in range(SEEDS)]), []
        calls, times = (partial(ours, *case), partial(theirs, *case, peers)), []
        while np.isfinite(peers).sum() < ROUNDS and len(peers) < SEEDS:
            times.append(in_turns(*calls, rounds=1))
        own, peer = np.median(np.array(times)[np.isfinite(peers)], axis=0)  # a crash is no fit
        agree = f"{(logliks > logliks.max() - 0.01).sum()} of {SEEDS}"
        form = *case[1:3], "switch" if case[3] else "shared"
        maxima = f"{np.nanmax(peers):.3f}", f"{logliks.max():.3f}"
        row(name, *form, *maxima, agree, f"{peer:.2f}", f"{own:.3f}", f"{peer / own:.0f}×")


if __name__ == "__main__":
    main()
