"""How the model in service did on the values that came after its own."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc, ndtr, ndtri

from hmmar_core import InputError
from hmmar_core.engine import Exclusion, Floats

from ...ingest import Series
from ...records.fitted_model import ById, OneStep
from ...records.results import Champions, SeriesResult
from ...records.verdict import Shift, Unseen
from . import overlap

_REMEMBERED = 20  # residuals that one refit hands on to the next
_LARGEST = 3.0  # residuals are clipped to this, since an outlier is no drift
# Intervals are often a little wide on purpose, so only far smaller residuals count, and many.
_TOO_SMALL, _TO_BE_TOO_SMALL = 0.5, 30
_ORDINARY = 0.01  # the p-value above which residuals need no explaining
_MOST_SUSPECTS = 3  # values that are each tried as the one typo
_BEFORE_A_SHIFT = 28  # values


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
            with_gap = partial(_with_gap, champion, series, group, exclusion)
            scores[series.id] = _scored(champion, series, one_step[series.id], with_gap)
    return scores


def _with_gap(
    champion: SeriesResult,
    series: Series,
    group: Sequence[Series],
    exclusion: Exclusion,
    time: pd.Index,
) -> pd.Series:
    """The champion's quantile residuals, had the series no value at that time."""
    stored = champion.stored
    together = [
        overlap.with_gaps(one, time) if one.id == series.id else one
        for one in stored.group_of(series, group)
    ]
    return stored.one_step(together, exclusion)[series.id].quantile_residuals


def _scored(
    champion: SeriesResult,
    series: Series,
    one_step: OneStep,
    with_gap: Callable[[pd.Index], pd.Series],
) -> Unseen | None:
    """The scores of the values that the champion has not seen, if there are any."""
    residuals, logliks = one_step
    end = champion.series.values.last_valid_index()
    is_unseen = residuals.index > end
    if (z := residuals[is_unseen]).empty:
        return None

    def to_test(all_residuals: pd.Series) -> Floats:
        new = all_residuals[all_residuals.index > end]
        earlier = champion.summary.recent_residuals or []
        return np.append(earlier, new)[-max(len(z), _REMEMBERED) :]

    tested = remembered = to_test(residuals)
    p_value = _p_value(tested)
    if len(tested) > 1 and np.abs(tested).max() > _LARGEST:
        # A typo also spoils the forecasts that have it among their lags, so it is tried as a gap.
        versions = [tested]
        for time in _suspects(residuals.iloc[-len(z) - _REMEMBERED :]):
            gapped = with_gap(time)
            later = gapped[gapped.index > time[0]]
            versions.append(to_test(pd.concat([residuals.loc[: time[0]], later])))
        best = max(versions, key=_p_value_of_the_rest)
        if (of_the_rest := _p_value_of_the_rest(best)) >= _ORDINARY:
            p_value = max(p_value, of_the_rest)
            remembered = best
    fitted = champion.summary.selected
    return Unseen(
        n=len(z),
        log_score=logliks[is_unseen].mean(),
        training_log_score=fitted.loglik / fitted.n_obs if fitted.n_obs else None,
        coverage_95=(z.abs() < ndtri(0.975)).mean(),
        residual_mean=tested.mean(),
        residual_rms=np.sqrt((tested**2).mean()),
        p_value=p_value,
        n_tested=len(tested),
        shift=_shift(series.values.dropna().to_numpy(), len(tested)),
        recent_residuals=remembered[-_REMEMBERED:].round(4).tolist(),
    )


def _suspects(z: pd.Series) -> list[pd.Index]:
    """The times of the largest residuals that are extreme, and do not follow another such."""
    is_extreme = z.abs() > _LARGEST
    firsts = z[is_extreme & ~is_extreme.shift(fill_value=False)].abs().nlargest(_MOST_SUSPECTS)
    return [firsts.index[[row]] for row in range(len(firsts))]


def _p_value_of_the_rest(z: Floats) -> float:
    """Without the largest."""
    return _p_value(np.delete(z, np.abs(z).argmax())) if len(z) > 1 else 1.0


def _shift(values: Floats, most: int) -> Shift | None:
    """The last values, of at `most` so many, whose mean differs most clearly from those before."""
    counts = np.arange(1, min(most, len(values) - 1) + 1)
    if not len(counts):
        return None
    sums = np.append(0.0, values[::-1].cumsum())
    reach = np.minimum(counts + _BEFORE_A_SHIFT, len(values))
    means = sums[counts] / counts
    before = (sums[reach] - sums[counts]) / (reach - counts)
    best = (np.abs(means - before) * np.sqrt(counts)).argmax()
    return Shift(int(counts[best]), means[best], before[best])


def is_drift(unseen: Unseen, level: float) -> bool:
    return bool(unseen.n_tested != 1 and unseen.p_value < level)


def decide(unseen: Unseen | None, result: SeriesResult | None, level: float) -> None:
    """Say whether it is drift. If not, the new model takes the residuals on to the next refit."""
    if unseen is None:
        return
    unseen.drift = is_drift(unseen, level)
    if not unseen.drift:
        unseen.shift = None
    if result and not unseen.drift:
        result.summary.recent_residuals = unseen.recent_residuals
    unseen.recent_residuals = None


def _p_value(z: Floats) -> float:
    z = z.clip(-_LARGEST, _LARGEST)
    n, squares = len(z), (z**2).sum()
    tails = [ndtr(-abs(z.sum()) / np.sqrt(n)), chdtrc(n, squares)]
    if n >= _TO_BE_TOO_SMALL and squares < n * _TOO_SMALL**2:
        tails.append(chdtr(n, squares))
    return float(min(4 * min(tails), 1.0))  # Bonferroni, for two tests of two sides
