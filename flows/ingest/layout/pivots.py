"""Flatten a pivot table's nested row labels, so that each row of data has all of its own."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ..cells.kinds import Row, filled, is_comment, is_date, is_nearly_datum, is_number, part_in
from ..remarks import Remarks
from .subtotals import TOTAL

_HEADER_ROWS = 12  # with the titles and the filters above
_MONTHS = set(map(str, range(1, 13)))
_ID = "unique_id"
_TOTAL_LABEL = re.compile(rf"(?i)(.* )?({TOTAL}|(gesamt)?ergebnis)|total .*")


def flattened(rows: Sequence[Row], remarks: Remarks) -> list[Row] | None:
    """As many rows, of which those of groups and totals are empty; None if none is nested."""
    last = next((at for at in reversed(range(len(rows))) if any(map(is_number, rows[at][1:]))), 0)
    for start in range(1, min(_HEADER_ROWS, last)):
        header = rows[start - 1]
        if header and (is_date(header[0]) or part_in(header[0])):
            break  # the data have begun
        if len(filled(header)) < 2 or not filled(rows[start][:1]):
            continue
        places = [at for at in range(start, last + 1) if _is_item(rows[at])]
        body = [[cell.strip() for cell in rows[at]] for at in places]
        if flat := _from_one_column(header, body) or _from_several_columns(header, body):
            remarks.notes.add("read the nested row labels of a pivot table, without its totals")
            by_place = dict(zip([start - 1, *places], flat, strict=True))
            table = (by_place.get(at, [""] * len(flat[0])) for at in range(start - 1, last + 1))
            return [*rows[: start - 1], *table, *rows[last + 1 :]]
    return None


def _is_item(row: Row) -> bool:
    labels = filled(row)
    return bool(labels) and not is_comment(row) and not _TOTAL_LABEL.fullmatch(labels[0].strip())


def _from_one_column(header: Row, body: list[Row]) -> list[Row] | None:
    """The compact form: a group's row, and then its members' in the same column."""
    if len(body) < 3 or _kind(body[0][0]) == _kind(body[1][0]):
        return None
    kinds = [_kind(row[0]) for row in body]
    if {row[0].lstrip("0") for row, kind in zip(body, kinds, strict=True) if not kind} == _MONTHS:
        kinds = [kind or "month" for kind in kinds]
    levels = list(dict.fromkeys(kinds))
    depths, deepest = [levels.index(kind) for kind in kinds], len(levels) - 1
    nested = all(above == deepest or below == above + 1 for above, below in pairwise(depths))
    if not nested or "" in levels:
        return None
    if kinds.count(_ID) == 1 or (kinds.count(levels[0]) == 1 and "date" in levels):
        return None  # a lone label above the data is a title or a heading
    if {"year", "date"} <= set(levels) and len(re.findall(r"[^\W_]+", body[-1][0])) < 3:
        return None  # years beside the likes of 2021-01 are a mix of frequencies
    members = [row[0] for row, depth in zip(body, depths, strict=True) if depth == deepest]
    if depths[-1] != deepest or (_ID in levels and len(set(members)) == len(members)):
        return None  # groups share their members, as the pages of a report do not
    if any(row[1:] == header[1:] for row in body):  # stacked tables
        return None
    flat, labels = [[*levels, *header[1:]]], [""] * len(levels)
    for row, depth in zip(body, depths, strict=True):
        labels[depth] = row[0]
        flat.append([*labels, *row[1:]] if depth == deepest else [""] * len(flat[0]))
    return flat


def _from_several_columns(header: Row, body: list[Row]) -> list[Row] | None:
    """The tabular and outline forms: a column for each level, with each outer label only once."""
    if len(body) < 4 or any(len(row) != len(header) for row in body):
        return None
    columns = list(zip(*body, strict=True))
    outer = 0
    while outer < len(columns) - 2 and _is_sparse(columns[outer]):
        outer += 1
    inner = filled(list(columns[outer]))
    if not outer or not all(map(_kind, inner)) or not filled(header[outer : outer + 1]):
        return None
    if len(set(inner)) == len(inner) and not all(map(part_in, inner)):
        return None  # they need no outer label, so the sparse column holds remarks
    flat, labels = [header], [""] * outer
    for row in body:
        labels = [cell or label for cell, label in zip(row, labels, strict=False)]
        flat.append([*labels, *row[outer:]] if row[outer] else [""] * len(row))
        if not row[outer] and not filled(row[:outer]):
            return None  # a value with no label must not pass for a total
    return flat


def _is_sparse(labels: Sequence[str]) -> bool:
    return 2 * labels.count("") >= len(labels) and any(labels[:3])


def _kind(label: str) -> str:
    """The name of the column that it belongs in; empty if it is no label."""
    if part := part_in(label):
        return part
    if is_date(label):
        return "date"
    return "" if not label or is_nearly_datum(label) or is_date(f"{label} 2000") else _ID
