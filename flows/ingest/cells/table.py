"""A source of any format, as named columns that remember where their rows came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core import InputError
from hmmar_core.engine import in_threads, limits

from ..remarks import listed, quoted

_SAMPLE = 200
_FIRST_BLOCK, _BLOCK = 1000, 2**17

RowNumbers = range | np.ndarray


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.ChunkedArray  # text as written, or the type that the format gave it
    aliases: tuple[str, ...] = ()  # what each header row says of it
    is_categorical: bool = False  # by the type that the format gave it

    @property
    def keys(self) -> set[str]:
        """Everything that it is called, in `plain` spelling."""
        return {plain(name) for name in (self.name, *self.aliases)}

    def text(self) -> pa.ChunkedArray:
        return self.cells.cast(pa.string())

    def cell(self, row: int) -> str:
        return cell_text(self.cells.slice(row, 1).cast(pa.string())[0].as_py())

    def sample(self) -> list[str]:
        """Filled cells from all along the column."""
        cells = self.cells
        if len(cells) > _SAMPLE:
            spread = np.linspace(0, len(cells) - _SAMPLE // 20, 20).astype(int)
            cells = pa.chunked_array(
                [chunk for at in spread for chunk in cells.slice(at, _SAMPLE // 20).chunks]
            )
        texts = [cell_text(cell).strip() for cell in cells.cast(pa.string()).to_pylist()]
        if not any(texts) and len(self.cells) > _SAMPLE:
            filled = self.cells.filter(pc.not_equal(self.text(), ""))
            texts = [cell_text(cell).strip() for cell in filled[:_SAMPLE].to_pylist()]
        return [text for text in texts if text]


class Origin(NamedTuple):
    """A run of rows from one file."""

    place: str  # "line {}", "row {}", ...
    numbers: RowNumbers
    file: str = ""


@dataclass(frozen=True)
class Table:
    columns: tuple[Column, ...]
    origins: tuple[Origin, ...]
    unfolded: bool = False  # it had a column for each period

    def __len__(self) -> int:
        return sum(len(origin.numbers) for origin in self.origins)

    def only(self, keep: np.ndarray) -> "Table":
        """The flagged rows, which remember their places."""
        pieces = np.split(keep, np.cumsum([len(origin.numbers) for origin in self.origins])[:-1])
        origins = (
            origin._replace(numbers=np.asarray(origin.numbers)[own])
            for origin, own in zip(self.origins, pieces, strict=True)
        )
        columns = (replace(column, cells=column.cells.filter(keep)) for column in self.columns)
        return Table(tuple(columns), tuple(origins), self.unfolded)

    def place(self, row: int) -> str:
        """Where the user will find a row: "line 12", or "line 12 of 2019.csv"."""
        for origin in self.origins:
            if row < len(origin.numbers):
                break
            row -= len(origin.numbers)
        return origin.place.format(origin.numbers[row]) + (origin.file and f" of {origin.file}")


class Parsed(NamedTuple):
    """A column's numbers or times, and the rows that held something else."""

    values: np.ndarray
    bad_rows: np.ndarray


def table_of(columns: Sequence[Column], origin: Origin) -> Table:
    """A table in which every column has a name of its own."""
    check_rows(len(origin.numbers))
    named: dict[str, Column] = {}
    for position, column in enumerate(columns, 1):
        name = " ".join(column.name.split()) or f"column {position}"
        while name in named:
            name = f"{name} ({position})"
        named[name] = replace(column, name=name, aliases=column.aliases or (column.name,))
    return Table(tuple(named.values()), (origin,))


def stack(parts: Sequence[tuple[str, Table]]) -> Table:
    """The tables of several files or sheets, one below the other, their columns matched by name."""
    (first_file, first), *others = parts
    if not others:
        return first
    pieces = {column.name.lower(): [column] for column in first.columns}
    for file, table in others:
        if sorted(column.name.lower() for column in table.columns) != sorted(pieces):
            raise InputError(
                f"{quoted(file)} has the columns {listed([c.name for c in table.columns])}, but "
                f"{quoted(first_file)} has {listed([c.name for c in first.columns])}. "
                "Give only parts of one table."
            )
        for column in table.columns:
            pieces[column.name.lower()].append(column)
    origins = tuple(
        origin._replace(file=f"{origin.file} of {file}" if origin.file else file)
        for file, table in parts
        for origin in table.origins
    )
    stacked = Table(tuple(_joined(piece) for piece in pieces.values()), origins, first.unfolded)
    check_rows(len(stacked))
    return stacked


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", normalize("NFC", name).casefold())


def words(name: str) -> str:
    """In lower case and apart, also where they were joined as in dateHour or order_date."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def check_rows(rows: int) -> None:
    if rows > limits.MAX_ROWS:
        raise InputError(
            f"{rows:,} rows are past the limit of {limits.MAX_ROWS:,}. Split the data."
        )


def cell_text(cell: object) -> str:
    """A spreadsheet's or a JSON document's cell, spelled so that it cannot be misread."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        text = repr(float(cell)).removesuffix(".0")
        # Three decimals could be taken for thousands.
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(cell, datetime) and cell.tzinfo is None and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, bytes | memoryview):
        text = bytes(cell).decode(errors="surrogateescape")
        return text if text.isprintable() else f"\\x{cell.hex()}"
    return str(cell)


def text_column(name: str, cells: Sequence[object]) -> Column:
    texts = [cell_text(cell).encode(errors="replace") for cell in cells]
    return Column(name, pa.chunked_array([texts], pa.string()))


def by_blocks(
    function: Callable[[pa.ChunkedArray], pa.ChunkedArray], cells: pa.ChunkedArray
) -> np.ndarray:
    """`function(cells)` on every core, where Arrow would use one.

    A cast that fails is slow, so a few cells are tried first.
    """
    result = np.empty(len(cells), function(cells[:_FIRST_BLOCK]).to_numpy().dtype)

    def fill(start: int) -> None:
        result[start : start + _BLOCK] = function(cells.slice(start, _BLOCK)).to_numpy()

    list(in_threads(fill, range(0, len(cells), _BLOCK), pa.cpu_count()))
    return result


def coded(cells: pa.ChunkedArray) -> tuple[list[str], np.ndarray]:
    """The distinct cells, in order of first appearance, and each row's place among them."""
    starts = range(0, len(cells), _BLOCK)

    def encode(start: int) -> pa.DictionaryArray:
        return pc.dictionary_encode(cells.slice(start, _BLOCK)).combine_chunks()

    blocks = pa.chunked_array(list(in_threads(encode, starts, pa.cpu_count()))).combine_chunks()
    return blocks.dictionary.to_pylist(), blocks.indices.to_numpy()


def rows_where(flags: pa.ChunkedArray) -> np.ndarray:
    return np.flatnonzero(flags.fill_null(False).to_numpy())


def _joined(columns: list[Column]) -> Column:
    alike = len({column.cells.type for column in columns}) == 1
    cells = [column.cells if alike else column.text() for column in columns]
    chunks = [chunk for piece in cells for chunk in piece.chunks]
    return replace(columns[0], cells=pa.chunked_array(chunks, cells[0].type))
