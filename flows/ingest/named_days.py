"""A user's file of holidays: a column of dates, and a column of names."""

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
    try:
        text = as_utf8(File(str(path), path.read_bytes()), None, Remarks()).decode()
    except OSError as error:
        raise InputError(f"Cannot read the holidays in {path}: {error.strerror}.") from None
    lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
    separator = max("\t;,", key=lambda mark: sum(mark in line for line in lines))
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
    if rows and not any(re.search(r"\d{4}|\d[-/.]\d", cell) for cell in rows[0]):  # a header
        del rows[0]
    return pd.DataFrame(rows).replace("", None)
