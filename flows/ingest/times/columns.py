"""Find the time among the columns."""

import re

import numpy as np

from hmmar_core.engine import calendar

from ..cells.kinds import TIME_NAMES, is_clock, is_date, is_missing, mostly
from ..cells.table import Column, plain
from .parsing import part_of, plain_numbers
from .serials import from_numbers, guess_kind


def guess_time(columns: list[Column], has_values: bool) -> list[Column]:
    """Columns of dates first, then those named for a time, then a leading column of numbers."""
    samples = {c: [cell for cell in c.sample()[::4] if not is_missing(cell)] for c in columns}
    dated = [c for c in columns if mostly([is_date(cell) for cell in samples[c]])]
    named = [c for c in columns if c.keys & TIME_NAMES and samples[c]]
    clocks = [c for c in columns if mostly([is_clock(cell) for cell in samples[c]])]
    parts = {part_of(column): column for column in reversed(named)}
    hours = clocks[:1] or [parts[part] for part in ("hour", "minute") if part in parts]
    if dated:
        # A date that never changes says when the file was made.
        day = max(dated, key=lambda c: (len(set(samples[c])) > 1 or bool(hours), c in named))
        timed = any(re.search(r":(?!00)\d\d|[ T](?!00)\d\d?:", cell) for cell in samples[day])
        return [day] if timed else [day, *hours]
    if not has_values and len(columns) < 2:
        return []
    if "year" in parts:
        return [parts["year"], *_within_year(parts, named, hours)]
    if days := [column for column in named if column not in hours]:
        day = max(days, key=lambda column: len(set(samples[column])))
        return [day, *(hours if len(samples[day][0]) == 8 else [])]
    return _unnamed_time([c for c in columns if samples[c] and not counts_rows(c)])


def _within_year(
    parts: dict[str | None, Column], named: list[Column], hours: list[Column]
) -> list[Column]:
    if "month" in parts:
        return [parts["month"], *([parts["day"], *hours] if "day" in parts else [])]
    periods = [parts[part] for part in ("quarter", "week") if part in parts]
    return (periods or [column for column in named if plain(column.name) == "period"])[:1]


def _unnamed_time(columns: list[Column]) -> list[Column]:
    """A leading column of numbers is the time only if it makes a regular calendar."""
    numbers = plain_numbers(columns[0]) if columns else None
    if numbers is None or len(numbers) < 3 or (kind := guess_kind(numbers, False)) == "steps":
        return []
    times = from_numbers(numbers, kind).dropna()
    in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
    regular = calendar.infer_frequency(times.unique().sort_values()) or (
        kind.startswith("unix") and columns[0].aliases == ("",)
    )
    if len(columns) < 2 or not (in_order and regular):
        return []
    months = plain_numbers(columns[1]) if kind == "year" and len(columns) > 2 else None
    if months is not None and not times.is_unique and set(months) == set(range(1, 13)):
        return columns[:2]
    return columns[:1]


def counts_rows(column: Column) -> bool:
    if column.cell(0).strip() not in ("0", "1") or (numbers := plain_numbers(column)) is None:
        return False
    return bool((np.diff(numbers) == 1).all())
