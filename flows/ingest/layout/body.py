"""Turn the rows below the header into a table, accounting for each one that is left out."""

from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core import InputError

from ..cells.kinds import Row, filled, is_missing, is_number, is_period
from ..cells.table import Column, Origin, Table, by_blocks, plain, rows_where, table_of
from ..options import ReadOptions
from ..remarks import Remarks, quoted
from .shape import HEAD_ROWS, Layout, find_layout, report_skipped
from .stacks import chosen_table

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average", "summe", "gesamt"}

Columns = list[pa.ChunkedArray]


def columns_of(rows: list[Row], width: int) -> Columns:
    """`width` columns, null where a row stops short, and one more for what it has too many of."""
    padded = (
        [*row, *[None] * (width - len(row)), ""]
        if len(row) <= width
        else [*row[:width], " ".join(filled(row[width:]))]
        for row in rows
    )
    return [pa.chunked_array([cells], pa.string()) for cells in zip(*padded, strict=True)]


def table_of_rows(rows: list[Row], origin: Origin, options: ReadOptions, remarks: Remarks) -> Table:
    """From all the rows of a sheet, with their titles and their header."""
    part = chosen_table(rows, options, remarks)
    rows = rows[part]
    layout = find_layout(rows[: HEAD_ROWS + (options.skip_rows or 0)], options, remarks)
    origin = origin._replace(numbers=origin.numbers[part][layout.start :])
    return body_table(columns_of(rows[layout.start :], layout.width), layout, origin, remarks)


def body_table(
    columns: Columns,
    layout: Layout,
    origin: Origin,
    remarks: Remarks,
    *,
    cells_can_shift: bool = False,
) -> Table:
    end = _end_of_data(columns, layout, remarks)
    columns, numbers = [column[:end] for column in columns], origin.numbers[:end]
    if len(asides := _asides(columns, layout, remarks)):
        keep = np.ones(end, bool)
        keep[asides] = False
        columns, numbers = [column.filter(keep) for column in columns], np.asarray(numbers)[keep]
    origin = origin._replace(numbers=numbers)
    width = _width_without_flags(columns, layout, remarks)
    _refuse_long_rows(columns[:width], layout, origin)
    _report_short_rows(columns[: min(width, layout.width)], origin, remarks, cells_can_shift)
    aliases = list(zip_longest(*layout.header, fillvalue=""))
    named = [
        Column(name, columns[at], aliases[at] if aliases else ())
        for at, name in enumerate(layout.names)
    ]
    return table_of(named, origin)


def _rows(columns: Columns) -> list[Row]:
    cells = (column.fill_null("").to_pylist() for column in columns)
    return [list(row) for row in zip(*cells, strict=True)]


def _end_of_data(columns: Columns, layout: Layout, remarks: Remarks) -> int:
    """Where the footer starts. A long one is left in place, to be refused as data."""
    end = len(columns[0])
    footer: list[Row] = []
    while end and len(footer) < HEAD_ROWS:
        rows = _rows([column[max(0, end - 2) : end] for column in columns])
        if layout.shape.holds_data(rows[-1]) and not _sums_up(rows, layout):
            report_skipped(footer[::-1], layout.shape, "below the table", remarks)
            return end
        footer += filter(filled, rows[-1:])
        end = end - 1 if any(map(filled, rows)) else _last_filled(columns, end)
    return len(columns[0])


def _sums_up(rows: list[Row], layout: Layout) -> bool:
    """Whether the last row is a total, rather than a row of a series that is called Total."""
    label, key = rows[-1][0], rows[-1][layout.shape.key]
    return plain(label) in _SUMMARIES and rows[0][0] != label and not is_period(key)


def _last_filled(columns: Columns, end: int) -> int:
    """Spreadsheets export empty rows by the million, so these are passed over in one go."""
    texts = (pc.not_equal(pc.utf8_trim_whitespace(column[:end]), "") for column in columns)
    return max((int(rows[-1]) + 1 for rows in map(rows_where, texts) if len(rows)), default=0)


