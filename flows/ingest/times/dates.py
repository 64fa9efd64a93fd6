"""Read a column of written dates, with one order of day and month for all of it."""

import re
from collections import Counter
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core import InputError
from hmmar_core.engine import calendar

from ..cells.spellings import (
    DAY_AND_CLOCK,
    INTERVAL,
    ORDERS,
    Clock,
    Day,
    parse_clock,
    parse_day,
    start_of,
)
from ..cells.table import by_blocks, coded
from ..remarks import Remarks, quoted

_NAT = np.datetime64("NaT", "D")
# How far past today a two-digit year may reach.
_YEARS_AHEAD = 15
_FEWEST_FINEST = 3
_MANY_ROWS = 100_000


class Times(NamedTuple):
    index: pd.Index
    spans: np.ndarray | None = None  # where the rows mix them: the months in each row's period
    clock: pd.DatetimeIndex | None = None  # where they state offsets: the times without them
    marks_ends: bool = False  # a day's times run to 24:00, so each is the end of an interval

    def at(self, rows: np.ndarray) -> "Times":
        spans, clock = (None if part is None else part[rows] for part in (self.spans, self.clock))
        return Times(self.index[rows], spans, clock, self.marks_ends)


def parse_dates(cells: pa.ChunkedArray, order: str | None, remarks: Remarks) -> Times:
    """NaT where a cell is not a date; in UTC if the cells state their offsets."""
    if (times := _iso(cells)) is not None:
        return Times(times)
    if len(cells) > _MANY_ROWS and len(pc.unique(cells[:_MANY_ROWS])) < _MANY_ROWS / 2:
        distinct, codes = coded(cells.fill_null(""))
        return _written(pa.chunked_array([distinct]), order, remarks).at(codes)
    return _written(cells, order, remarks)


def _written(cells: pa.ChunkedArray, order: str | None, remarks: Remarks) -> Times:
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    if (first := texts[0].as_py() or "") != start_of(first) and not _is_fiscal_year(first):
        remarks.notes.add("read intervals such as {about} by their start", about=quoted(first))
        texts = pc.replace_substring_regex(texts, INTERVAL, r"\1\2")
    parts = pc.extract_regex(texts, DAY_AND_CLOCK)
    day, clock, packed = (pc.struct_field(parts, at).fill_null("") for at in range(3))
    # Days and clocks repeat, so only the distinct ones are read.
    day_texts, day_codes = coded(day)
    clock_texts, clock_codes = coded(pc.binary_join_element_wise(clock, packed, ""))
    if len(day_texts) > 1 and all(map(_is_fiscal_year, day_texts)):
        remarks.notes.add("read years such as {about} by their first year", about=day_texts[0])
        day_texts = [text[:4] for text in day_texts]
    days = _days(day_texts, order) if order else _days_in_best_order(day_texts, remarks)
    clocks = [parse_clock(text) for text in clock_texts]
    times = _at_clocks(days[day_codes], clocks, clock_codes)
    if not _spans(day_texts[:1]).any():
        bare = [clock and Clock(clock.microseconds, None) for clock in clocks]
        marks_ends = Clock(86_400 * 10**6, None) in bare and Clock(0, None) not in bare
        local = _at_clocks(days[day_codes], bare, clock_codes) if times.tz else None
        return Times(times, None, local, marks_ends)
    spans = np.where(np.isnat(days), 0, _spans(day_texts))
    return Times(times, spans[day_codes] if len(set(spans) - {0}) > 1 else None)


