"""A lasting shift in the level, which would otherwise bend the season and mislead long lags."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats, Integers
from .baseline import by_cycle, quantile_of_present, typical_size

_SHORTEST = 3  # steps since the shift. Fewer may be outliers
_FAR = 5.0  # typical moves of the level
_APART = 1.8  # times as large as any other move
_LASTS = 0.6  # of it must be left later on


class Shift(NamedTuple):
    step: int  # the first at the new level
    size: float

    def before(self, steps: Integers) -> Floats:
        """How far the level lay from today's."""
        return np.where(steps < self.step, -self.size, 0.0)


def lasting_shift(values: Floats, period: int, window: int) -> Shift | None:
    """The one move that dwarfs all others, between the medians of two `window`s of steps.

    There is a value, or NaN, for each period. `period` is that of their season, or 1.
    """
    if np.isfinite(values).sum() < max(6 * window, 3 * period):
        return None
    rows = np.flatnonzero(np.isfinite(values))
    levels = _without_season(values, rows, period)
    padded = np.pad(levels, window, constant_values=np.nan)
    medians = quantile_of_present(sliding_window_view(padded, window), 0.5)
    shortest = max(_SHORTEST, window // 2)
    steps = np.arange(window, len(levels) - shortest + 1)
    moves = medians[steps + window] - medians[steps]
    moves -= np.median(moves)
    peak = int(np.abs(moves).argmax())
    near = np.abs(steps - steps[peak]) <= window
    size, others = moves[peak], np.abs(moves[~near])
    if not abs(size) > max(_FAR * typical_size(others), _APART * others.max()):
        return None
    # The step that parts the values about the peak best.
    start = steps[peak] - window
    beyond = (levels[start : steps[peak] + window] - medians[steps[peak]]) / size - 0.5
    step = start + 1 + int(beyond.clip(-1, 1).cumsum()[:-1].argmin())
    before = np.median(levels[max(step - window, 0) : step])
    shares = (levels[step : step + 4 * window] - before) / size  # of the move, at each later step
    if (
        len(shares) < shortest
        or min(np.median(shares[-_SHORTEST:]), np.quantile(shares, 0.25)) < _LASTS
    ):
        return None
    return Shift(int(rows[step]), float(size * np.median(shares[:window])))


def _without_season(values: Floats, rows: Integers, period: int) -> Floats:
    """By the median change into each phase, which a shift does not move."""
    changes = np.full(len(values), np.nan)
    changes[rows[1:]] = np.diff(values[rows])
    usual = np.nan_to_num(quantile_of_present(by_cycle(changes, period).T, 0.5))
    effects = (usual - usual.mean()).cumsum()
    return np.asarray(values[rows] - effects[(rows - len(values)) % period])
