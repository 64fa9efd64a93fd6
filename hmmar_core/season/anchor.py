"""Where other data lie in time, against the data that a season or a trend was estimated on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Integers
from ..series.calendar import periods_from
from ..series.sample import Sample

_TAIL = 6


@dataclass(frozen=True)
class Anchor:
    """The last row of the training data. Its position is 0, and earlier rows' are negative."""

    time: str | None  # ISO, on the local clock; None without a calendar
    frequency: str | None
    rows: int
    tail: tuple[float | None, ...]  # the last values, by which undated data are recognised

    @classmethod
    def of(cls, history: Sample) -> Self:
        times = _times(history.past_times) if history.calendar else None
        time = None if times is None else times[-1].tz_localize(None).isoformat()
        tail = tuple(None if np.isnan(value) else float(value) for value in history.values[-_TAIL:])
        return cls(time, history.calendar, len(history.values), tail)

    def positions(self, history: Sample, ahead: int = 0) -> Integers | None:
        """Of the rows, and of `ahead` steps after them; None if that cannot be told."""
        rows, times = len(history.values), _times(history.past_times)
        if self.time is None or self.frequency is None or times is None:
            last = self._find(history)
            return None if last is None else np.arange(rows + ahead) - last
        origin = pd.Timestamp(self.time)
        past = periods_from(origin, times, self.frequency)
        future = _times(history.future_times(ahead)) if ahead else None
        if future is None:
            return np.append(past, past[-1] + 1 + np.arange(ahead))
        return np.append(past, periods_from(origin, future, self.frequency))

    def own_positions(self, history: Sample, ahead: int = 0) -> Integers:
        """For the training data themselves, which can always be placed."""
        positions = self.positions(history, ahead)
        assert positions is not None
        return positions

    def _find(self, history: Sample) -> int | None:
        """The row at which the training data end: where they did, or else the latest that fits."""
        tail = np.array(self.tail, dtype=float)
        if len(history.values) < len(tail) or not len(tail):
            return None
        windows = sliding_window_view(history.values, len(tail))
        same = np.isclose(windows, tail, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
        ends = np.flatnonzero(same) + len(tail) - 1
        return self.rows - 1 if self.rows - 1 in ends else int(ends[-1]) if len(ends) else None


def _times(index: pd.Index | None) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if isinstance(index, pd.DatetimeIndex) else None
