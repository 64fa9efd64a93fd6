"""Find the header among the rows above the data, and name the columns from it."""

from collections import Counter

from ..cells.kinds import TIME_NAMES, Row, filled, is_comment, is_date, is_period
from ..cells.table import plain

_PROSE = {"the", "of", "is", "are", "and", "for", "from", "by", "with"}


def first_header_row(rows: list[Row], start: int, width: int) -> int:
    """Where the header begins, given that the data begin at `start`."""
    top = start
    for at in reversed(range(start)):
        row = rows[at]
        if _is_comment(row, rows[start]) or (top < start and is_comment(row)):
            # As NumPy writes it, the header is the last comment. A sentence is no header.
            names = filled(_uncommented(row, rows[start]))
            prose = any(name.lower() in _PROSE for name in names) or "".join(names).endswith(
                (".", ":")
            )
            return at if top == start and len(names) == width and not prose else top
        if _has_words(row) and not _is_title(row, width):
            top = at
        elif _has_words(row) or (top < start and not filled(row)):
            break
    return top


def aligned(rows: list[Row], first_data: Row, width: int) -> list[Row]:
    """The header's rows, each cell over its column."""
    header = [
        _uncommented([cell.strip() for cell in row], first_data) for row in rows if _has_words(row)
    ]
    widest = max(header, key=len, default=[])
    # R leaves its row names unheaded.
    if widest and len(widest) == width - 1 and first_data[-1].strip():
        dated = is_date(first_data[0]) and plain(widest[0]) not in TIME_NAMES
        if dated or first_data[0].strip() in ("0", "1"):
            return [["", *row] for row in header]
    return header


def column_names(header: list[Row], width: int, key: int) -> Row:
    """Names from the header's main row, completed from the others where blank or repeated."""
    if not header:
        return [""] * width
    main = max(header, key=lambda row: (_names_time(row), len(row) == width, len(filled(row))))
    counts = Counter(main)
    names = []
    for at, name in enumerate(main):
        stacked = [row[at] for row in header if at < len(row) and row[at]]
        name = name if name and counts[name] == 1 else " ".join(stacked)
        if at == key and plain(name) not in TIME_NAMES:
            name = next((cell for cell in stacked if plain(cell) in TIME_NAMES), name)
        names.append(name)
    return names


def _names_time(row: Row) -> bool:
    # Not "Date,," under the real names, nor "Date,2024-05-01" above them.
    named = any(plain(cell) in TIME_NAMES for cell in row)
    return named and len(filled(row)) > 1 and not any(map(is_date, row))


def _is_title(row: Row, width: int) -> bool:
    alone = width > 1 and filled(row) == row[:1]
    return alone and plain(row[0]) not in TIME_NAMES


def _has_words(row: Row) -> bool:
    """False of an empty row and of a ruled line."""
    return any(cell.strip(" -=_+:|") for cell in row)


def _is_comment(row: Row, first_data: Row) -> bool:
    first = row[0].strip() if row else ""
    counted = first_data[0].strip().isdecimal() and not is_period(first_data[0])
    heads_row_numbers = first == "#" and len(row) == len(first_data) and counted
    return (first.startswith("#") or is_comment(row)) and not heads_row_numbers


def _uncommented(row: Row, first_data: Row) -> Row:
    if not _is_comment(row, first_data):
        return row
    first = row[0].lstrip("#%!/ ")
    return [first, *row[1:]] if first else row[1:]
