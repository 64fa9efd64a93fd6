"""Read a date beside the number of its hour, half hour or quarter hour, as meters write them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hmmar_core import InputError

from ..cells.kinds import DAY_PART_MINUTES, DAY_PART_NAMES
from ..cells.table import Column, plain
from ..options import ReadOptions
from ..remarks import Remarks, quoted
from .dates import Times
from .parsing import parse_times, part_of, plain_numbers

_DAY = pd.Timedelta(days=1)


def part_length(column: Column) -> pd.Timedelta | None:
    """If by its name and its numbers a column counts all the parts of a day: the length of one."""
    if plain(column.name) not in DAY_PART_NAMES or (numbers := plain_numbers(column)) is None:
        return None
    distinct = np.unique(numbers)
    counts = distinct[0] in (0, 1) and (np.diff(distinct) == 1).all()
    minutes = DAY_PART_MINUTES.get(len(distinct)) if counts else None
    return pd.Timedelta(minutes=minutes) if minutes else None


def numbered_times(
    columns: Sequence[Column], options: ReadOptions, remarks: Remarks
) -> Times | None:
    """For dates beside such numbers; else None. Counted from 1, a part is labelled by its end."""
    if len(columns) < 2 or (numbers := plain_numbers(columns[-1])) is None:
        return None
    length, zone = part_length(columns[-1]), options.timezone
    of_hours = part_of(columns[-1]) == "hour" and length in (None, pd.Timedelta(hours=1))
    if not (length or (of_hours and zone)):
        return None
    length = length or pd.Timedelta(hours=1)
    # Hours are those of the clock unless a change of it shows otherwise, and are then read anew.
    days = parse_times(columns[:-1], options.date_format, Remarks() if of_hours else remarks).index
    if not isinstance(days, pd.DatetimeIndex) or days.tz or not days.dropna().is_normalized:
        return None
    if zone and (times := _as_they_pass(days, numbers, length, zone)) is not None:
        remarks.notes.add("counted each day's parts from midnight, and labelled each by its end")
        return Times(times, marks_ends=True)
    if of_hours and numbers.max() != 25:
        return None
    if numbers.max() * length > _DAY:
        cure = f"They do not fit the clock changes of {zone}" if zone else "Give --timezone"
        raise InputError(
            f"A day has {numbers.max():.0f} parts in {quoted(columns[-1].name)}, as when the "
            f"clocks go back. {cure}."
        )
    if marks_ends := bool(numbers.min()):
        remarks.notes.add("labelled each numbered part of a day by its end")
    return Times(days + pd.Index(numbers) * length, marks_ends=marks_ends)


def _as_they_pass(
    days: pd.DatetimeIndex, numbers: np.ndarray, length: pd.Timedelta, zone: str
) -> pd.Index | None:
    """The end of each part, if each day counts them as they pass: hours to 23 or 25 when the clocks
    change. None if the numbers are those of the clock, or if no such day tells.
    """
    start, end = (
        midnights.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        for midnights in (days, days + _DAY)
    )
    due, usual = np.asarray((end - start) / length), _DAY / length
    odd = pd.DataFrame({"day": days, "number": numbers, "due": due})[due != usual].dropna()
    if odd.empty or not numbers.min() >= 1 or (numbers > due).any():
        return None
    if (odd.groupby("day")["number"].transform("nunique") != odd["due"]).any():
        return None
    if (np.roll(numbers, 1)[numbers == usual + 1] <= usual / 8).any():  # 25 names the repeated hour
        return None
    return start + pd.Index(numbers) * length
