"""Turn the time column, or the columns that a time is split over, into an index."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core import InputError

from ..cells.kinds import PART_NAMES, is_date, mostly, part_in
from ..cells.numbers import as_floats
from ..cells.spellings import ORDERS
from ..cells.table import Column, plain
from ..remarks import Remarks, listed, quoted
from .dates import Times, parse_dates
from .serials import KINDS, from_numbers, guess_kind

_PLAIN_NUMBER = r"^-?\d+([.,]\d*)?([eE][-+]?\d+)?$"
_GROUPED = r"\d{1,3}([,.\s]\d{3}){2,}"  # as a spreadsheet may show 20230407
_LABELLED_STEP = r"^ *(d|t|step|day|week|month|period)[ _]?(\d+) *$"
_PREFIXES = {"quarter": " q", "week": " w", "minute": ":"}
_SELF_EVIDENT = ("year", "compact", "steps")


def parse_times(columns: Sequence[Column], spelling: str | None, remarks: Remarks) -> Times:
    """A DatetimeIndex, or whole numbers as floats; missing where a row has no readable time."""
    if spelling and "%" not in spelling and spelling not in (*ORDERS, *KINDS):
        raise InputError(
            f"--date-format must be a pattern such as %d/%m/%Y, or one of "
            f"{listed((*ORDERS, *KINDS), 20)}; not {quoted(spelling)}."
        )
    column = columns[0] if len(columns) == 1 else Column("", _joined(columns))
    if pa.types.is_timestamp(column.cells.type):
        return Times(pd.DatetimeIndex(column.cells.to_pandas()))
    if spelling and "%" in spelling:
        return Times(_by_pattern(columns, spelling))
    if step_word(column):
        steps = pc.replace_substring_regex(column.text(), rf"(?i){_LABELLED_STEP}", r"\2")
        column, spelling = Column(column.name, steps), "steps"
    if not spelling and holds_weeks(column):
        weeks = pc.replace_substring_regex(column.text(), r"(\d{4})(\d\d)", r"\1-w\2")
        return parse_dates(weeks, None, remarks)
    if (numbers := plain_numbers(column)) is None or _months_with_years(numbers):
        return parse_dates(column.text(), spelling if spelling in ORDERS else None, remarks)
    kind = spelling if spelling in KINDS else guess_kind(numbers, part_of(column) == "year")
    if kind != spelling and kind not in _SELF_EVIDENT:
        remarks.notes.add("read the times as {about}; --date-format says otherwise", about=kind)
    remarks.guess(date_format=kind)
    return Times(from_numbers(numbers, kind))


def plain_numbers(column: Column) -> np.ndarray | None:
    """The column as floats, NaN for any other cell, if it mostly holds plain numbers."""
    sample = column.sample()
    if mostly([bool(re.fullmatch(_GROUPED, cell)) for cell in sample]):
        return plain_numbers(Column("", pc.replace_substring_regex(column.text(), r"\D", "")))
    if not mostly([bool(re.match(_PLAIN_NUMBER, cell)) for cell in sample]):
        return None
    if (numbers := as_floats(column.cells)) is not None:
        return numbers
    cells = pc.utf8_trim_whitespace(column.text())
    cells = pc.if_else(pc.match_substring_regex(cells, _PLAIN_NUMBER), cells, None)
    return as_floats(pc.replace_substring(cells, ",", "."))


def step_word(column: Column) -> str | None:
    """The word in cells such as d_1 or Week 12, if all have the same."""
    found = [re.match(_LABELLED_STEP, cell.lower()) for cell in column.sample()]
    words = {match[1] if match else None for match in found}
    return words.pop() if len(words) == 1 else None


def holds_weeks(column: Column) -> bool:
    """Whether it is named for weeks, and has the likes of 202301, which could be a January."""
    weeks = [re.fullmatch(r"(19|20)\d\d[0-5]\d", cell) for cell in column.sample()]
    return "week" in plain(column.name) and bool(weeks) and all(weeks)


def is_serial_date(column: Column) -> bool:
    """Whether it holds whole days as a spreadsheet counts them, with no time of day."""
    numbers = plain_numbers(column)
    return (
        numbers is not None
        and not (numbers % 1 > 0).any()
        and guess_kind(numbers, False) == "excel"
    )


def _months_with_years(numbers: np.ndarray) -> bool:
    """Whether months written as 201501 are mixed with their years, as 2015 or as 201513."""
    if not 150_000 < np.nanmax(numbers, initial=0) < 230_000:
        return False
    years = (numbers % 100 == 13) | ((numbers >= 1500) & (numbers < 2300))
    months = (numbers > 150_000) & np.isin(numbers % 100, range(1, 13))
    return bool(years.any() and months.any() and (years | months).all())


def part_of(column: Column) -> str | None:
    """The part of a time that a column's name says it holds."""
    return next((part for part, names in PART_NAMES.items() if plain(column.name) in names), None)


