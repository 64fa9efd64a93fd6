"""Find the time among the columns."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmar_core.engine import calendar

from ..cells.kinds import TIME_NAMES, is_clock, is_date, is_missing, is_number, mostly
from ..cells.spellings import parse_day
from ..cells.table import Column, plain, words
from ..remarks import Remarks
from .day_parts import part_length
from .parsing import (
    holds_weeks,
    is_serial_date,
    parse_times,
    part_held,
    part_of,
    plain_numbers,
    step_word,
)
from .serials import from_numbers, guess_kind

_TIME_LIKE = re.compile(
    r"(?<!\d)(1[89]|20)\d\d(?!\d)|\d:\d\d|\d[-/.]\d\d?[-/.]\d|(?i:\b(fy|q|wk?) ?\d\d?\b)"
)
_TIME_WORDS = re.compile(
    r"\b(date\w*|time(stamp)?|year|quarter|month|week|day|hour|period|step|epoch|ts|yyyy\w*)\b"
    r"|\b(created|updated|at)$"
)
_DURATION_WORDS = re.compile(
    r"duration|elapsed|sleep|(up|down|run)time"
    r"|\b(talk|wait\w*|handl\w+|hold|length|spent|avg|average|mean|total)\b"
)
_SHORTEST_DATE = 10_000  # as a number; years and most steps are smaller
_CYCLE_WORDS = re.compile(r"\b(hour|of)\b")
_FEWEST = 7  # distinct times; fewer could be regular by chance


def guess_time(
    columns: list[Column], has_values: bool, can_repeat: Callable[[Column], bool]
) -> list[Column]:
    """Columns of dates first, then those named for a time, then numbers that make a calendar.

    `can_repeat` says whether ids or `--aggregate` account for any repeats in a column.
    """
    samples = {c: [cell for cell in c.sample()[::4] if not is_missing(cell)] for c in columns}
    dated = [c for c in columns if mostly([is_date(cell) for cell in samples[c]])]
    named = [c for c in columns if c.keys & TIME_NAMES and samples[c]]
    clocks = [c for c in columns if mostly([is_clock(cell) for cell in samples[c]])]
    clocks = sorted(filter(_may_be_time_of_day, clocks), key=lambda column: column not in named)
    parts = {part_of(column): column for column in reversed(named)}
    hours = clocks[:1] or [parts[part] for part in ("hour", "minute") if part in parts]
    if dated:
        # A date that never changes says when the file was made.
        day = max(dated, key=lambda c: (len(set(samples[c])) > 1 or bool(hours), c in named))
        timed = any(re.search(r":(?!00)\d\d|[ T](?!00)\d\d?:", cell) for cell in samples[day])
        alone = not has_values and len(columns) == 2
        if timed or (hours and hours[0] not in named and _is_duration(hours[0], day, alone)):
            return [day]
        return [day, *(hours or [c for c in columns if _divides_days(c, day)][:1])]
    if not has_values and len(columns) < 2:
        return []
    held = {part_held(column): column for column in reversed(columns)} | parts
    if "year" in held and held.keys() & {"month", "quarter"}:
        parts = held
    if "year" in parts:
        return [parts["year"], *_within_year(parts, named, hours)]
    if days := [column for column in named if column not in hours]:
        day = max(days, key=lambda column: len(set(samples[column])))
        return [day, *(hours if len(samples[day][0]) == 8 or is_serial_date(day) else [])]
    others = [c for c in columns if samples[c] and not counts_rows(c)]
    if not has_values and len(others) < 2:
        return []
    # A column with no heading, among others that have one, was an index.
    leading = _unnamed_time(others) or _unnamed_time(sorted(others, key=lambda c: any(c.aliases)))
    if leading:
        return leading
    for column in filter(_is_time_in_any_order, others):
        # Steps and years that repeat for no reason are codes, or a regression's calendar terms.
        if _SHORTEST_DATE < _largest(column) < np.inf or can_repeat(column):
            return [column]
    return []


def _may_be_time_of_day(column: Column) -> bool:
    return not _DURATION_WORDS.search(column.name.lower())


def _divides_days(column: Column, day: Column) -> bool:
    """Whether it numbers the parts of each day, rather than the days or months themselves."""
    if not part_length(column):
        return False
    pairs = pa.table({"day": day.cells, "part": column.cells}).group_by(["day", "part"])
    return bool(len(pairs.aggregate([])) > 12 * pc.count_distinct(day.cells).as_py())


def _is_duration(clock: Column, day: Column, alone: bool) -> bool:
    """Of the likes of 0:03:05, beside dates that tell the rows apart without it.

    They are durations if they are short, or `alone`: if nothing else could hold the values.
    """
    cells = clock.sample()
    short = len(set(cells)) > 1 and mostly([bool(re.match(r"0?[0-3]:", cell)) for cell in cells])
    if not (short or alone) or not any(clock.aliases):
        return False
    return bool(pc.count_distinct(day.cells).as_py() == len(day.cells))


def _is_time_in_any_order(column: Column) -> bool:
    """Whether numbers are times, on evidence that holds however the rows are sorted or grouped."""
    # "Day 1" and "Week 1" may start again each year, so they are read only when asked for.
    if step_word(column) in ("d", "t", "step") or holds_weeks(column):
        return True
    numbers = plain_numbers(column)
    if numbers is None or len(distinct := np.unique(numbers[np.isfinite(numbers)])) < 3:
        return False
    kind, named = guess_kind(numbers, False), bool(_TIME_WORDS.search(words(column.name)))
    times = from_numbers(distinct, kind).dropna()
    repeats = np.unique(numbers, return_counts=True)[1]
    balanced = (repeats == np.median(repeats)).mean() > 0.9 and len(distinct) > _FEWEST
    regular = len(times) > 0.9 * len(distinct) and calendar.infer_frequency(times.unique())
    if kind == "compact":  # few measurements spell a date by chance
        spelt = distinct[0] > 1e7 and len(times) == len(distinct) > _FEWEST
        return bool(
            spelt or named or (regular and distinct[0] > 1e5 and (balanced or len(times) > 24))
        )
    if kind.startswith("unix"):
        daily = regular and not (distinct % 3600).any()
        return bool((regular and balanced) or daily or (named and _may_be_time_of_day(column)))
    # Years, serials and steps look like counts. But times leave out none, and come equally often.
    steps = np.diff(distinct)
    even = (steps == steps.min()).mean() > 0.9 or (kind == "excel" and regular not in (None, "D"))
    if kind == "steps":
        return bool(even and balanced and named and not _CYCLE_WORDS.search(words(column.name)))
    # Or they run on row by row within each id, or are called dates.
    moves = np.diff(numbers)
    runs = max((moves == steps.min()).mean(), (moves == -steps.min()).mean()) > 0.8
    dates = kind == "excel" and "date" in words(column.name).split()
    return bool(dates or (even and (named or regular) and (balanced or runs)))


def _within_year(
    parts: dict[str | None, Column], named: list[Column], hours: list[Column]
) -> list[Column]:
    if "month" in parts:
        return [parts["month"], *([parts["day"], *hours] if "day" in parts else [])]
    periods = [parts[part] for part in ("quarter", "week") if part in parts]
    if "day" in parts and (not periods or _largest(parts["day"]) > 31):
        return [parts["day"], *hours]
    return (periods or [column for column in named if plain(column.name) == "period"])[:1]


def _unnamed_time(columns: list[Column]) -> list[Column]:
    """A leading column of numbers is the time only if it makes a regular calendar."""
    numbers = plain_numbers(columns[0]) if columns else None
    if numbers is None or len(numbers) < 3 or (kind := guess_kind(numbers, False)) == "steps":
        return []
    times = from_numbers(numbers, kind).dropna()
    in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
    if kind == "year" and in_order and not times.is_unique:
        return _unnamed_parts(columns[:-1])
    regular = calendar.infer_frequency(times.unique().sort_values()) or (
        kind.startswith("unix") and columns[0].aliases == ("",)
    )
    return columns[:1] if len(columns) > 1 and in_order and regular else []


def _unnamed_parts(columns: list[Column]) -> list[Column]:
    """A year that repeats, and the fewest columns after it that make a regular calendar."""
    for count in range(2, min(len(columns), 4) + 1):
        if _largest(columns[count - 1]) > 366:
            break
        times = parse_times(columns[:count], None, Remarks()).index
        if not times.hasnans and times.is_unique and calendar.infer_frequency(times.sort_values()):
            return columns[:count]
    return columns[:1] if columns and len(set(columns[0].sample())) > 1 else []


def _largest(column: Column) -> float:
    """Infinite, unless the column holds whole numbers."""
    numbers = plain_numbers(column)
    return np.inf if numbers is None or (numbers % 1 > 0).any() else np.nanmax(numbers, initial=0)


def looks_like_times(column: Column) -> bool:
    """Text with a year, a clock or a month in it; or numbers like times that run one way."""
    cells = [cell for cell in column.sample() if not is_missing(cell)]
    if len(set(cells)) < 2:
        return False
    if step_word(column):
        return True
    if (numbers := plain_numbers(column)) is None:
        dated = [_TIME_LIKE.search(c) or parse_day(f"{c.lower()} 2000", "") for c in cells]
        return mostly(
            [bool(found) and not is_number(c) for found, c in zip(dated, cells, strict=True)]
        )
    steps = np.diff(numbers[np.isfinite(numbers)])
    in_order = max((steps >= 0).mean(), (steps <= 0).mean()) > 0.95
    named = bool(re.search("date|time", plain(column.name)))
    kind = guess_kind(numbers, False) if _largest(column) < np.inf else "steps"
    if in_order:
        return named or kind != "steps"
    return kind == "compact" or (kind != "steps" and bool(_TIME_WORDS.search(words(column.name))))


def counts_rows(column: Column) -> bool:
    if column.cell(0).strip() not in ("0", "1") or (numbers := plain_numbers(column)) is None:
        return False
    return bool((np.diff(numbers) == 1).all())
