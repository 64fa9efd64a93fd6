"""What `sum`, `mean`, `count` and `last` make of rows, all series at once."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..options import Aggregate

_MOST_DECIMALS, _SAMPLE = 6, 1000


class Cells(NamedTuple):
    """Where the rows go. A cell is one period of one series."""

    of_rows: np.ndarray
    size: int

    def row_counts(self) -> np.ndarray:
        return np.bincount(self.of_rows, minlength=self.size)


def combined(
    rule: Aggregate, cells: Cells, values: np.ndarray, ticks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's value, NaN if it has none; and the number of values that it was made of."""
    if (blank := np.isnan(values)).any():
        cells, values, ticks = (
            Cells(cells.of_rows[~blank], cells.size),
            values[~blank],
            ticks[~blank],
        )
    counts = cells.row_counts()
    if rule == "count" or not len(values):
        made = counts.astype(float)
    elif rule == "last":
        made = values[_last_rows(cells, ticks)]
    else:
        made = _sums(cells, values) / (np.maximum(counts, 1) if rule == "mean" else 1)
    return np.where(counts > 0, made, np.nan), counts


def commonest(cells: Cells, codes: np.ndarray) -> np.ndarray:
    """Each cell's most frequent code, NaN if it has none. A tie goes to the lowest."""
    counts = pd.DataFrame({"cell": cells.of_rows, "code": codes}).groupby(["cell", "code"]).size()
    ranked = counts.sort_values(ascending=False, kind="stable").index.to_frame(index=False)
    winners = ranked.drop_duplicates("cell").set_index("cell")["code"]
    return np.array(winners.reindex(range(cells.size)), dtype=float)


def carried_on(values: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Each empty period takes the value of the last that was not."""
    return values[np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))]


def _sums(cells: Cells, values: np.ndarray) -> np.ndarray:
    """Money is added in whole cents, so that the order of the rows cannot change a bit of it."""
    sample = values[:: len(values) // _SAMPLE + 1]
    for scale in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        if (np.rint(sample * scale) / scale == sample).all():
            whole = values * scale
            if (np.rint(whole, out=whole) / scale == values).all():
                return np.bincount(cells.of_rows, whole, cells.size) / scale
    return np.bincount(cells.of_rows, values, cells.size)


def _last_rows(cells: Cells, ticks: np.ndarray) -> np.ndarray:
    """The latest row of each cell. Among equal times it is the lowest, or the top one of a file
    that has its newest rows first.
    """
    latest = np.full(cells.size, np.iinfo(np.int64).min)
    np.maximum.at(latest, cells.of_rows, ticks)
    rows = np.flatnonzero(ticks == latest[cells.of_rows])
    steps = np.diff(ticks)
    rows = rows[::-1] if np.count_nonzero(steps < 0) > 9 * np.count_nonzero(steps > 0) else rows
    chosen = np.zeros(cells.size, np.int64)
    np.maximum.at(chosen, cells.of_rows[rows], np.arange(len(rows)))
    return rows[chosen]
