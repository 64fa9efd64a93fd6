"""How the model in service did on the values that came after its own."""

from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, ndtr, ndtri

from hmmar_core import InputError
from hmmar_core.engine import Filtering, one_step_residuals

from ...ingest import Series
from ...records.results import SeriesResult


def score_unseen(champion: SeriesResult, series: Series, level: float) -> dict[str, Any] | None:
    """The champion's one-step forecasts of what came after its data, and whether they drifted.

    Their quantile residuals should be standard normal. Drift is a mean or a variance that says
    otherwise, with a chance of `level` of a false alarm.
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
    n, squares = len(z), (z**2).sum()
    two_sided = 2 * np.array(
        [ndtr(-abs(z.sum()) / np.sqrt(n)), chdtr(n, squares), chdtrc(n, squares)]
    )
    p_value = min(2 * two_sided.min(), 1.0)  # Bonferroni, for the two tests
    fitted = champion.summary["selected"]
    return {
        "n": n,
        "log_score": filtered.logliks[unseen].mean(),
        "training_log_score": fitted["loglik"] / fitted["n_obs"],
        "coverage_95": (z.abs() < ndtri(0.975)).mean(),
        "residual_mean": z.mean(),
        "residual_rms": np.sqrt(squares / n),
        "p_value": p_value,
        "drift": p_value < level,
    }
