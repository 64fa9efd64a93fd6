"""Read CSV, TSV and whitespace tables."""

from io import BytesIO, TextIOWrapper
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv

from hmmar_core.engine import limits

from ..cells.table import Origin, Table, check_rows
from ..layout.body import body_table, columns_of
from ..layout.shape import HEAD_ROWS, Layout, find_layout
from ..options import NAMED_SEPARATORS, NONE, ReadOptions
from ..remarks import Remarks
from .separators import guess_separator, split
from .sources import File

_BATCH_ROWS = 20_000


def read_delimited(file: File, options: ReadOptions, remarks: Remarks) -> Table:
    data, skipped = file.data, options.skip_rows or 0
    if len(data) > limits.MAX_ROWS:
        check_rows(_count_lines(data) - skipped - HEAD_ROWS)
    lines = list(islice(_lines(data), skipped + HEAD_ROWS))
    separator = options.separator or guess_separator(lines[skipped:])
    remarks.guess(separator=separator)
    head = list(islice(split(_lines(data), separator), skipped + HEAD_ROWS))
    layout = find_layout([row for _, row in head], options, remarks)

    first_line = head[layout.start][0]
    offset = sum(len(line.encode()) for line in islice(_lines(data), first_line - 1))
    columns = _rectangular(data, offset, separator, layout.width)
    if columns is None:
        columns, origin = _row_by_row(data, separator, layout)
    else:
        origin = Origin("line {}", range(first_line, first_line + len(columns[0])))
    by_blanks = separator in ("whitespace", "aligned")
    return body_table(columns, layout, origin, remarks, cells_can_shift=by_blanks)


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
) -> tuple[list[pa.ChunkedArray], Origin]:
    rows = islice(split(_lines(data), separator), layout.start, None)
    numbers, batches = [], []
    while batch := list(islice(rows, _BATCH_ROWS)):
        numbers.append(np.array([number for number, _ in batch]))
        batches.append(columns_of([row for _, row in batch], layout.width))
    columns = [
        pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks])
        for pieces in zip(*batches, strict=True)
    ]
    return columns, Origin("line {}", np.concatenate(numbers))
