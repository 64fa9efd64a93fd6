"""The times that an index holds, however they are typed."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_float_dtype, is_integer_dtype
from pandas.tseries.api import guess_datetime_format

from ..errors import InputError
from .calendar import infer_frequency

_TIME_NAMES = {"time", "date", "ds", "t", "step", "period", "year", "timestamp"}
_PART_NAMES = {"quarter", "month", "week", "day", "hour", "minute"}
_LOOKS_DATED = re.compile(r"\d{4}|\d[-/.]\d\d?[-/.]\d|[A-Za-z]{3}[- ]\d\d$")
# Spellings that pandas does not guess.
_PATTERNS = (
    *("%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%m/%Y", "%Y %b", "%YM%m", "%d-%b-%y"),
    *(f"%{a}{mark}%{b}{mark}%y" for a, b in ("md", "dm") for mark in "/.-"),
)
_MANY = (
    "If these are several series, fit each one alone, as in y.groupby(level=...).apply(hm.select), "
    "pass groups for one model of them all, or give the long table to "
    "hmmar_flows.fit(table, id=...)."
)


def read_times(index: pd.Index) -> pd.Index | None:
    """Dates, periods or numbers that tell the time, in the index's order; None for mere labels."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index)
    if not len(index):
        return None
    if is_integer_dtype(index) or is_float_dtype(index):
        return _from_numbers(index)
    labels = index.astype(object)
    kind = infer_dtype(labels, skipna=True)
    if kind in ("date", "datetime", "datetime64"):
        zones = {getattr(label, "tzinfo", None) for label in labels.dropna()}
        return pd.DatetimeIndex(pd.to_datetime(labels, utc=len(zones) > 1))
    if kind == "period":
        return pd.PeriodIndex(labels)
    if kind in ("integer", "floating"):
        return _from_numbers(pd.Index(pd.to_numeric(labels)))
    return _from_text(labels.str.strip()) if kind == "string" else None


def same_labels(one: pd.Index, other: pd.Index | None) -> bool:
    """In pandas 2, `equals` takes the same dates in two units to differ."""
    if (
        isinstance(one, pd.DatetimeIndex)
        and isinstance(other, pd.DatetimeIndex)
        and one.unit != other.unit
    ):
        return len(one) == len(other) and bool((one == other).all())
    return bool(one.equals(other))


def check_rising(times: pd.Index, what: str, name: str) -> None:
    if times.is_monotonic_increasing and times.is_unique and not times.hasnans:
        return
    cure = f"Try {name}.sort_index()."
    if times.hasnans:
        cure = f"Row {times.isna().argmax() + 1} has none that can be read."
    elif not times.is_unique:
        cure = f"{as_text(times[times.duplicated()][0])} comes more than once. {_MANY}"
    elif is_integer_dtype(times):
        cure += f" If they only number the rows, pass {name}.reset_index(drop=True)."
    elif times.is_monotonic_decreasing:
        cure = f"They run newest first; pass {name}[::-1]."
    raise InputError(f"{what} times must rise, with none repeated or missing. {cure}")


def as_text(label: object) -> str:
    return str(label).removesuffix(" 00:00:00")


def _from_numbers(index: pd.Index) -> pd.Index | None:
    """Years, 201501, 20150131, Unix time, or any numbers that are named for a time."""
    numbers = (
        index if index.hasnans or isinstance(index, pd.RangeIndex) else pd.Index(index.to_numpy())
    )
    low, high = numbers.min(), numbers.max()
    if is_integer_dtype(numbers) and not numbers.hasnans:
        for digits, pattern in ((2, "%Y%m"), (4, "%Y%m%d")):
            if low >= 1000 * 10**digits and high < 2300 * 10**digits:
                dates = pd.to_datetime(numbers.astype(str), format=pattern, errors="coerce")
                if not dates.hasnans:
                    return dates
    years, unix = 1000 <= low <= high < 2300, low >= 1e8
    return numbers if years or unix or str(index.name).lower() in _TIME_NAMES else None


