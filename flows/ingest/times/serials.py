"""Read times that are written as numbers: years, 20150131, spreadsheet serials, Unix time."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hmmar_core.engine import calendar

from .dates import calendar_days

_UNIX = {"unix-s": 1e6, "unix-ms": 1e3, "unix-us": 1.0, "unix-ns": 1e-3}
_DOTTED = {"year.quarter": (10, 4), "year.month": (100, 12)}
KINDS = ("year", "decimal-year", *_DOTTED, "compact", "excel", *_UNIX, "steps")

_DAY = 86_400e6  # in microseconds, as all times here are
_EXCEL_EPOCH = 25_569
_FIRST, _LAST = -719_162 * _DAY, 2_932_897 * _DAY  # the years 1 and 10000


def guess_kind(numbers: np.ndarray, named_year: bool) -> str:
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers):
        return "steps"
    # Quantiles, so that one mistyped time is refused and does not change the meaning of all.
    low, high = np.quantile(numbers, [0.1, 0.9], method="nearest")
    whole = np.mean(numbers % 1 == 0) > 0.9
    if named_year and low >= 1 and high < 3000 and numbers.max() > 99 and whole:
        return "year"
    if low >= 1000 and high < 2300 and np.mean(numbers < 1000) < 0.02:
        dotted = (kind for kind in _DOTTED if not np.isnat(_dotted(numbers, kind)).any())
        return "year" if whole else next(dotted, "decimal-year")
    if np.mean(~np.isnat(_compact(numbers))) >= 0.9:
        return "compact"
    if low >= 10_000 and high < 80_000 and numbers.min() > 1:
        return "excel"
    size = max(abs(low), abs(high))
    if size < 1e8:
        return "steps"
    if size < 1e11 and (numbers % 86_400_000).any():
        return "unix-s"
    return "unix-ms" if size < 1e14 else "unix-us" if size < 1e17 else "unix-ns"


def from_numbers(numbers: np.ndarray, kind: str) -> pd.Index:
    """Times, or for "steps" whole numbers as floats; missing where a number is neither."""
    numbers = np.where(np.abs(numbers) < 1e19, numbers, np.nan)
    if kind == "steps":
        return pd.Index(_steps(numbers))
    if kind == "excel":
        # Serials carry too few digits for fractions of a second.
        times = _since_1970(np.round((numbers - _EXCEL_EPOCH) * 86_400) * 1e6)
    elif kind in _UNIX:
        times = _since_1970(numbers * _UNIX[kind])
    elif kind == "compact":
        times = _compact(numbers)
    elif kind == "year":
        times = _months(np.where(numbers % 1 == 0, numbers, np.nan), np.ones(len(numbers)))
    else:
        times = _dotted(numbers, kind) if kind in _DOTTED else _decimal_years(numbers)
    index = pd.DatetimeIndex(times.astype("M8[us]"))
    return index.tz_localize("UTC") if kind in _UNIX and not index.is_normalized else index


def numbered_periods(headings: Iterable[str]) -> dict[str, str]:
    """Headings such as 2021.01, 01.2021 or 202101, with the year first, if they are regular."""
    turned = {text: re.sub(r"^(\d\d)\.(\d{4})$", r"\2.\1", text) for text in headings}
    numbered = {
        heading: text.replace(",", ".")
        for heading, text in turned.items()
        if re.fullmatch(r"\d{4}([.,]\d\d?|\d{1,4})", text)
    }
    numbers = np.array(list(numbered.values()), float)
    if len(numbers) < 4 or (kind := guess_kind(numbers, False)) not in (*_DOTTED, "compact"):
        return {}
    times = from_numbers(numbers, kind).sort_values()
    regular = times.is_unique and not times.hasnans and calendar.infer_frequency(times)
    return numbered if regular else {}


def _steps(numbers: np.ndarray) -> np.ndarray:
    """Whole numbers as they are; 0.0, 0.1, 0.2 counted in their smallest step."""
    distinct = np.unique(numbers[np.isfinite(numbers)])
    if (distinct % 1).any() and len(distinct) > 1:
        steps = np.diff(distinct)
        numbers = (numbers - distinct[0]) / steps[steps < 1.5 * steps.min()].mean()
    whole = np.round(numbers)
    return np.where((np.abs(numbers - whole) < 0.05) & (np.abs(whole) < 2**53), whole, np.nan)


def _since_1970(microseconds: np.ndarray) -> np.ndarray:
    valid = (microseconds >= _FIRST) & (microseconds < _LAST)
    times = np.where(valid, microseconds, 0).round().astype(np.int64).view("M8[us]")
    return np.where(valid, times, np.datetime64("NaT", "us"))


def _months(years: np.ndarray, months: np.ndarray, days: np.ndarray | None = None) -> np.ndarray:
    parts = (years, months, np.ones(len(years)) if days is None else days)
    return calendar_days(*(np.nan_to_num(p).clip(0, 10_000).astype(np.int64) for p in parts))


def _dotted(numbers: np.ndarray, kind: str) -> np.ndarray:
    """1954.3 for a third quarter, or 1871.01 for a January."""
    scale, per_year = _DOTTED[kind]
    period = np.round(numbers % 1 * scale, 6)
    month = np.where(period % 1 == 0, (period - 1) * (12 // per_year) + 1, 0)
    return _months(numbers // 1, month)


def _decimal_years(numbers: np.ndarray) -> np.ndarray:
    years, months = numbers // 1, numbers % 1 * 12
    # R marks a month by its start, climate records by its middle.
    for shift in (0, 0.5):
        if not (np.abs(months - shift - np.round(months - shift)) > 0.1).any():
            count = years * 12 + np.round(months - shift)
            return _months(count // 12, count % 12 + 1)
    start, end = (_months(years + ahead, np.ones(len(years))) for ahead in (0, 1))
    days = np.nan_to_num(numbers % 1 * ((end - start) / np.timedelta64(1, "D")) + 0.05)
    return start + days.astype(np.int64)


def _compact(numbers: np.ndarray) -> np.ndarray:
    """YYYYQ, YYYYMM, YYYYDDD, or YYYYMMDD with the hour, the minute and the second or without."""
    known = numbers[numbers > 0]
    digits = len(str(int(np.median(known)))) if len(known) else 0
    quarters = digits == 5 and np.median(known) < 23_000  # a later year is a spreadsheet's serial
    if quarters and len(known) > 3 and np.isin(known % 10, (1, 2, 3, 4)).all():
        return _dotted(numbers / 10, "year.quarter")
    if digits == 7 and ((known % 1000 >= 1) & (known % 1000 <= 366)).all():
        years = np.where((numbers >= 15e5) & (numbers < 23e5), numbers // 1000, 0)
        return _months(years, np.ones(len(years))) + np.nan_to_num(numbers % 1000 - 1).astype(int)
    if digits not in (6, 8, 10, 12, 14):
        return np.full(len(numbers), np.datetime64("NaT", "D"))
    full = (numbers * 100 + 1) * 1e6 if digits == 6 else numbers * 10.0 ** (14 - digits)
    year = full // 1e10
    month, day, hour, minute, second = (full // 10.0**power % 100 for power in (8, 6, 4, 2, 0))
    # Ten digits that begin with 17 are Unix time, not the eighteenth century.
    valid = (year >= (1900 if digits > 8 else 1000)) & (year < 2300) & (numbers % 1 == 0)
    valid &= (hour <= 24) & (minute < 60) & (second < 60)
    seconds = np.nan_to_num((hour * 60 + minute) * 60 + second).astype("m8[s]")
    return _months(np.where(valid, year, 0), month, day) + seconds
