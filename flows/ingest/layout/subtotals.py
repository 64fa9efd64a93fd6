"""Find the rows that only add up other rows, as a pivot table's or a report's do."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..cells.table import Column, Table
from ..remarks import Remarks, quoted
from .keys import Groups

TOTAL = r"(?:grand |sub[- ]?)?totals?|summe|gesamt"
_BLANK_OR_TOTAL = rf"(?i)^\s*$|\b(?:{TOTAL})\b"
_ONLY_TOTAL = rf"(?i)^\s*(?:{TOTAL})\s*$"
_EDGE_ROWS = 5_000
_LARGER = 1.1  # than the average row; totals of pairs are a third larger
_MOST_LEVELS = 4  # of totals within totals
_MOST_LOST = 0.05  # of the rows
_ROUNDING = 1e-4  # the share by which totals of rounded figures may be off


def without_subtotals(
    table: Table, groups: Groups, labels: Sequence[Column], values: np.ndarray, remarks: Remarks
) -> Groups:
    """Leave out the rows that are blank or called a total in one of the `labels`.

    A shop or a product may be called Total too, so they must add up to what the others do.
    """
    for column in labels:
        if not _may_have_totals(column, values):
            continue
        used = groups.codes >= 0
        marked = _matching(column.cells, _BLANK_OR_TOTAL) & used
        if _adds_up(values[marked], values[used & ~marked]):
            remarks.notes.add(
                "skipped {n} row(s) with the totals of others, first on {about}",
                int(marked.sum()),
                table.place(int(marked.argmax())),
            )
            groups = groups._replace(codes=np.where(marked, -1, groups.codes))
            continue
        named = np.flatnonzero(marked)
        named = named[_matching(column.cells.take(named), _ONLY_TOTAL)]
        if len(named):
            remarks.warnings.add(
                "kept {n} row(s) with {about}; if they are totals of other rows, remove them",
                len(named),
                f"{quoted(column.cell(named[0]))} in {quoted(column.name)}, first on "
                f"{table.place(int(named[0]))}",
            )
    return groups


def _may_have_totals(column: Column, values: np.ndarray) -> bool:
    """A long ledger is searched only if its first or its last rows seem to have some."""
    for edge in (slice(_EDGE_ROWS), slice(-_EDGE_ROWS, None)):
        marked, sizes = _matching(column.cells[edge], _BLANK_OR_TOTAL), np.abs(values[edge])
        large = np.nansum(sizes[marked]) > marked.mean() * np.nansum(sizes) * _LARGER
        if large or 0 < _matching(column.cells[edge], _ONLY_TOTAL).mean() < 1:
            return True
    return False


def _matching(cells: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells.cast(pa.string()).fill_null(""), pattern).to_numpy()


def _adds_up(totals: np.ndarray, others: np.ndarray) -> bool:
    whole = np.nansum(others)
    # Both sides of a ledger in double entry add up alike, but they have as many rows.
    if not 0 < len(totals) < len(others) or not 0 < abs(whole) < np.inf:
        return False
    levels, slack = np.nansum(totals) / whole, _ROUNDING
    # A few lost cells may still count in their totals, each as much as the largest of the others.
    if (lost := np.isnan(others).sum() + np.isnan(totals).sum()) <= _MOST_LOST * len(others):
        slack += min(lost * np.nanmax(np.abs(others)) / abs(whole), 0.1)
    return bool(1 <= np.rint(levels) <= _MOST_LEVELS and abs(levels - np.rint(levels)) < slack)
