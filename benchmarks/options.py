"""Driven transitions and shared coefficients on real series, against statsmodels' search."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import MarkovRegression

import hmmar_core as hm
from hmmar_core.arrays import Floats

from .series import DATA, from_packages, growth
from .timing import header, in_turns, row, seconds


def cases() -> dict[str, tuple[Floats, Floats]]:
    """Each series, with a covariate that is known a step before it."""
    macro, rates = macrodata.load_pandas().data, pd.read_csv(DATA / "fedfunds.csv").dropna()
    returns = from_packages()["sp500"]
    pairs = {
        "GDP growth, by the bill rate": (growth(macro["realgdp"]), macro["tbilrate"][1:]),
        "Funds rate, by the output gap": (rates["fedfunds"], rates["output_gap"]),
        "Inflation, by unemployment": (macro["infl"], macro["unemp"]),
        "S&P 500, by its last return": (returns, returns),
    }
    return {name: (np.array(y)[1:], np.array(z)[:-1]) for name, (y, z) in pairs.items()}


def statsmodels(y: Floats, regimes: int, seed: int, logliks: list[float], **options: Any) -> None:
    """Adds the log-likelihood, unless it crashed or a regime is tiny or has next to no spread."""
    with warnings.catch_warnings(record=True):
        try:
            model = MarkovRegression(y[1:], regimes, switching_variance=True, **options)
            fit = model.fit(search_reps=20, disp=False, rng=seed)
        except (ValueError, RuntimeError):
            return
    counts, variances = fit.smoothed_marginal_probabilities.sum(axis=0), fit.params[-regimes:]
    tight = variances < hm.Degeneracy.tight**2 * np.average(variances, weights=counts)
    if np.isfinite(fit.llf) and not ((tight & (counts < 15)) | (counts < 6)).any():
        logliks.append(fit.llf)


def main() -> None:
    header("series", "option", "K", "statsmodels", "hmmar", "statsmodels, s", "hmmar, s", "ratio")
    for name, (y, z) in cases().items():
        driven = {"exog": y[:-1], "exog_tvtp": np.column_stack([np.ones(len(z)), z])[1:]}
        shared = {"exog": np.column_stack([y[:-1], z[1:]]), "switching_exog": [True, False]}
        options = {
            "transition_exog": ({"transition_exog": z}, driven),
            "shared": ({"exog": z, "shared": ["x0"]}, shared),
        }
        for option, (ours, theirs) in options.items():
            for regimes in (2, 3) if len(y) < 1000 else (2,) * (option != "shared"):
                call, found = partial(hm.fit, y, regimes=regimes, initial="stationary", **ours), []
                with warnings.catch_warnings(action="ignore"):
                    loglik, (own,) = call().loglik, in_turns(call, rounds=3)
                fits = (partial(statsmodels, y, regimes, n, found, **theirs) for n in range(3))
                peer = np.median(list(map(seconds, fits)))
                logliks = f"{max(found, default=np.nan):.3f}", f"{loglik:.3f}"
                row(
                    name,
                    option,
                    regimes,
                    *logliks,
                    f"{peer:.1f}",
                    f"{own:.2f}",
                    f"{peer / own:.0f}×",
                )


if __name__ == "__main__":
    main()
