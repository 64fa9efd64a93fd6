"""How the model in service did on the values that came after its own."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, ndtr, ndtri

from hmmar_core import InputError
from hmmar_core.engine import Exclusion, Floats

from ...ingest import Series
from ...records.fitted_model import ById, OneStep
from ...records.results import Champions, SeriesResult
from ...records.verdict import Unseen
from . import overlap

_REMEMBERED = 20  # residuals that one refit hands on to the next
_LARGEST = 3.0  # residuals are clipped to this, since an outlier is no drift
# Intervals are often a little wide on purpose, so only far smaller residuals count, and many.
_TOO_SMALL, _TO_BE_TOO_SMALL = 0.5, 30


def score_unseen(
    group: Sequence[Series], champions: Champions, exclusion: Exclusion
) -> ById[Unseen | None]:
    """Each champion's one-step forecasts of what came after its data, and the p-value of drift.

    Their quantile residuals should be standard normal. A few say little, so those that earlier
    refits saw are tested with them.
    """
    one_step: ById[OneStep] = {}
    scores = {}
    for series in group:
        champion = champions.get(series.id)
        if champion is None or not overlap.comparable(series, champion.series):
            continue
        # It may have other series or covariates, or logs that cannot take these values.
        with suppress(InputError):
            if series.id not in one_step:
                stored = champion.stored
                one_step |= stored.one_step(stored.group_of(series, group), exclusion)
            z, logliks = one_step[series.id]
            unseen = z.index > champion.series.values.last_valid_index()
            scores[series.id] = _scored(champion, z[unseen], logliks[unseen])
    return scores


def _scored(champion: SeriesResult, z: pd.Series, logliks: Floats) -> Unseen | None:
    """The scores of the unseen values, from their quantile residuals `z` and log densities."""
    if z.empty:
        return None
    earlier = champion.summary.recent_residuals or []
    tested = np.append(earlier, z)[-max(len(z), _REMEMBERED) :]
    fitted = champion.summary.selected
    return Unseen(
        n=len(z),
        log_score=logliks.mean(),
        training_log_score=fitted.loglik / fitted.n_obs,
        coverage_95=(z.abs() < ndtri(0.975)).mean(),
        residual_mean=tested.mean(),
        residual_rms=np.sqrt((tested**2).mean()),
        p_value=_p_value(tested.clip(-_LARGEST, _LARGEST)),
        n_tested=len(tested),
        recent_residuals=tested[-_REMEMBERED:].round(4).tolist(),
    )


def decide(unseen: Unseen | None, result: SeriesResult | None, level: float) -> None:
    """Say whether it is drift. If not, the new model takes the residuals on to the next refit."""
    if unseen is None:
        return
    unseen.drift = bool(unseen.n_tested != 1 and unseen.p_value < level)
    if result and not unseen.drift:
        result.summary.recent_residuals = unseen.recent_residuals
    unseen.recent_residuals = None


def _p_value(z: Floats) -> float:
    n, squares = len(z), (z**2).sum()
    tails = [ndtr(-abs(z.sum()) / np.sqrt(n)), chdtrc(n, squares)]
    if n >= _TO_BE_TOO_SMALL and squares < n * _TOO_SMALL**2:
        tails.append(chdtr(n, squares))
    return float(min(4 * min(tails), 1.0))  # Bonferroni, for two tests of two sides
