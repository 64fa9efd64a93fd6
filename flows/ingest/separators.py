"""Split lines of text into cells, and find the separator that does it best."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from hmmar_core.errors import InputError

from .cells import is_date, is_datum
from .options import NAMED_SEPARATORS, NONE

# In order of preference.
_CANDIDATES = ("\t", ";", "|", ",", NONE, "whitespace", "aligned", "~", "^", ":")
_CELL = {
    "whitespace": re.compile(r'"[^"]*"|[^ \t\r\n]+'),
    "aligned": re.compile(r"[^ \t\r\n]+(?: [^ \t\r\n]+)*"),
    NONE: re.compile(r"[^\r\n]+"),
}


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


def guess_separator(lines: list[str]) -> str:
    """The separator that leaves the most digits inside well-formed numbers and dates."""
    lines = [line[:2000] for line in lines if line.strip()]
    lines = lines[:20] + lines[20 :: len(lines) // 40 + 1]
    present = [s for s in _CANDIDATES if len(s) > 1 or any(s in line for line in lines)]
    return max(present, key=lambda separator: _merit(lines, separator))


def _merit(lines: list[str], separator: str) -> tuple[int, bool]:
    rows = [row for line in lines for _, row in split([line], separator)]
    digits: Counter[int] = Counter()
    heading_widths = set()
    for row in rows:
        data = "".join(filter(is_datum, row))
        digits[len(row)] += sum(character.isdigit() for character in data)
        if not data:
            heading_widths.add(len(row))
    if not digits:
        return 0, False
    width = max(digits, key=digits.__getitem__)
    # "1871,1120" is two cells or one number. A header tells, and so does a first cell that counts.
    return digits.total(), width in heading_widths or (width > 1 and _counts(rows))


def _counts(rows: list[list[str]]) -> bool:
    firsts = [int(row[0]) for row in rows[:20] if row and row[0].isdecimal()]
    return len(firsts) > 2 and {b - a for a, b in pairwise(firsts)} in ({1}, {-1})


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a quoted cell runs over lines that look like rows of data."""
    lines = (line.split(separator) for cell in row for line in cell.splitlines()[1:])
    return any(
        len(cells) > 1 and (is_date(cells[0]) or sum(map(is_datum, cells)) > 1) for cells in lines
    )
