"""Where other data lie in time, against the data that a season or a trend was estimated on."""

import math
import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Floats, Integers
from ..series.calendar import days_a_step, periods_from, periods_in_a_year, year_parts_of
from ..series.sample import Sample
from ..series.timetable import timetable_of
from .dated import Placement

# The last values, by which undated data are recognised: enough of them to hold some changes.
_SHORTEST_TAIL, _LONGEST_TAIL, _CHANGES = 6, 400, 5


@dataclass(frozen=True)
class Anchor:
    """The last row of the training data. Its position is 0, and earlier rows' are negative."""

    time: str | None  # ISO, on the local clock; None without a calendar
    frequency: str | None
    rows: int
    tail: tuple[float | None, ...]
    checksum: int | None = None  # of all the values; format 2 has none

    @classmethod
    def of(cls, history: Sample) -> Self:
        times, values = _times(history.past_times) if history.calendar else None, history.values
        time = None if times is None else times[-1].tz_localize(None).isoformat()
        length = _SHORTEST_TAIL
        while length < min(len(values), _LONGEST_TAIL) and (
            np.count_nonzero(np.nan_to_num(np.diff(values[-length:]))) < _CHANGES
            or len(_ends_of(values[-length:], values)) > 1
        ):
            length *= 2
        tail = tuple(None if np.isnan(value) else float(value) for value in values[-length:])
        return cls(time, history.calendar, len(values), tail, _checksum(values))

    def place(self, history: Sample, ahead: int = 0) -> Placement | None:
        """The rows, and `ahead` steps after them; None if they cannot be placed for certain."""
        if (positions := self._positions(history, ahead)) is None:
            return None
        times = _times(history.past_times)
        future = _times(history.future_times(ahead)) if ahead and times is not None else None
        times = times if future is None or times is None else times.append(future)
        if times is None or len(times) < len(positions):
            times = self._times_at(positions)
        exog = np.full((len(positions), len(history.exog_names)), np.nan)
        exog[: len(history.exog)] = history.exog[: len(exog)]
        return Placement(positions, times, dict(zip(history.exog_names, exog.T, strict=True)))

    def own_place(self, history: Sample) -> Placement:
        """For the training data themselves, which can always be placed."""
        place = self.place(history)
        assert place is not None
        return place

    def _positions(self, history: Sample, ahead: int) -> Integers | None:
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

    def _times_at(self, positions: Integers) -> pd.DatetimeIndex | None:
        """Undated rows are on consecutive periods, unless the calendar has closed days."""
        frequency = self.frequency
        if parts := year_parts_of(frequency):
            origin = pd.DatetimeIndex([self.time])
            return parts.times_of(parts.ranks(origin)[0] + positions, origin)
        if not frequency or timetable_of(frequency) or not periods_in_a_year(frequency):
            return None
        return pd.Timestamp(self.time) + pd.to_timedelta(positions * days_a_step(frequency), "D")

    def _find(self, history: Sample) -> int | None:
        """The row at which the training data end: they are all there, or their tail is, once."""
        ends = _ends_of(np.array(self.tail, dtype=float), history.values)
        if self.rows - 1 in ends and self.checksum in (
            None,
            _checksum(history.values[: self.rows]),
        ):
            return self.rows - 1
        return int(ends[0]) if len(ends) == 1 else None


def _ends_of(tail: Floats, values: Floats) -> Integers:
    """The rows at which `values` have just repeated `tail`."""
    ends = np.arange(len(tail) - 1, len(values))
    for back, value in enumerate(tail[::-1].tolist()):
        own = values[ends - back]
        ends = ends[np.isnan(own) if math.isnan(value) else abs(own - value) <= 1e-9 * abs(value)]
    return ends


@np.errstate(over="ignore")
def _checksum(values: Floats) -> int:
    """In single precision, so that a trip through a text file does not change it."""
    return zlib.crc32(np.nan_to_num(values + 0.0, nan=np.inf).astype("<f4").tobytes())


def _times(index: pd.Index | None) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if isinstance(index, pd.DatetimeIndex) else None
