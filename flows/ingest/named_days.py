"""A user's small files of dates: holidays with their names, and spans with their two bounds."""

import csv
import re
from pathlib import Path

import pandas as pd

from hmmar_core import InputError

from .formats.encoding import as_utf8
from .formats.sources import File
from .remarks import Remarks


def read_holidays(path: Path) -> pd.DataFrame:
    """A text file, with or without a header. Its columns may come in either order."""
    rows = _rows(path, "the holidays")
    if rows and not any(re.search(r"\d{4}|\d[-/.]\d", cell) for cell in rows[0]):  # a header
        del rows[0]
    return pd.DataFrame(rows).replace("", None)


def read_spans(path: Path) -> list[str]:
    """As FROM..TO. A row has the first bound and the last, which is blank while a span goes on."""
    rows = _rows(path, "the spans")
    if rows and not re.search(r"\d", "".join(rows[0][:2])):  # a header
        del rows[0]
    if not rows:
        raise InputError(f"{path} has no spans. Give a row for each, with its start and its end.")
    for row in rows:
        if len(row) < 2 or not row[0]:
            raise InputError(f"Each row of {path} needs a start and an end, unlike {row!r}.")
    return [f"{row[0]}..{row[1]}" for row in rows]


def _rows(path: Path, what: str) -> list[list[str]]:
    try:
        text = as_utf8(File(str(path), path.read_bytes()), None, Remarks()).decode()
    except OSError as error:
        raise InputError(f"Cannot read {what} in {path}: {error.strerror}.") from None
    lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
    separator = max("\t;,", key=lambda mark: sum(mark in line for line in lines))
    return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
