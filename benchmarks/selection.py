"""`select` on K 2-3 by p 0-4, against statsmodels' `fit(search_reps=20)` on the same cells."""

import warnings
from functools import partial

import numpy as np
from statsmodels.tsa.api import MarkovRegression

import hmmar_core as hm
from hmmar_core.arrays import Floats

from .series import from_packages, shipped
from .timing import header, in_turns, row, seconds


def statsmodels(y: Floats, logliks: list[float]) -> None:
    """Adds each cell's log-likelihood, or minus infinity where it crashed or is degenerate."""
    rule = hm.Degeneracy()
    for regimes in (2, 3):
        for order in range(5):
            lags = np.array([y[4 - lag : -lag] for lag in range(1, order + 1)]).T if order else None
            model = MarkovRegression(y[4:], regimes, exog=lags, switching_variance=True)
            try:
                with warnings.catch_warnings(record=True):
                    fit = model.fit(search_reps=20, disp=False)
            except (ValueError, RuntimeError):  # LinAlgError is a ValueError
                logliks.append(-np.inf)
                continue
            counts, variances = (
                fit.smoothed_marginal_probabilities.sum(axis=0),
                fit.params[-regimes:],
            )
            tight = variances < rule.tight**2 * np.average(variances, weights=counts)
            spiked = (tight & (counts < rule.small * (order + 2))).any()
            collapsed = variances.min() < rule.collapse**2 * y.var()
            logliks.append(-np.inf if spiked or collapsed or np.isnan(fit.llf) else fit.llf)


def main() -> None:
    series = shipped() | from_packages()
    header("series", "T", "statsmodels, s", "hmmar, s", "ratio", "on one thread", "cells worse")
    for name in ("us_real_gdp", "fedfunds", "sp500"):
        y, theirs = series[name], []
        select = partial(hm.select, y, regimes=[2, 3])
        worse = select().table["loglik"]
        peer = seconds(partial(statsmodels, y, theirs))
        own, alone = in_turns(select, partial(select, workers=1), rounds=5)
        worse = (worse < np.array(theirs) - 1e-3).sum()
        row(
            name,
            len(y),
            f"{peer:.1f}",
            f"{own:.2f}",
            f"{peer / own:.0f}×",
            f"{peer / alone:.0f}×",
            worse,
        )


if __name__ == "__main__":
    main()
