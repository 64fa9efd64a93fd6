"""Lay one series on its calendar: find the frequency, drop closed times, mark the gaps."""

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Timetable, calendar, limits, timetable_of

from ..options import NONE, ReadOptions
from ..remarks import Remarks
from .timeline import Rows

HOW_TO_COMBINE = "To combine the rows, give --aggregate sum (or mean, count, last)."
NO_VALUES = "There are no values: every one is blank. Check --value and --missing."


def on_calendar(
    rows: Rows, options: ReadOptions, remarks: Remarks, *, padded: bool
) -> tuple[Rows, int, str | None]:
    """The rows, how many come before the covariates' future, and their frequency.

    If `padded`, blanks after the last value only fill out a row of a wide table.
    """
    rows = _from_first_value(rows, remarks)
    if padded:
        padding = int(_blank(rows)[::-1].argmin())
        remarks.notes.add("trimmed {n} blank cell(s) after the last value", padding)
        rows = rows[: len(rows.times) - padding]
    if (future := _future(rows)).any():
        rows = rows[: np.flatnonzero(future)[-1] + 1]
    frequency = options.frequency or _frequency(rows, bool(options.aggregate), remarks)
    if timetable := timetable_of(frequency):
        rows = _open_times(rows, timetable, remarks)
    elif frequency != NONE:
        rows = _with_absent_periods(rows, frequency, remarks)
    rows = _treat_gaps(rows, options.gaps, remarks)
    return rows, _end_of_history(rows), None if frequency == NONE else frequency


def _blank(rows: Rows) -> np.ndarray:
    return np.isnan(rows.numbers[:, 0])


def _future(rows: Rows) -> np.ndarray:
    """Flags the rows that have covariates and come after the last value."""
    future = np.zeros(len(rows.times), bool)
    if rows.numbers.shape[1] > 1:
        after = len(future) - int(_blank(rows)[::-1].argmin())
        future[after:] = ~np.isnan(rows.numbers[after:, 1:]).all(axis=1)
    return future


def _end_of_history(rows: Rows) -> int:
    trailing = int(_blank(rows)[::-1].argmin()) if _future(rows).any() else 0
    return len(rows.times) - trailing


def _from_first_value(rows: Rows, remarks: Remarks) -> Rows:
    first = int(_blank(rows).argmin())
    if np.isnan(rows.numbers[first, 0]):
        raise InputError(NO_VALUES)
    remarks.notes.add("trimmed {n} blank row(s) before the first value", first)
    return rows[first:] if first else rows


def _frequency(rows: Rows, combined: bool, remarks: Remarks) -> str | None:
    if not isinstance(rows.times, pd.DatetimeIndex) or len(rows.times) < 2:
        return None
    frequency = calendar.infer_frequency(rows.times)
    if (blank := _blank(rows)).any():
        # Some portals list nights and weekends too, with no value.
        of_values = calendar.infer_frequency(rows.times[~blank])
        recurs = rows.times[-1] - rows.times[0] > pd.Timedelta(weeks=2)
        if of_values == "B" or (recurs and timetable_of(of_values)) or frequency is None:
            frequency = of_values
    if frequency is None:
        remarks.warnings.add(
            "the times of {n} series are irregular, so the rows count as consecutive steps; "
            "--frequency sets a calendar"
            + ("" if combined else ", and --aggregate combines the rows in each of its periods")
        )
    remarks.guess(frequency=frequency or NONE)
    return frequency or NONE