def _asides(columns: Columns, layout: Layout, remarks: Remarks) -> np.ndarray:
    """The rows among the data that are empty, comments, or the header over again."""
    firsts = pc.utf8_ltrim_whitespace(columns[0].fill_null("")) if _padded(columns) else columns[0]

    def suspect(block: pa.ChunkedArray) -> pa.ChunkedArray:
        flags = pc.less(block, "$")  # empty, or "#..."
        flags = pc.or_(flags, pc.starts_with(block, "%"))
        for heading in {row[0] for row in layout.header if row}:
            flags = pc.or_(flags, pc.equal(block, heading))
        return flags

    suspects = np.flatnonzero(by_blocks(suspect, firsts))
    if not len(suspects):
        return suspects
    headings = [filled(row) for row in layout.header]
    empty, others = [], []
    for at, row in zip(suspects, _rows([c.take(suspects) for c in columns]), strict=True):
        cells = [cell.strip() for cell in filled(row)]
        if not cells:
            empty.append(at)
        elif cells in headings or (cells[0][0] in "#%" and not layout.shape.holds_data(row)):
            others.append(at)
            report_skipped([row], layout.shape, "within the table", remarks)
    # In a lone column an empty row is a missing value, unless the file is double-spaced.
    if layout.width == 1 and not layout.shape.dated and 2 * len(empty) + 1 < len(columns[0]):
        empty = []
    return np.array(empty + others, np.int64)


def _padded(columns: Columns) -> bool:
    return columns[0].null_count > 0 or columns[0][0].as_py().startswith(" ")


def _width_without_flags(columns: Columns, layout: Layout, remarks: Remarks) -> int:
    """How many columns are left without words such as "Provisional" after a row's last number."""
    width = len(columns)
    # With no header, a last column that only some rows have may be such words too.
    while width > len(layout.names) - (not layout.header) and width > 1:
        cells = pc.utf8_trim_whitespace(columns[width - 1])
        rows = rows_where(pc.not_equal(cells, ""))
        worded = not pc.any(pc.match_substring_regex(cells, r"\d")).as_py() if len(rows) else True
        last = (
            columns[max(min(len(layout.names), width - 1) - 1, 0)]
            .take(rows[:HEAD_ROWS])
            .to_pylist()
        )
        if not worded or not all(is_number(cell or "") or is_missing(cell or "") for cell in last):
            break
        if width <= len(layout.names) and not cells.null_count:
            break
        if len(rows):
            about = quoted(cells[rows[0]].as_py())
            remarks.notes.add("ignored a flag such as {about} on {n} row(s)", len(rows), about)
        width -= 1
    return width


def _refuse_long_rows(columns: Columns, layout: Layout, origin: Origin) -> None:
    for column in columns[len(layout.names) :]:
        if len(rows := rows_where(pc.not_equal(pc.utf8_trim_whitespace(column), ""))):
            cells = filled(_rows([c.slice(rows[0], 1) for c in columns])[0])
            raise InputError(
                f"There are more cells than the table has columns ({len(layout.names)}) on "
                f"{origin.place.format(origin.numbers[rows[0]])}: {quoted(' | '.join(cells))}. "
                "Quote any cell that holds the separator, or check --separator and --skip-rows."
            )


def _report_short_rows(
    columns: Columns, origin: Origin, remarks: Remarks, cells_can_shift: bool
) -> None:
    if len(columns) == 1 or not columns[-1].null_count:
        return
    rows = rows_where(columns[-1].is_null())
    place = origin.place.format(origin.numbers[rows[0]])
    if cells_can_shift and len(columns) > 2:
        raise InputError(
            f"There are fewer than {len(columns)} cells on {place}, and nothing shows which is "
            "missing. Write NA in its place, or check --separator and --header-rows."
        )
    remarks.warnings.add(
        "took the last cells of {n} short row(s) as blank, first on {about}", len(rows), place
    )
