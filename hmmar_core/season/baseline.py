"""What each value would have been on an ordinary day, by medians that odd days cannot move."""

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats

_CYCLES = 9  # that a phase's usual effect is taken over


def moving_median(values: Floats, window: int) -> Floats:
    """Centred, along the first axis, of the values that are there."""
    table = pd.DataFrame(values.reshape(len(values), -1))
    return table.rolling(window, 1, center=True).median().to_numpy().reshape(values.shape)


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
