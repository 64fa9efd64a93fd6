"""What each value would have been on an ordinary day, by medians that odd days cannot move."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Flags, Floats

_CYCLES = 9  # that a phase's usual effect is taken over
_SORTED_WINDOW = 16  # up to which sorting each window is quicker than pandas


def moving_median(values: Floats, window: int) -> Floats:
    """Centred, along the first axis, of the values that are there. A table's window is short."""
    if window > _SORTED_WINDOW:
        return pd.Series(values).rolling(window, 1, center=True).median().to_numpy()
    margin = np.full((window // 2, *values.shape[1:]), np.nan)
    padded = np.concatenate([margin, values, margin])
    return quantile_of_present(sliding_window_view(padded, window, axis=0)[: len(values)], 0.5)


def quantile_of_present(table: Floats, share: float) -> Floats:
    """As `np.nanquantile` along the last axis, which takes one row at a time and is far slower."""
    ordered = np.sort(table, axis=-1)  # NaN goes last
    place = share * np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    below, above = (
        np.take_along_axis(ordered, rounded(place).astype(int), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    return np.asarray(below + place % 1 * (above - below))[..., 0]


def by_cycle(values: Floats, period: int) -> Floats:
    """A row a cycle, so that the last row is whole."""
    return np.append(np.full(-len(values) % period, np.nan), values).reshape(-1, period)


def baseline(values: Floats, period: int, window: int, special: Flags) -> tuple[Floats, Floats]:
    """The level over `window` steps, and each phase's effect. `special` steps count for neither."""
    ordinary = np.where(special, np.nan, values)
    effects: Floats = np.zeros(len(values))
    level = bridged(moving_median(ordinary, max(window, period) | 1))
    for _ in range(2 if period > 1 else 0):
        table = moving_median(by_cycle(ordinary - level, period), _CYCLES)
        effects = table.ravel()[-len(values) :]
        level = bridged(moving_median(ordinary - effects, window | 1))
    return level, effects


def bridged(values: Floats) -> Floats:
    """With a straight line across each gap."""
    steps, present = np.arange(len(values)), np.isfinite(values)
    return np.interp(steps, steps[present], values[present]) if present.any() else values


def typical_size(residuals: Floats) -> float:
    """The standard deviation of normal noise whose sizes have the same upper quartile.

    That of the median would be too low, as many residuals about a moving median are zero.
    """
    sizes = np.abs(residuals[np.isfinite(residuals)])
    return float(max(np.quantile(sizes, 0.75) / 1.15, 0.05 * sizes.mean())) if len(sizes) else 0.0
