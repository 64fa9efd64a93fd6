"""Unfold a table whose time runs across its columns: as months, dates, steps or hours."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from ..cells.kinds import (
    DAY_PART_MINUTES,
    DAY_PART_NAMES,
    TIME_NAMES,
    is_clock,
    is_missing,
    is_nearly_datum,
    is_number,
    is_period,
    mostly,
    part_in,
)
from ..cells.spellings import Clock, parse_clock
from ..cells.table import Column, Table, check_rows, coded, plain
from ..options import ReadOptions
from ..remarks import Remarks, quoted
from ..times.parsing import part_held
from ..times.serials import numbered_periods

_FEWEST_STEPS, _FEWEST_NAMED_STEPS = 8, 4
_STEP_WORDS = TIME_NAMES | {"d", "w", "m", "p"}
_WITHIN_A_DAY = DAY_PART_NAMES | {"", "h", "p", "q", "tp"}
_DAY_PART = "part of the day"
_CLOCK_IN_HEADING = re.compile(
    r"(?P<before>\D*)(?P<start>\d\d?(:\d\d){1,2}( ?[ap]m)?)"
    r"( ?([-–]|to) ?[\d:]+( ?[ap]m)?)?(?P<after>\D*)",
    re.IGNORECASE,
)

Across = dict[Column, str]  # each column of values, and the time that its heading gives


def unfolded(table: Table, options: ReadOptions, remarks: Remarks) -> Table:
    """One row to a cell, in the new column "value"; any other table as it is."""
    if options.value not in ([], ["value"]) or any("value" in c.keys for c in table.columns):
        return table
    name, across = _across(table.columns, options)
    if not across:
        return table
    check_rows(len(table) * len(across))
    remarks.notes.add("unfolded {n} column(s), one for each {about}", len(across), name)
    if odd := [c.name for c in table.columns if c not in across and is_nearly_datum(c.name)]:
        remarks.warnings.add(
            "left out {n} column(s) whose heading is no time like the others, such as {about}",
            len(odd),
            quoted(odd[0]),
        )
    labels = _labels(table.columns, across)
    headings = [pa.repeat(heading, len(table)) for heading in across.values()]
    columns = (
        *(
            Column(c.name, pa.chunked_array(c.cells.chunks * len(across)), c.aliases)
            for c in labels
        ),
        Column(name, pa.chunked_array(headings), (name,)),
        Column("value", pa.chunked_array([k for c in across for k in c.text().chunks]), ("value",)),
    )
    long = Table(columns, table.origins * len(across), unfolded=True)
    numbered = name == _DAY_PART and all(map(str.isdecimal, across.values()))
    return _without_padding(long, len(across)) if numbered else long


def _without_padding(long: Table, parts: int) -> Table:
    """A day that is shorter than the longest leaves its last cells blank. They have no time."""
    numbers, cells = (column.cells.fill_null("") for column in long.columns[-2:])
    late = numbers.cast(pa.int64()).to_numpy() * DAY_PART_MINUTES[parts] > 23 * 60
    texts, codes = coded(cells.filter(late))
    keep = ~late
    keep[late] = np.array([not is_missing(text) for text in texts])[codes]
    return long.only(keep) if keep[late].any() else long


def _labels(columns: tuple[Column, ...], across: Across) -> list[Column]:
    """They stand to the left of the periods, and totals to the right, unless the periods lead."""
    left = columns[: columns.index(next(iter(across)))]
    return list(left) or [column for column in columns if column not in across]


def _across(columns: tuple[Column, ...], options: ReadOptions) -> tuple[str, Across]:
    if nested := _under_years(columns):
        return "time", nested
    months = [c for c in columns if part_in(c.name) == "month"]
    if len(months) == 12:
        return "month", {column: column.name for column in months}
    quarters = [c for c in columns if part_in(c.name) == "quarter"]
    if len(quarters) == 4 and any(map(_holds_years, columns[: columns.index(quarters[0])])):
        return "quarter", {column: column.name for column in quarters}
    if clocks := _times_of_day(columns):
        return _DAY_PART, clocks
    years = [c for c in columns if part_in(c.name) == "year"]
    if len(years) > 1 and any(part_held(c) in ("month", "quarter") for c in columns[:3]):
        return "year", {column: column.name for column in years}
    names = [column.name for column in columns]
    times = numbered_periods(names) or {name: name for name in names if is_period(name)}
    periods = [column for column in columns if column.name in times]
    timed = any(is_period(cell) for cell in columns[0].sample()[:1]) and columns[0] not in periods
    if len(periods) > 3:
        return "time", {} if timed else {column: times[column.name] for column in periods}
    return _numbered(columns, options)


def _under_years(columns: tuple[Column, ...]) -> Across:
    """Months or quarters, below a row that names each year once."""
    across, year = {}, None
    for column in columns:
        parts = {part_in(alias): alias for alias in column.aliases}
        year = parts.get("year", year)
        if year and (period := parts.get("month") or parts.get("quarter")):
            across[column] = f"{year} {period}"
    return across if len(set(across.values())) == len(across) > 3 else {}


def _times_of_day(columns: tuple[Column, ...]) -> Across:
    """Headings such as 00:30, 00:00-00:30, kWh 00:30 or 0030, beside a date."""
    by_words: dict[str, Across] = {}
    packed = sum(bool(re.fullmatch(r"0\d[0-5]\d", column.name)) for column in columns) > 8
    for column in columns:
        name = re.sub(r"(?i)^(\d\d?) ?([ap]m)\b", r"\1:00 \2", column.name)
        name = re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", name) if packed else name
        if (found := _CLOCK_IN_HEADING.fullmatch(name)) and is_clock(found["start"]):
            by_words.setdefault(found["before"] + found["after"], {})[column] = found["start"]
    # With several words, as in kWh and kvarh, there is no telling which holds the values.
    clocks = next(iter(by_words.values())) if len(by_words) == 1 else by_words.get("", {})
    if len(clocks) < 4 or not any(map(_is_time, _labels(columns, clocks))):
        return {}
    *_, earlier, before, last = (
        (parse_clock(text.lower()) or Clock(0, None)).microseconds for text in clocks.values()
    )
    if earlier < before and not last:  # a midnight after the evening closes its day
        clocks[list(clocks)[-1]] = "24:00"
    return clocks


def _numbered(columns: tuple[Column, ...], options: ReadOptions) -> tuple[str, Across]:
    """Headings such as d_1, d_2, ...: steps, or beside a date or a year its hours or months."""
    named = {c: found for c in columns if (found := re.fullmatch(r"(\D*)(\d{1,6})", c.name))}
    stems = Counter(found[1] for column, found in named.items() if any(column.aliases))
    stem = max(stems, key=stems.__getitem__, default="")
    across = {column: found[2] for column, found in named.items() if found[1] == stem}
    if len(across) >= _FEWEST_STEPS and _holds_words(first := next(iter(across))):
        del across[first]  # V1 holds the ids, and V2 onwards the values
    numbers = [int(number) for number in across.values()]
    word = plain(stem)
    if not stems or len(across) < (_FEWEST_NAMED_STEPS if word in _STEP_WORDS else _FEWEST_STEPS):
        return "", {}
    if sorted(numbers) != list(range(min(numbers), min(numbers) + len(numbers))):
        return "", {}
    labels = _labels(columns, across)
    if times := [column for column in labels if _is_time(column)]:
        if len(across) in DAY_PART_MINUTES and min(numbers) < 2 and word in _WITHIN_A_DAY:
            return _DAY_PART, across
        if len(across) == 12 and _holds_years(times[0]) and word in {"", "m", "month"}:
            return "month", across
        return "", {}
    # Otherwise they may as well be several series, or covariates, whose time runs downwards.
    others = [column for column in columns if column not in across]
    by_hand = {plain(name) for name in (*options.exog, *options.transition_exog)}
    downwards = any("y" in c.keys for c in others) or any(c.keys & by_hand for c in across)
    downwards |= options.time not in ([], ["step"])
    of_series = word in _STEP_WORDS or bool(options.id) or any(map(_holds_words, labels))
    return "step", across if of_series and not downwards else {}


def _is_time(column: Column) -> bool:
    return bool(column.keys & TIME_NAMES) or mostly([is_period(c) for c in column.sample()[:20]])


def _holds_years(column: Column) -> bool:
    return "year" in column.keys or part_held(column) == "year"


def _holds_words(column: Column) -> bool:
    return mostly([not is_number(cell) and not is_missing(cell) for cell in column.sample()[:20]])
