"""Find, in the first rows of a sheet or a text, where the data start and what names them."""

import re
from collections import Counter
from dataclasses import dataclass

from hmmar_core import InputError

from ..cells.kinds import (
    TIME_NAMES,
    Row,
    filled,
    is_clock,
    is_comment,
    is_date,
    is_datum,
    is_missing,
    is_nearly_datum,
    is_number,
    is_period,
    mostly,
    part_in,
)
from ..cells.table import plain
from ..options import ReadOptions
from ..remarks import Remarks, quoted
from ..times.serials import numbered_periods
from .header import aligned, column_names, first_header_row

HEAD_ROWS = 1_000
MAX_COLUMNS = 20_000
_PREAMBLE_ROWS = 50
_FEWEST_STEPS = 12  # no row of data counts 1, 2, 3 that far


@dataclass(frozen=True)
class Shape:
    """What the rows of data have in common."""

    width: int
    key: int  # the column that tells data from words: the first of dates, else of numbers
    dated: bool

    def holds_data(self, row: Row) -> bool:
        key = row[self.key] if self.key < len(row) else ""
        if not filled(row) or is_comment(row):
            return False
        if self.dated and re.fullmatch(r"\d\d?", key.strip()) and sum(map(is_datum, row)) == 1:
            return False  # a numbered footnote
        if is_missing(key):
            return any(map(is_datum, row)) or (bool(key.strip()) and not self.dated)
        # A word and a year beside a number is more likely a misspelt month than a heading.
        misspelt = self.dated and re.fullmatch(r"[\d\W]*\w{3,4}\W+\d{2,4}", key.strip())
        return is_nearly_datum(key) or bool(misspelt and any(map(is_number, row)))


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of data
    shape: Shape
    names: Row
    header: list[Row]

    @property
    def width(self) -> int:
        return max(len(self.names), self.shape.width)


def find_layout(rows: list[Row], options: ReadOptions, remarks: Remarks) -> Layout:
    top = options.skip_rows or 0
    shape = _shape(rows[top + (options.header_rows or 0) :])
    if options.header_rows is None:
        start = _first_data_row(rows, top, shape)
        top = first_header_row(rows, start, shape.width) if options.skip_rows is None else top
    else:
        if options.skip_rows is None:
            top = max(0, _first_data_row(rows, 0, shape) - options.header_rows)
        start = top + options.header_rows
    if start >= len(rows):
        raise InputError("No rows lie below the header. Check --skip-rows and --header-rows.")
    remarks.guess(skip_rows=top, header_rows=start - top)
    if options.skip_rows is None:
        report_skipped(rows[:top], shape, "above the table", remarks)
    header = aligned(rows[top:start], rows[start], shape.width)
    names = column_names(header, shape.width, shape.key)
    if len(names) > MAX_COLUMNS:
        raise InputError(f"The table has more than {MAX_COLUMNS:,} columns. Use a long table.")
    if options.header_rows is None:
        extra = [row for row in header if row[-1:] != names[-1:]]
        report_skipped(extra if len(header) > 1 else [], shape, "in the header", remarks)
        if any(
            is_number(n) and not n.isdecimal() for n in set(names) - set(numbered_periods(names))
        ):
            remarks.warnings.add(
                "took {about} for the header; if it is data, give --header-rows 0",
                about=quoted(" ".join(names)),
            )
    return Layout(start, shape, names, header)


def report_skipped(rows: list[Row], shape: Shape, where: str, remarks: Remarks) -> None:
    """Account for each row left out, with a warning if it might have been data."""
    for row in filter(filled, rows):
        text = quoted(" ".join(filled(row)))
        if (
            len(row) >= shape.width > 1
            and any(map(is_number, row))
            and row[0][:1] != "#"
            and not is_comment(row)
        ):
            message = f"skipped {{n}} row(s) with numbers {where}, such as {{about}}"
            remarks.warnings.add(message, about=text)
        else:
            remarks.notes.add(f"skipped {{n}} row(s) {where}, such as {{about}}", about=text)


def _shape(rows: list[Row]) -> Shape:
    rows = [row for row in rows if any(map(is_nearly_datum, row)) and not is_comment(row)]
    if not rows:
        raise InputError(
            "Found no rows of numbers. If there are some, give --separator, --skip-rows or --sheet."
        )
    # Each row votes with its data, so that a long preamble does not outvote a short table.
    rows = rows[:: len(rows) // 100 + 1]
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += sum(map(is_nearly_datum, row[:20]))
    width = max(votes, key=lambda width: (votes[width], width))
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    for key, column in enumerate(columns):
        if mostly([is_date(cell) for cell in column]):
            return Shape(width, key, dated=True)
    for key, column in enumerate(columns):
        if 2 * sum(map(is_nearly_datum, column)) >= len(column):
            return Shape(width, key, dated=False)
    return Shape(width, 0, dated=False)


def _first_data_row(rows: list[Row], top: int, shape: Shape) -> int:
    # Export details can pass for data, but not above a row that is plainly the header.
    for at, row in enumerate(rows[top : top + _PREAMBLE_ROWS], top):
        if _is_plainly_header(row, shape) or _heads_months(row, rows[at + 1 : at + 4]):
            top = at + 1
            break
        if at - top > 2 and all(map(shape.holds_data, rows[at - 3 : at + 1])):
            break
    data = [at for at in range(top, len(rows)) if shape.holds_data(rows[at])]
    # Units and formats, such as 2015=100 or 20d, look like typos; but no cell beside them is whole.
    if data[1:] and data[0] and shape.width > 1 and not any(map(is_datum, rows[data[0]])):
        data = data[1:]
    if not data:
        raise InputError("Found no rows of data. Give --skip-rows and --header-rows.")
    # A lone date or year is a title, unless only data lie between it and the first full row.
    start = next((at for at in data if len(filled(rows[at])) > 1), data[0])
    for at in reversed(range(top, start)):
        if at in data:
            start = at
        elif filled(rows[at]):
            break
    return start


def _is_plainly_header(row: Row, shape: Shape) -> bool:
    if len(row) < max(2, shape.width):
        return False
    if row == ["", *map(str, range(shape.width - 1))]:  # pandas' unnamed columns
        return True
    data = list(filter(is_datum, row[:50]))
    if not data:
        names = row if sum(map(is_clock, row)) > 3 else [row[shape.key]]
        return any(plain(name) in TIME_NAMES for name in names) and len(filled(row)) > 1
    # The times of a wide table.
    if len(data) < 4 or is_number(row[0]):
        return False
    if not shape.dated and numbered_periods(row):
        return True
    if not shape.dated and all(map(is_period, data)):
        return all(map(is_date, data)) or _consecutive(data)
    return len(data) >= _FEWEST_STEPS and data == [str(n + 1) for n in range(len(data))]


def _heads_months(row: Row, below: list[Row]) -> bool:
    """Whether it has years across, over rows that begin with months or quarters."""
    years = list(filter(is_datum, row[1:]))
    if len(years) < 2 or any(part_in(year) != "year" for year in years) or part_in(row[0]):
        return False
    parts = {part_in(cell) for cells in below for cell in cells[:2]}
    return _consecutive(years) and bool(parts & {"month", "quarter"})


def _consecutive(years: Row) -> bool:
    numbers = sorted(int(year) for year in years if year.strip().isdecimal())
    return len(numbers) == len(years) and numbers == list(range(numbers[0], numbers[-1] + 1))
