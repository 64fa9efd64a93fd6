"""Put one series' rows in time order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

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


def in_order(rows: Rows, remarks: Remarks) -> tuple[Rows, np.ndarray | None]:
    """Oldest first; and where each row stood before, unless each was later than the last."""
    ticks = rows.times.asi8 if isinstance(rows.times, pd.DatetimeIndex) else rows.times.to_numpy()
    if (ticks[1:] > ticks[:-1]).all():
        return rows, None
    order = np.argsort(ticks, kind="stable")
    if (ticks[1:] < ticks[:-1]).any():
        remarks.notes.add("sorted the rows by time")
    return rows[order], order
