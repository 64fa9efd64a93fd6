"""Warn of a label whose values are the sum of other labels', whatever it is called."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..cells.table import Column, coded
from ..remarks import Remarks, listed, quoted
from .keys import Groups

_MOST_TIMES, _MOST_LABELS, _MOST_REGRESSORS = 200, 2_000, 100
_FEWEST_TIMES = 3  # at which several parts have a value; fewer could add up by chance
_ROUNDING = 1e-3


def warn_of_sums(
    groups: Groups, columns: Sequence[Column], times: pd.Index, values: np.ndarray, remarks: Remarks
) -> None:
    """The labels are the ids, and the cells of each of the `columns`."""
    if len(groups.ids) < 3 and not columns:
        return
    spread = times[:: len(times) // 10_000 + 1].dropna().unique()
    sample = spread[:: len(spread) // _MOST_TIMES + 1]
    steps = sample.get_indexer(times)
    rows = np.flatnonzero((steps >= 0) & (groups.codes >= 0) & np.isfinite(values))
    if not len(rows):
        return
    labellings = {"among the ids": (list(map(str, groups.ids)), groups.codes[rows])}
    for column in columns:
        cells = column.cells.take(rows).cast("string").fill_null("")
        labellings[f"in {quoted(column.name)}"] = coded(cells)
    for where, (labels, codes) in labellings.items():
        if len(labels) > _MOST_LABELS:
            continue
        table = np.zeros((len(labels), len(sample)))
        np.add.at(table, (codes, steps[rows]), values[rows])
        for total, parts in _sums(table / (np.abs(table).max() or 1)):
            remarks.warnings.add(
                "found {n} label(s) whose values are the sum of others', such as {about}; "
                "remove such rows before any are added up, or they count twice",
                about=f"{quoted(labels[total])} {where}, which is the sum of "
                + listed([labels[part] for part in parts], 4),
            )


def _sums(table: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each row that adds up others, and those others."""
    sizes = table.sum(axis=1)
    for at in np.flatnonzero(table.any(axis=1) & (np.ptp(table, axis=1) > 0)).tolist():
        slack = _ROUNDING * np.abs(table[at]).sum()
        for parts in _likely_parts(table, sizes, at):
            if (
                abs(sizes[parts].sum() - sizes[at]) <= slack
                and np.abs(table[parts].sum(axis=0) - table[at]).sum() <= slack
                and (np.count_nonzero(table[parts], axis=0) > 1).sum() >= _FEWEST_TIMES
            ):
                yield at, np.sort(parts)
                break


def _likely_parts(table: np.ndarray, sizes: np.ndarray, at: int) -> Iterator[np.ndarray]:
    """All the other rows, a run just above or below, or those that a regression picks."""
    above, below = np.arange(at)[::-1], np.arange(at + 1, len(table))
    yield np.concatenate([above, below])
    for run in filter(len, (above, below)):
        yield run[: np.abs(sizes[run].cumsum() - sizes[at]).argmin() + 1]
    if len(table) <= _MOST_REGRESSORS:
        smaller = np.flatnonzero(sizes < sizes[at])
        yield smaller[np.linalg.lstsq(table[smaller].T, table[at])[0] > 0.5]
