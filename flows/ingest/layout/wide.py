"""Unfold a table whose time runs across its columns: a column a month, or a column a date."""

import re

import pyarrow as pa

from ..cells.kinds import is_period
from ..cells.spellings import parse_day
from ..cells.table import Column, Table, check_rows
from ..options import ReadOptions
from ..remarks import Remarks


def unfolded(table: Table, options: ReadOptions, remarks: Remarks) -> Table:
    """One row to a cell, in the new column "value"; any other table as it is."""
    if options.value not in ([], ["value"]) or any("value" in c.keys for c in table.columns):
        return table
    name, across = _across(table.columns)
    if not across:
        return table
    check_rows(len(table) * len(across))
    remarks.notes.add("unfolded {n} column(s), one for each {about}", len(across), name)
    # Totals and averages stand to the right of the periods; labels stand to the left.
    labels = table.columns[: table.columns.index(across[0])]
    headings = [pa.repeat(column.name, len(table)) for column in across]
    columns = (
        *(
            Column(c.name, pa.chunked_array(c.cells.chunks * len(across)), c.aliases)
            for c in labels
        ),
        Column(name, pa.chunked_array(headings), (name,)),
        Column("value", pa.chunked_array([k for c in across for k in c.text().chunks]), ("value",)),
    )
    return Table(columns, table.origins * len(across), unfolded=True)


def _across(columns: tuple[Column, ...]) -> tuple[str, list[Column]]:
    months = [c for c in columns if c.name.isalpha() and parse_day(f"{c.name.lower()} 2000", "")]
    if len(months) == 12:
        return "month", months
    quarters = [c for c in columns if re.fullmatch(r"q(tr|uarter)? ?[1-4]", c.name.lower())]
    if len(quarters) == 4 and "year" in columns[0].keys:
        return "quarter", quarters
    periods = [c for c in columns if is_period(c.name)]
    timed = any(is_period(cell) for cell in columns[0].sample()[:1]) and columns[0] not in periods
    return "time", periods if len(periods) > 3 and not timed else []
