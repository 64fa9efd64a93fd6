"""Put one series' rows in time order, one to a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmmar_core import InputError

from ..panel import iso_times
from ..remarks import Remarks


@dataclass(frozen=True)
class Rows:
    """The rows of one series."""

    times: pd.Index
    numbers: np.ndarray  # (rows, 1 + covariates): the value, then the covariates

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        return Rows(self.times[which], self.numbers[which])

    def label(self, at: int) -> str:
        return iso_times(self.times[[at]])[0]


def in_order(
    rows: Rows,
    timezone: str | None,
    explain_conflict: Callable[[int, int], str],
    remarks: Remarks,
) -> Rows:
    """Oldest first, without exact duplicates. `explain_conflict` is given two row positions."""
    if timezone and isinstance(rows.times, pd.DatetimeIndex):
        rows = Rows(_in_zone(rows.times, timezone), rows.numbers)
    ticks = rows.times.asi8 if isinstance(rows.times, pd.DatetimeIndex) else rows.times.to_numpy()
    if (ticks[1:] > ticks[:-1]).all():
        return rows
    order = np.argsort(ticks, kind="stable")
    if (ticks[1:] < ticks[:-1]).any():
        remarks.notes.add("sorted the rows by time")
    rows = rows[order]
    repeats = np.flatnonzero(np.diff(ticks[order]) == 0)
    earlier, later = rows.numbers[repeats], rows.numbers[repeats + 1]
    same = ((earlier == later) | (np.isnan(earlier) & np.isnan(later))).all(axis=1)
    if not same.all():
        at = int(repeats[same.argmin()])
        cause = explain_conflict(int(order[at]), int(order[at + 1]))
        raise InputError(f"The time {rows.label(at)} has different values {cause}")
    if not len(repeats):
        return rows
    remarks.warnings.add(
        "dropped {n} exact duplicate row(s), first at {about}", len(repeats), rows.label(repeats[0])
    )
    return rows[np.delete(np.arange(len(order)), repeats + 1)]


def _in_zone(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    if times.tz is not None:
        return times.tz_convert(timezone)
    if times.is_normalized:
        return times  # dates are the same in every zone
    # When the clocks go back an hour comes twice, and the earlier row is on summer time.
    summer = ~times.duplicated(keep="last" if times[0] > times[-1] else "first")
    local = times.tz_localize(timezone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        raise InputError(
            f"The time {times[local.isna()][0].isoformat()} does not exist in {timezone}, where "
            "the clocks went forward. Give the --timezone that the times were recorded in."
        )
    return local
