"""Split lines of text into cells, and find the separator that does it best."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from hmmar_core import InputError

from ..cells.kinds import is_clock, is_comment, is_date, is_datum
from ..cells.units import is_quantity
from ..options import NAMED_SEPARATORS, NONE

# In order of preference.
_CANDIDATES = ("\t", ";", "|", ",", NONE, "whitespace", "aligned", "~", "^", ":")
_CELL = {
    "whitespace": re.compile(r'"[^"]*"|[^ \t\r\n]+'),
    "aligned": re.compile(r"[^ \t\r\n]+(?: [^ \t\r\n]+)*"),
    NONE: re.compile(r"[^\r\n]+"),
}
# Numbers run together by minus signs. Unlike a date, they have a point or a mark such as -999.
_TOUCHING = re.compile(r"(?<!\S)(?=-|\S*(?:\.|-999))-?\d*\.?\d+(?:-\d*\.?\d+)+(?!\S)")
_NUMBER_AND_WORDS = re.compile(r"-?\d[\d.,]*[A-Za-z]?( [^\d\s,;|]{1,12}){1,2}")


def split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the number of the line on which it starts."""
    if separator in NAMED_SEPARATORS:
        for number, line in enumerate(lines, 1):
            yield number, [cell.strip('"') for cell in _CELL[separator].findall(line)]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and _swallows_rows(row, separator):
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Line {number} opens a quote that it does not close, or is too long. Correct it."
        ) from None


def with_cells_apart(data: bytes, head: list[str]) -> bytes:
    """A space between the cells of a fixed-width table that have grown to touch.

    A minus sign shows where; otherwise, the right edges that the fullest rows of numbers share.
    """
    lines = data.decode().splitlines(keepends=True)
    rows = (list(_CELL["whitespace"].finditer(line)) for line in head)
    layouts = Counter(
        tuple(c.end() for c in row) for row in rows if all(is_datum(c[0]) for c in row)
    )
    edges = max((ends for ends, n in layouts.items() if n > 1), key=len, default=())
    for number, line in enumerate(lines):
        if len(edges) > len(line.split()) and len(line.rstrip()) == edges[-1]:
            cells = [line[a:b] for a, b in pairwise((0, *edges))]
            if all(map(_fills_a_field, cells)):
                line = " ".join(cells) + line[edges[-1] :]
        lines[number] = (
            _TOUCHING.sub(lambda cells: cells[0].replace("-", " -"), line) if "-" in line else line
        )
    return "".join(lines).encode()


def _fills_a_field(cell: str) -> bool:
    """One datum, set to the right; or the stars that stand for a number too wide or unknown."""
    whole = cell == cell.rstrip() and len(cell.split()) == 1
    return whole and (is_datum(cell) or not cell.strip(" *"))


def guess_separator(lines: list[str]) -> str:
    """The separator that, on most lines, leaves the most digits in numbers and dates."""
    lines = [line[:2000] for line in lines if line.strip()]
    # Words vote for whitespace, so a comment counts only if it could be the header.
    lines = [
        line
        for line, below in pairwise([*lines, ""])
        if not (is_comment([line]) and is_comment([below]))
    ]
    lines = lines[:20] + lines[20 :: len(lines) // 40 + 1]
    tables = {
        separator: [row for line in lines for _, row in split([line], separator)]
        for separator in _CANDIDATES
        if separator in NAMED_SEPARATORS or any(separator in line for line in lines)
    }
    digits = {separator: list(map(_digits_in_data, rows)) for separator, rows in tables.items()}
    if _is_tabbed(tables, digits):
        return "\t"
    most = [max(counts) for counts in zip(*digits.values(), strict=True)]
    votes = {s: sum(0 < n == top for n, top in zip(digits[s], most, strict=True)) for s in tables}
    # Titles, footers and typos vote at random, so a near miss stays in the running.
    best = max(votes.values())
    return max(
        (separator for separator in tables if 2 * votes[separator] >= best),
        key=lambda s: (_support(tables[s], digits[s]), votes[s] >= 0.7 * best),
    )


def _digits_in_data(row: list[str]) -> int:
    def is_data(cell: str) -> bool:
        if is_datum(cell) or is_clock(cell) or is_quantity(cell):
            return True
        # Beside a date, any word after a number may be its unit.
        return bool(_NUMBER_AND_WORDS.fullmatch(cell)) and any(map(is_date, row))

    data = filter(is_data, row)
    return sum(sum(map(str.isdigit, cell)) for cell in data)


def _is_tabbed(tables: dict[str, list[list[str]]], digits: dict[str, list[int]]) -> bool:
    """Whether tabs make a rectangle with empty cells in it, which whitespace would close up."""
    rows = [
        row for row, count in zip(tables.get("\t", []), digits.get("\t", []), strict=True) if count
    ]
    rows = [row for row in rows if len(row) > 1]
    full, total = [row for row in rows if all(row)], len(tables[NONE])
    alike = len({len(row) for row in rows}) == 1
    return alike and 0 < len(full) < len(rows) and 2 * len(rows) > total


def _support(rows: list[list[str]], digits: list[int]) -> int:
    """Is 1871,1120 two cells or one? A header tells, and so does a first cell that counts."""
    widths = Counter(len(row) for row, count in zip(rows, digits, strict=True) if count)
    width = max(widths, key=widths.__getitem__, default=0)
    headed = any(len(row) == width and not count for row, count in zip(rows, digits, strict=True))
    return 2 * (headed or _counts(rows)) if width > 1 else headed


def _counts(rows: list[list[str]]) -> bool:
    firsts = [int(row[0]) for row in rows[:20] if row and row[0].isdecimal()]
    return len(firsts) > 2 and {b - a for a, b in pairwise(firsts)} in ({1}, {-1})


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a quoted cell runs over lines that look like rows of data."""
    lines = (line.split(separator) for cell in row for line in cell.splitlines()[1:])
    return any(
        len(cells) > 1 and (is_date(cells[0]) or sum(map(is_datum, cells)) > 1) for cells in lines
    )