def part_held(column: Column) -> str | None:
    """The part of a time that its cells spell, whatever its name. Years leave out few."""
    cells = set(column.sample())
    parts = set(map(part_in, cells))
    if parts == {"year"}:
        years = plain_numbers(column)
        assert years is not None
        distinct = np.unique(years[np.isfinite(years)])
        return "year" if np.ptp(distinct) < 2 * len(distinct) else None
    return parts.pop() if len(parts) == 1 else None


def _joined(columns: Sequence[Column]) -> pa.ChunkedArray:
    """The parts as one written date: "2015 1", "1954 q3", "2015-01-31 7:00"."""
    parts = [part_of(column) for column in columns]
    if all(parts):
        columns = sorted(columns, key=lambda column: list(PART_NAMES).index(str(part_of(column))))
    if is_serial_date(columns[0]) and (serials := plain_numbers(columns[0])) is not None:
        days = pa.chunked_array([pa.array(from_numbers(serials, "excel")).cast(pa.date32())])
        columns = [Column("", days), *columns[1:]]
    dated = mostly([is_date(cell) for cell in columns[0].sample()])
    by_position = ["", "hour", "minute"] if dated else ["year", "month", "day", "hour", "minute"]
    if ordinal := _is_day_of_year(columns):
        by_position.remove("month")
    pieces: list[pa.ChunkedArray | str] = []
    for at, column in enumerate(columns):
        part = part_of(column) or (by_position[at] if at < len(by_position) else "")
        cells = pc.utf8_trim_whitespace(column.text().fill_null(""))
        if pa.types.is_timestamp(column.cells.type):
            cells = pc.utf8_slice_codeunits(cells, 0, 10)
        if plain_numbers(column) is None:
            pieces += [" ", cells]
            continue
        cells = pc.replace_substring_regex(cells, r"[.,]0*$", "")
        if part == "hour":  # 02X and 2* mark the hour that comes twice
            cells = pc.replace_substring_regex(cells, r"[XAB*]$", "")
        pieces += [_PREFIXES.get(part, " "), pc.utf8_lpad(cells, 2 + (ordinal and at == 1), "0")]
        if part == "hour" and column is columns[-1]:
            pieces.append(":00")
    return pc.binary_join_element_wise(*pieces, "")


def _is_day_of_year(columns: Sequence[Column]) -> bool:
    """Whether the part after the year is a day: by its name, or by counting past any week."""
    if part_of(columns[0]) not in ("year", None) or is_date(columns[0].cell(0)):
        return False
    if part := part_of(columns[1]):
        return part == "day"
    numbers = plain_numbers(columns[1])
    return numbers is not None and bool(np.nanmax(numbers, initial=0) > 53)


def _by_pattern(columns: Sequence[Column], pattern: str) -> pd.DatetimeIndex:
    parts = (pc.utf8_trim_whitespace(column.text()) for column in columns)
    texts = pc.binary_join_element_wise(*parts, " ").to_pandas()
    try:
        times = pd.to_datetime(texts, format=pattern, errors="coerce", utc="%z" in pattern.lower())
    except (ValueError, re.error) as error:
        raise InputError(f"--date-format {quoted(pattern)} cannot be used: {error}.") from None
    return pd.DatetimeIndex(times)
