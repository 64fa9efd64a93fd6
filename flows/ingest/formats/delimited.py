"""Read CSV, TSV and whitespace tables."""

from io import BytesIO, TextIOWrapper
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv

from hmmar_core.engine import in_threads, limits

from ..cells.table import Origin, RowNumbers, Table, check_rows
from ..layout.body import body_table, columns_of, table_of_rows
from ..layout.pivots import flattened
from ..layout.shape import HEAD_ROWS, Layout, find_layout
from ..layout.stacks import chosen_table
from ..options import NAMED_SEPARATORS, NONE, ReadOptions
from ..remarks import Remarks
from .separators import guess_separator, split, with_cells_apart
from .sources import File

_BATCH_ROWS = 20_000
_LARGE, _MARGIN = 2**19, 2**10  # bytes


def read_delimited(file: File, options: ReadOptions, remarks: Remarks) -> Table:
    data, skipped = file.data, options.skip_rows or 0
    if len(data) > limits.MAX_ROWS:
        check_rows(_count_lines(data) - skipped - HEAD_ROWS)
    lines = list(islice(_lines(data), skipped + HEAD_ROWS))
    separator = options.separator or guess_separator(lines[skipped:])
    remarks.guess(separator=separator)
    if separator == "whitespace":
        data = with_cells_apart(data, lines)
    if len(data) <= _LARGE:
        line_numbers, rows = zip(*split(_lines(data), separator), strict=True)
        if flat := flattened(rows, remarks):
            return table_of_rows(flat, Origin("line {}", np.array(line_numbers)), options, remarks)
    data, above = _one_table(data, separator, options, remarks)
    head = list(islice(split(_lines(data), separator), skipped + HEAD_ROWS))
    layout = find_layout([row for _, row in head], options, remarks)
    first_line = head[layout.start][0]
    offset = sum(len(line.encode()) for line in islice(_lines(data), first_line - 1))
    numbers: RowNumbers
    if (columns := _rectangular(data, offset, separator, layout.width)) is not None:
        numbers = range(above + first_line, above + first_line + len(columns[0]))
    else:
        columns, numbers = _row_by_row(data, separator, layout)
        numbers += above
    by_blanks = separator in ("whitespace", "aligned")
    return body_table(
        columns, layout, Origin("line {}", numbers), remarks, cells_can_shift=by_blanks
    )


def _one_table(
    data: bytes, separator: str, options: ReadOptions, remarks: Remarks
) -> tuple[bytes, int]:
    """The table to read, and the number of lines above it.

    Going through the rows is slow, so a large file is taken for one table if no line is empty.
    """
    if len(data) > _LARGE and (options.table or 1) == 1 and not _has_empty_line(data):
        return data, 0
    numbers, rows = zip(*split(_lines(data), separator), strict=True)
    part = chosen_table(rows, options, remarks)
    first, stop = (numbers[at] - 1 if at < len(numbers) else None for at in (part.start, part.stop))
    return "".join(
        islice(_lines(data), first, stop)
    ).encode() if first or stop else data, first or 0


def _has_empty_line(data: bytes) -> bool:
    """Other than around a short title or footer."""
    codes = np.frombuffer(data, np.uint8)[_MARGIN:-_MARGIN]

    def search(at: int) -> bool:
        ends = codes[at : at + _LARGE + 2] == ord("\n")
        return bool((ends[:-2] & (ends[1:-1] | ends[2:])).any())

    return any(in_threads(search, range(0, len(codes), _LARGE), pa.cpu_count()))


def _lines(data: bytes) -> TextIOWrapper:
    return TextIOWrapper(BytesIO(data), encoding="utf-8", newline="")


def _count_lines(data: bytes, offset: int = 0) -> int:
    codes = np.frombuffer(data, np.uint8)
    blocks = (codes[at : at + 2**18] for at in range(offset, len(codes), 2**18))
    return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks) + (data[-1] != 10)


def _rectangular(
    data: bytes, offset: int, separator: str, width: int
) -> list[pa.ChunkedArray] | None:
    """The fast way, for a body in which every line is one full row; else None."""
    delimiter = "\x1f" if separator == NONE else separator
    quoted = data.find(b'"', offset) >= 0
    if delimiter in NAMED_SEPARATORS or not delimiter.isascii():
        return None
    if quoted and f'{delimiter} "'.encode() in data:
        return None
    names = [str(position) for position in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(offset)),
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    # An open quote swallows lines without a word.
    return None if quoted and len(table) != _count_lines(data, offset) else table.columns


def _row_by_row(
    data: bytes, separator: str, layout: Layout
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    rows = islice(split(_lines(data), separator), layout.start, None)
    numbers, batches = [], []
    while batch := list(islice(rows, _BATCH_ROWS)):
        numbers.append(np.array([number for number, _ in batch]))
        batches.append(columns_of([row for _, row in batch], layout.width))
    columns = [
        pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks])
        for pieces in zip(*batches, strict=True)
    ]
    return columns, np.concatenate(numbers)