def _open_times(rows: Rows, timetable: Timetable, remarks: Remarks) -> Rows:
    """Without the times at which it was closed, and with a row for each time in a gap."""
    daily, times = timetable.a_day == 1, rows.times
    if not isinstance(times, pd.DatetimeIndex) or (daily and not times.normalize().is_unique):
        raise _off_calendar(str(timetable))
    present = ~_blank(rows) | _future(rows)
    ranks, is_open = timetable.ranks(times[present])
    if 2 * is_open.sum() < len(ranks) and not daily:
        raise _off_calendar(str(timetable))
    unit = "day(s)" if daily else "step(s)"
    if len(timetable.gaps(times[[np.flatnonzero(present)[-1], -1]])) > timetable.a_day:
        remarks.warnings.add(
            "{n} series ended long before the last row, the first at {about}",
            about=rows.label(np.flatnonzero(present)[-1]),
        )
    gaps = timetable.gaps(times[present])
    kept = present | times.isin(gaps)
    remarks.notes.add(f"dropped {{n}} closed {unit}", int((~kept).sum()))
    listed = timetable.ranks(times[~kept & (times < times[present][-1])])[1].sum()
    absent = ranks[-1] + is_open[-1] - ranks[0] - is_open.sum() - len(gaps) - listed
    remarks.notes.add(f"took {{n}} open {unit} with no row as holidays", max(int(absent), 0))
    rows = rows if kept.all() else rows[kept]
    if not len(gaps):
        return rows
    every = rows.times.union(gaps)
    numbers = np.full((len(every), rows.numbers.shape[1]), np.nan)
    numbers[every.get_indexer(rows.times)] = rows.numbers
    return Rows(every, numbers)


def _with_absent_periods(rows: Rows, frequency: str | None, remarks: Remarks) -> Rows:
    dated = isinstance(rows.times, pd.DatetimeIndex)
    if frequency and dated:
        if (periods := calendar.period_numbers(rows.times, frequency)) is None:
            # Quarterly values in a monthly table.
            rows = rows[~_blank(rows) | _future(rows)]
            periods = calendar.period_numbers(rows.times, frequency)
        if periods is None:
            raise _off_calendar(frequency)
    elif frequency:
        raise InputError(f"--frequency {frequency} needs dates. Check --time.")
    elif dated or (periods := step_numbers(rows.times.to_numpy(), remarks)) is None:
        return rows
    size = int(periods[-1]) + 1
    if size == len(periods):
        return rows
    if size > limits.MAX_ROWS:
        raise InputError(
            f"The times span {size:,} periods, past the limit of {limits.MAX_ROWS:,}. "
            "Check --frequency."
        )
    numbers = np.full((size, rows.numbers.shape[1]), np.nan)
    numbers[periods] = rows.numbers
    if frequency:
        return Rows(calendar.every_period(rows.times, periods, frequency), numbers)
    stride = (rows.times[-1] - rows.times[0]) // (size - 1)
    return Rows(pd.RangeIndex(rows.times[0], rows.times[-1] + 1, stride), numbers)


def step_numbers(steps: np.ndarray, remarks: Remarks) -> np.ndarray | None:
    """Rising steps, counted from the first in their smallest stride; None if they are uneven."""
    if len(steps) < 2:
        return None
    numbers, remainders = np.divmod(steps - steps[0], np.diff(steps).min())
    if remainders.any() or numbers[-1] > 5 * len(numbers):
        remarks.warnings.add("the steps of {n} series are uneven, so the rows count as consecutive")
        return None
    return numbers


def _treat_gaps(rows: Rows, policy: str, remarks: Remarks) -> Rows:
    gaps = np.flatnonzero(_blank(rows)[: _end_of_history(rows)])
    if not len(gaps):
        return rows
    first = rows.label(gaps[0])
    if policy == "error":
        raise InputError(
            f"There is no value at {first} ({len(gaps):,} missing in all). "
            "Fill them in, or give --gaps gap or --gaps drop."
        )
    if policy == "gap":
        remarks.warnings.add(
            "left a gap for {n} missing value(s), first at {about}", len(gaps), first
        )
        return rows
    remarks.warnings.add("joined across {n} missing value(s), first at {about}", len(gaps), first)
    return rows[np.delete(np.arange(len(rows.times)), gaps)]


def _off_calendar(frequency: str) -> InputError:
    return InputError(
        f"The times do not fall one to a period of {frequency}. {HOW_TO_COMBINE} "
        "Otherwise, check --frequency; `none` takes the rows as consecutive steps."
    )
