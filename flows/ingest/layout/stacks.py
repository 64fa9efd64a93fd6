"""Tell apart the tables that a text or a sheet holds one below the other."""

import re
from collections.abc import Sequence
from itertools import groupby

from hmmar_core import InputError

from ..cells.kinds import Row, filled, is_comment, is_date, is_missing, is_number, is_period
from ..options import ReadOptions
from ..remarks import Remarks, quoted

_FEWEST_UNDATED_ROWS = 4


def chosen_table(rows: Sequence[Row], options: ReadOptions, remarks: Remarks) -> slice:
    """The rows of the table to read, with what stands above it. `skip_rows` counts from there."""
    skipped = 0 if options.table else options.skip_rows or 0
    starts = [0, *(skipped + start for start in _later_starts(rows[skipped:])), len(rows)]
    count, number = len(starts) - 1, options.table or 1
    if number > count:
        raise InputError(f"There is no table {number}: found only {count}. Check --table.")
    if count > 1 and not options.table:
        title = next(filter(None, map(filled, rows[starts[1] :])))
        remarks.warnings.add(
            "read the first of {n} tables; the next begins {about}; --table chooses another",
            count,
            quoted(" ".join(title).strip()),
        )
        remarks.guess(table=None if skipped else 1)
    return slice(starts[number - 1], starts[number])


def _later_starts(rows: Sequence[Row]) -> list[int]:
    kept = [at for at, row in enumerate(rows) if filled(row) and not is_comment(row)]
    starts: list[int] = []
    table: list[Row] = []
    head: list[Row] = []
    words: list[int] = []
    previous = -1  # the last row of data above the words
    for is_data, run in groupby(kept, lambda at: _has_data(rows[at])):
        if not is_data:
            words = list(run)
            continue
        places = list(run)
        block, above = [rows[at] for at in places], [rows[at] for at in words]
        if _is_table(block):
            spaced = bool(words) and places[0] - previous > len(words) + 1
            if table and _begins_another(block, above, spaced, table, head):
                starts.append(previous + 1)
                table = []
            head, table = (head if table else above), table + block
        previous = places[-1]
    return starts


def _has_data(row: Row) -> bool:
    return any(map(is_number, reversed(row))) or any(map(is_date, row)) or all(map(is_missing, row))


def _is_table(block: list[Row]) -> bool:
    """Details above a table and notes below it have numbers too, but do not run in time."""
    if len(block) < 2:
        return False
    if sum(map(is_period, block[0])) > 3:  # a wide table's header
        return True
    timed = sum(
        (at := _time_at(row)) is not None and any(map(is_number, row[:at] + row[at + 1 :]))
        for row in block[:20]
    )
    numeric = sum(all(map(is_number, filled(row))) for row in block[:20])
    return timed >= 2 or numeric >= _FEWEST_UNDATED_ROWS


def _begins_another(
    block: list[Row], above: list[Row], spaced: bool, table: list[Row], head: list[Row]
) -> bool:
    """Not if it is only the next page or the next file of the same table, under the same header."""
    first = block[0]
    new_words = any(row not in head for row in above)
    headed = bool(above) and len(filled(above[-1])) >= min(2, len(filled(first)))
    if (spaced or headed) and (_form(first) != _form(table[-1])):
        return True
    if spaced and headed and new_words:
        return True
    label = _label(first)
    repeats = label and any(_label(row) == label and (new_words or row != first) for row in table)
    return bool(above and repeats)


def _time_at(row: Row) -> int | None:
    timed = (
        is_period(cell) or re.fullmatch(r"\s*(1[5-9]|2[01])\d{4}(\d\d)?\s*", cell)
        for cell in row[:8]
    )
    return next((at for at, found in enumerate(timed) if found), None)


def _form(row: Row) -> tuple[int | None, int]:
    """Where its time is, and how many digits that has if it is a number."""
    at = _time_at(row)
    return at, len(row[at].strip()) if at is not None and row[at].strip().isdecimal() else 0


def _label(row: Row) -> Row:
    """Its time and its words, which no two rows of one table share. Split times count whole."""
    if (at := _time_at(row)) is None:
        return []
    cells = [cell.strip() for cell in row]
    end = at + 1
    while len(cells[at]) == 4 and end < len(cells) - 1 and re.fullmatch(r"\d{1,3}", cells[end]):
        end += 1
    return [cell for n, cell in enumerate(cells) if at <= n < end or not is_number(cell)]
