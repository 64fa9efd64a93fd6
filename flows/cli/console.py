"""Printing text, tables and JSON, with the user's own text made safe for a terminal."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hmmar_core.engine import counted

from ..masking import printable
from ..report.wording import numbers
from .terminal import warn

Document = Mapping[str, Any]  # as `--json` prints it
MOST_ROWS = 24

_stdout = Console(highlight=False, width=None if sys.stdout.isatty() else 200)


def show_frame(title: str, frame: pd.DataFrame) -> None:
    shown = frame.head(MOST_ROWS)
    columns = [numbers(c) if c.dtype.kind == "f" else list(c) for _, c in shown.items()]
    show_table(title, list(frame.columns), zip(*columns, strict=True))
    if len(frame) > len(shown):
        say(f"... and {counted(len(frame) - len(shown), 'more row')}", "dim")


def show_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], justify: Any = "right"
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(Text(name), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    say(f"\n{title}", "bold")
    _stdout.print(table)


def say(text: str, style: str = "") -> None:
    _stdout.print(Text(printable(text), style), soft_wrap=True)


def print_json(content: Document) -> None:
    print(json.dumps(content, indent=1))


def near(path: str) -> str:
    """Relative to the current folder, if it lies inside it."""
    return os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path


def warn_of_failures(failures: Sequence[Document], most: int = MOST_ROWS) -> None:
    for failure in failures[:most]:
        warn(f"Series {failure['id']!r} failed: {failure['reason']}")
    if more := failures[most:]:
        warn(f"{len(more):,} more series failed; --json lists them all.")
