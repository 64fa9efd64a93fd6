"""Whether a series has a season. Values here are one to a period, with NaN where there is none."""

import numpy as np
from scipy.special import fdtrc

from ..arrays import Floats, Integers

_SMOOTH_FROM = 25  # a longer season may be so smooth that only its first harmonics show it
_HARMONICS = 3


def on_grid(values: Floats, positions: Integers) -> Floats:
    """Rows of `values` at their positions, from the first to the last."""
    grid = np.full((positions.max() - positions.min() + 1, *values.shape[1:]), np.nan)
    grid[positions - positions.min()] = values
    return grid


def less_phase_means(columns: Floats, phases: Integers) -> Floats:
    """Each of the `columns` (T, n), less its mean over the rows that share a phase."""
    counts = np.maximum(np.bincount(phases), 1)
    return columns - np.column_stack([np.bincount(phases, c) / counts for c in columns.T])[phases]


def season_p_value(values: Floats, period: int) -> float:
    """An F test for a mean at each phase, beside a trend and a few lags. It takes two cycles.

    The lags keep it from mistaking the swings of a persistent series for a season.
    """
    if len(values) < 2 * period:
        return 1.0
    steps, columns = _regression(values)
    if len(steps) < period + columns.shape[1] + 2:
        return 1.0
    phases, left = steps % period, len(steps) - columns.shape[1]
    without = _residual_squares(columns - columns.mean(axis=0))
    if without <= 1e-24 * (columns[:, -1] ** 2).sum():  # the lags leave nothing to explain
        steps, columns = _regression(values, most_lags=0)
        phases, without = steps % period, _residual_squares(columns - columns.mean(axis=0))
    if without <= 1e-24 * (columns[:, -1] ** 2).sum():
        return 1.0

    def test(squares: float, added: int) -> float:
        ratio = (without - squares) / max(squares, 1e-30 * without) * (left - added) / added
        return float(fdtrc(added, left - added, max(ratio, 0.0)))

    seen = len(np.unique(phases))
    each_phase = test(_residual_squares(less_phase_means(columns, phases)), max(seen - 1, 1))
    if period < _SMOOTH_FROM:
        return each_phase
    angles = np.outer(2 * np.pi * phases / period, np.arange(1, _HARMONICS + 1))
    waves = np.column_stack([np.sin(angles), np.cos(angles), columns])
    smooth = test(_residual_squares(waves - waves.mean(axis=0)), 2 * _HARMONICS)
    return min(2 * min(each_phase, smooth), 1.0)  # Bonferroni, for the two tests


def _regression(values: Floats, most_lags: int = 4) -> tuple[Integers, Floats]:
    """The complete rows of (time, lags, value), with as many lags as length and gaps allow."""
    present = np.isfinite(values).sum()
    for lags in range(min(max(present // 60, 1), most_lags), -1, -1):
        steps = np.arange(lags, len(values))
        columns = np.column_stack([steps, *(values[steps - lag] for lag in range(lags, -1, -1))])
        complete = np.isfinite(columns).all(axis=1)
        if 2 * complete.sum() > present:
            break
    return steps[complete], columns[complete]


def _residual_squares(columns: Floats) -> float:
    """Of the last column on the others."""
    regressors = columns[:, :-1] / (np.abs(columns[:, :-1]).max(axis=0) + 1e-300)
    fitted = regressors @ np.linalg.lstsq(regressors, columns[:, -1])[0]
    return float(((columns[:, -1] - fitted) ** 2).sum())
