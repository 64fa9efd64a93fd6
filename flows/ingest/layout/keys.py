"""The columns that tell the series of a long table apart."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core import InputError

from ..cells.kinds import is_missing, is_number
from ..cells.table import Column, Table, coded, rows_where
from ..remarks import quoted

_MOST_CANDIDATES, _MOST_COLUMNS = 8, 4


def groups(table: Table, key: Sequence[Column]) -> list[tuple[str, np.ndarray]]:
    """Each id, in order of first appearance, with its rows. A key's parts are joined by "/"."""
    parts = [_trimmed(column) for column in key]
    for column, cells in zip(key, parts, strict=True):
        if len(blank := rows_where(pc.equal(cells, ""))):
            raise InputError(
                f"{quoted(column.name)} is blank on {table.place(blank[0])}, so "
                "the row belongs to no series. Fill it in, or check --id."
            )
    ids, codes = coded(pc.binary_join_element_wise(*parts, "/"))
    if key[1:] and len(ids) < len(pc.unique(pc.binary_join_element_wise(*parts, "\0"))):
        raise InputError("Two keys give the same id when joined by '/'. Reorder the --id columns.")
    rows = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return list(zip(ids, rows, strict=True))


def settling_key(
    rows: pd.DataFrame, key: Sequence[Column], unused: Sequence[Column]
) -> list[Column]:
    """A longer key under which no time has two values, if there is one.

    `rows` has each row's time in its first columns, and its value in the last.
    """
    codes = {column: coded(_trimmed(column))[1] for column in (*key, *unused)}
    # An id repeats itself and is never blank, and is more likely words than numbers.
    candidates = [
        column
        for column in unused
        if 1 < codes[column].max() + 1 <= len(rows) / 2
        and not any(map(is_missing, set(pc.unique(_trimmed(column)).to_pylist()) - {"NA"}))
    ]
    candidates.sort(key=lambda column: is_number(column.cell(0)))
    for size in range(1, _MOST_COLUMNS + 1):
        for added in combinations(candidates[:_MOST_CANDIDATES], size):
            ids = pd.DataFrame({f"id {n}": codes[c] for n, c in enumerate((*key, *added))})
            distinct = pd.concat([ids, rows], axis=1).drop_duplicates()
            clashes = distinct.iloc[:, :-1].duplicated().any()
            if not clashes and ids.value_counts().median() > 1:
                return [*key, *added]
    return []


def _trimmed(column: Column) -> pa.ChunkedArray:
    return pc.utf8_trim_whitespace(column.text().fill_null(""))
