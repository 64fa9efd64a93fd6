"""New data, held against the model in service and the data that it was fitted to."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, ndtr

from hmmar_core import InputError
from hmmar_core.engine import Filtering, one_step_residuals

from ...ingest import Series
from ...ingest.panel import iso_times
from ...records.results import SeriesResult


def objection(new: Series, old: Series) -> str | None:
    """Why the new data should not replace the old, if there is a reason."""
    now, then = new.values.dropna(), old.values.dropna()
    if not comparable(new, old):
        return "the time column is of another kind than the champion's"
    if len(now) < len(then):
        return f"the data shrank from {len(then)} to {len(now)} values"
    if now.index[-1] < then.index[-1]:
        ends = [iso_times(values.index[-1:])[0] for values in (now, then)]
        return f"the data end earlier, at {ends[0]} instead of {ends[1]}"
    return None


def comparable(new: Series, old: Series) -> bool:
    """Whether both are undated, both in local time, or both in some time zone."""
    kinds = {
        (isinstance(index, pd.DatetimeIndex), getattr(index, "tz", None) is None)
        for index in (new.values.index, old.values.index)
    }
    return len(kinds) == 1


def revisions(new: Series, old: Series) -> int:
    """How many values or covariates have changed, appeared or gone within the span of both."""
    first = max(new.values.index[0], old.values.index[0])
    frames = [pd.concat([s.values, s.exog], axis=1, ignore_index=True) for s in (new, old)]
    span = slice(first, old.values.last_valid_index())
    now, then = frames[0].loc[span].align(frames[1].loc[span], join="outer", axis=0)
    now, then = now.align(then, join="inner", axis=1)
    return int(((now != then) & (now.notna() | then.notna())).any(axis=1).sum())


def score_unseen(champion: SeriesResult, series: Series, level: float) -> dict[str, Any] | None:
    """The champion's one-step forecasts of what came after its data, and whether they drifted.

    Their quantile residuals should be standard normal. Drift is a mean or a variance that says
    otherwise, with a chance of `level` of a false alarm.
    """
    pool = champion.stored.pool.for_other_data()
    try:
        model, sample = Filtering(pool, series.history.matched(pool.exog_names), 0).leader()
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
        "residual_mean": z.mean(),
        "residual_rms": np.sqrt(squares / n),
        "p_value": p_value,
        "drift": p_value < level,
    }
