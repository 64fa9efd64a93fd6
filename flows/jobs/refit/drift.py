"""How the model in service did on the values that came after its own."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, ndtr, ndtri

from hmmar_core import InputError
from hmmar_core.engine import Filtering, Floats, one_step_residuals

from ...ingest import Series
from ...records.results import SeriesResult

_REMEMBERED = 20  # residuals that one refit hands on to the next
_LARGEST = 3.0  # residuals are clipped to this, since an outlier is no drift
# Intervals are often a little wide on purpose, so only far smaller residuals count, and many.
_TOO_SMALL, _TO_BE_TOO_SMALL = 0.5, 30


def score_unseen(champion: SeriesResult, series: Series) -> dict[str, Any] | None:
    """The champion's one-step forecasts of what came after its data, and the p-value of drift.

    Their quantile residuals should be standard normal. A few say little, so those that earlier
    refits saw are tested with them.
    """
    mix = champion.stored.mix.for_other_data()
    try:
        model, sample = Filtering(
            mix, series.history.matched(mix.exog_names, mix.driver_names), 0
        ).leader()
    except InputError:  # it has other covariates, or its logs cannot take these values
        return None
    unseen = sample.observed & (sample.steps > champion.series.values.last_valid_index())
    if not unseen.any():
        return None
    filtered = model.filter(sample)
    z = one_step_residuals(model, sample, filtered.log_predicted)["quantile_residual"][unseen]
    return scored(champion, z, filtered.logliks[unseen])


def scored(champion: SeriesResult, z: pd.Series, logliks: Floats) -> dict[str, Any] | None:
    """The scores of the unseen values, from their quantile residuals `z` and log densities."""
    if z.empty:
        return None
    earlier = champion.summary.get("recent_residuals", [])
    tested = np.append(earlier, z)[-max(len(z), _REMEMBERED) :]
    fitted = champion.summary["selected"]
    return {
        "n": len(z),
        "log_score": logliks.mean(),
        "training_log_score": fitted["loglik"] / fitted["n_obs"],
        "coverage_95": (z.abs() < ndtri(0.975)).mean(),
        "residual_mean": tested.mean(),
        "residual_rms": np.sqrt((tested**2).mean()),
        "p_value": _p_value(tested.clip(-_LARGEST, _LARGEST)),
        "n_tested": len(tested),
        "recent_residuals": tested[-_REMEMBERED:].round(4).tolist(),
    }


def conclude(unseen: dict[str, Any] | None, result: SeriesResult | None, level: float) -> None:
    """Say whether it is drift. If not, the new model takes the residuals on to the next refit."""
    if unseen is None:
        return
    residuals = unseen.pop("recent_residuals")
    unseen["drift"] = bool(unseen["n_tested"] > 1 and unseen["p_value"] < level)
    if result and not unseen["drift"]:
        result.summary["recent_residuals"] = residuals


def _p_value(z: Floats) -> float:
    n, squares = len(z), (z**2).sum()
    tails = [ndtr(-abs(z.sum()) / np.sqrt(n)), chdtrc(n, squares)]
    if n >= _TO_BE_TOO_SMALL and squares < n * _TOO_SMALL**2:
        tails.append(chdtr(n, squares))
    return float(min(4 * min(tails), 1.0))  # Bonferroni, for two tests of two sides