def calendar_days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The dates, NaT where the calendar has no such day."""
    month = ((years - 1970) * 12 + months - 1).astype("M8[M]")
    dates = month.astype("M8[D]") + (days - 1)
    exists = (years >= 1) & (months >= 1) & (months <= 12) & (dates.astype("M8[M]") == month)
    return np.where(exists & (years <= 9999), dates, _NAT)


def _iso(cells: pa.ChunkedArray) -> pd.DatetimeIndex | None:
    """The fast way, for ISO 8601 with no offset or in UTC; else None."""
    in_utc = (cells[0].as_py() or "").endswith(("Z", "+00:00"))
    kind = pa.timestamp("us", "UTC" if in_utc else None)
    try:
        times = pd.DatetimeIndex(by_blocks(lambda block: block.cast(kind), cells), copy=False)
    except pa.ArrowInvalid:
        return None
    return times.tz_localize("UTC") if in_utc and not times.is_normalized else times


def _is_fiscal_year(text: str) -> bool:
    """2001-02 and 2001/2002, of which the first could also be a February."""
    match = re.fullmatch(r"(\d{4}) ?[-/–] ?(?:\d\d)?(\d\d)", text)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def _spans(texts: list[str]) -> np.ndarray:
    return np.array([day.span if (day := parse_day(text, ORDERS[0])) else 0 for text in texts])


def _days(texts: list[str], order: str) -> np.ndarray:
    parsed = [parse_day(text, order) for text in texts]
    # Years, quarters and months may mix, unless the finest are so few as to be typos.
    counts = Counter(day.span for day in parsed if day)
    first = next(iter(counts), 0)
    mixed = bool(first) and counts[min(counts.keys() - {0})] >= _FEWEST_FINEST
    spans = counts.keys() - {0} if mixed else {first}
    days = [day if day and day.span in spans else Day("0000", 0) for day in parsed]
    years = np.array([int(day.year) for day in days])
    short = np.array([len(day.year) == 2 for day in days])
    if short.any():
        years[short] = _with_centuries(years[short])
    return calendar_days(years, *np.array([(day.month, day.day) for day in days]).T)


def _with_centuries(years: np.ndarray) -> np.ndarray:
    """Two-digit years as the closest run of years that ends before the near future."""
    distinct = np.unique(years)
    last = distinct[np.diff(distinct, append=distinct[0] + 100).argmax()]
    horizon = date.today().year + _YEARS_AHEAD
    return horizon - (horizon - last) % 100 - (last - years) % 100


def _days_in_best_order(texts: list[str], remarks: Remarks) -> np.ndarray:
    readings: dict[str, np.ndarray] = {}
    for order in ORDERS:
        days = _days(texts, order)
        if not any(np.array_equal(days, seen, equal_nan=True) for seen in readings.values()):
            readings[order] = days
    if len(readings) == 1:
        return readings[ORDERS[0]]
    merits = {order: _merit(days) for order, days in readings.items()}
    best = [order for order in readings if merits[order] == max(merits.values())]
    # By custom a two-digit year comes last, and dots go with the day first.
    best = [order for order in best if order != "year-first"] or best
    if len(best) > 1 and "." not in texts[0]:
        example = texts[int((readings[best[0]] != readings[best[1]]).argmax())]
        raise InputError(
            f"Dates such as {quoted(example)} could have the day or the month first. "
            "Give --date-format day-first or --date-format month-first."
        )
    remarks.guess(date_format=best[0])
    return readings[best[0]]


def _merit(days: np.ndarray) -> tuple[int, bool, bool]:
    """The right order gives real dates, on a regular calendar, in sequence."""
    valid = pd.DatetimeIndex(days[~np.isnat(days)])
    regular = len(valid) > 2 and calendar.infer_frequency(valid.unique().sort_values()) is not None
    return len(valid), regular, valid.is_monotonic_increasing or valid.is_monotonic_decreasing


def _at_clocks(days: np.ndarray, clocks: list[Clock | None], codes: np.ndarray) -> pd.DatetimeIndex:
    # Midnights are dates, whatever their offsets: in UTC some would fall on the day before.
    in_utc = any(c and c.offset_minutes is not None for c in clocks) and any(
        c and c.microseconds for c in clocks
    )

    def since_midnight(clock: Clock | None) -> int | None:
        if clock is None or not in_utc:
            return clock.microseconds if clock else None
        if clock.offset_minutes is None:
            return None
        return clock.microseconds - clock.offset_minutes * 60_000_000

    times = pd.DatetimeIndex(days + np.array(list(map(since_midnight, clocks)), "m8[us]")[codes])
    return times.tz_localize("UTC") if in_utc else times