def _from_text(labels: pd.Index) -> pd.Index | None:
    first = str(labels.dropna()[0])
    if re.fullmatch(r"\d+(\.\d+)?", first):
        numbers = pd.Index(pd.to_numeric(labels, errors="coerce"), name=labels.name)
        return None if 2 * numbers.isna().sum() > len(numbers) else _from_numbers(numbers)
    if not _LOOKS_DATED.search(first):
        return None
    readings = [times for times in _readings(labels, first) if 2 * times.isna().sum() < len(times)]
    merits = [_merit(times) for times in readings]
    best = [times for times, merit in zip(readings, merits, strict=True) if merit == max(merits)]
    if any(not times.equals(best[0]) for times in best):
        # The day or the month could come first. The order can still be checked.
        return None if best[0].is_monotonic_increasing and best[0].is_unique else best[0]
    return best[0] if best else None


def _readings(labels: pd.Index, first: str) -> list[pd.DatetimeIndex]:
    def parsed(texts: pd.Index, pattern: str) -> pd.DatetimeIndex:
        zoned = bool(re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", first))
        return pd.DatetimeIndex(pd.to_datetime(texts, format=pattern, errors="coerce", utc=zoned))

    if re.fullmatch(r"\d{4}\W?[Qq][1-4]|[Qq][1-4]\W\d{4}", first):
        quarters = labels.str.extract(r"[Qq]([1-4])", expand=False)
        months = quarters.map({"1": "-01", "2": "-04", "3": "-07", "4": "-10"})
        return [parsed(labels.str.extract(r"(\d{4})", expand=False) + months, "%Y-%m")]
    if re.fullmatch(r"\d{4}-W\d\d", first):
        return [parsed(labels + "-1", "%G-W%V-%u")]
    if re.match(r"\d{4}-\d\d($|-)", first):
        return [parsed(labels, "ISO8601")]
    with warnings.catch_warnings(action="ignore"):  # that the order is not the one asked for
        guesses = [guess_datetime_format(first, dayfirst=order) for order in (False, True)]
    patterns = dict.fromkeys([*filter(None, guesses), *_PATTERNS])
    return [parsed(labels, p) for p in patterns if not parsed(pd.Index([first]), p).hasnans]


def _merit(times: pd.DatetimeIndex) -> tuple[int, bool, bool]:
    """The right reading gives real dates, on a regular calendar, in sequence."""
    valid = times.dropna()
    regular = infer_frequency(valid.unique().sort_values()) is not None
    return len(valid), regular, valid.is_monotonic_increasing or valid.is_monotonic_decreasing


def _from_levels(index: pd.MultiIndex) -> pd.Index | None:
    """One series may have labels beside its times, or a time in parts. Anything else is a panel."""
    levels = [index.get_level_values(number) for number in range(index.nlevels)]
    levels = [level for level in levels if level.nunique() > 1] or levels[-1:]
    times = [read_times(level) for level in levels]
    if len(levels) == 1 and times[0] is not None:
        return times[0]
    for whole in times:
        if whole is not None and whole.is_unique:
            return whole
    if any(level.is_unique for level in levels):
        return None
    first, *parts = levels
    if times[0] is None or not parts or not all(_is_part(part, first) for part in parts):
        raise InputError(f"The index has several levels, as a stacked panel has. {_MANY}")
    a_year = {"quarter": 4, "month": 12}.get(str(parts[0].name).lower(), _per_year(parts[0]))
    if len(parts) == 1 and a_year and is_integer_dtype(times[0]) and is_integer_dtype(parts[0]):
        months = (times[0] - 1970) * 12 + (parts[0] - 1) * (12 // a_year)
        return pd.DatetimeIndex(np.asarray(months).astype("M8[M]").astype("M8[s]"))
    check_rising(pd.MultiIndex.from_arrays([times[0], *parts]).to_flat_index(), "The index's", "it")
    return None


def _is_part(level: pd.Index, first: pd.Index) -> bool:
    """Grouping by a date's year and month leaves both levels with the date's name, or with none."""
    unnamed = level.name in (None, first.name)
    return str(level.name).lower() in _PART_NAMES or (unnamed and bool(_per_year(level)))


def _per_year(level: pd.Index) -> int:
    return next((count for count in (4, 12) if set(level) == set(range(1, count + 1))), 0)
