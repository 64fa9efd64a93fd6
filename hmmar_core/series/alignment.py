"""Which rows of a table belong to which steps: by time where rows carry times, else by position."""

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype

from ..arrays import Integers
from ..errors import InputError
from ..words import counted
from .calendar import future_index, infer_frequency, on_open_days, periods_from
from .inputs import Given
from .labels import as_text, check_rising, read_times

_NEAR_IN_YEARS = 50
_MOST_MOVED = pd.Timedelta(days=7)  # a holiday, or a 53rd week, may move a label


def beside(series: Given, exog: Given) -> tuple[Integers, pd.Index | None]:
    """The covariates' rows for the series and for its future, and the times that are known.

    Where the series has none, those are the covariates' own labels, if they have any.
    """
    length = len(series.numbers)
    if series.times is not None and exog.times is not None:
        past = _in_terms_of(series.times, exog.times).get_indexer(series.times)
        if (past < 0).any():
            raise InputError(
                "exog's index differs from the series': it has no row for "
                f"{as_text(series.times[past.argmin()])}. Align them, or pass an array."
            )
        rows, later = after(series.times, exog)
        return np.append(past, rows), series.times.append(later) if len(rows) else series.times
    if len(exog.numbers) < length:
        raise InputError(
            f"exog has {counted(len(exog.numbers), 'row')}, but the series has {length}."
        )
    if series.labelled and exog.labelled and not exog.index[:length].equals(series.index):
        raise InputError("exog's index differs from the series'. Align them, or pass an array.")
    if series.times is not None or not exog.labelled:
        own = series.index if series.times is None else series.times
        return np.arange(len(exog.numbers)), own if series.labelled else None
    labels = exog.index
    if exog.times is not None:
        check_rising(labels := exog.times, "exog's", "exog")
    later = None if exog.times is None else exog.times[length:]
    rest = Given(exog.numbers[length:], exog.index[length:], True, later)
    return np.append(np.arange(length), length + after(labels[:length], rest)[0]), labels


def after(past: pd.Index | None, given: Given) -> tuple[Integers, pd.Index | None]:
    """The rows for the steps after `past`, as far as none is lacking, and their times.

    Rows that carry nothing to match by are taken as they come, and have no times.
    """
    labels = given.times
    undated = past is not None and read_times(past) is None
    if past is None or given.index.equals(pd.RangeIndex(len(given.index))):
        past = None
    elif undated and is_integer_dtype(past) and is_integer_dtype(given.index):
        # Row numbers are matched too, where they count on from the series' own.
        counts_on = given.index.is_unique and future_index(past, 1) is not None
        labels, past = (given.index, past) if counts_on else (None, None)
    elif isinstance(past, pd.DatetimeIndex | pd.PeriodIndex) and is_integer_dtype(labels):
        # Row numbers can look like years; those are not near the series' own.
        near = labels is not None and abs(labels.min() - past[-1].year) < _NEAR_IN_YEARS
        labels = labels if near else None
    if labels is None:
        return np.arange(len(given.numbers)), None
    if past is None or (undated and not (is_integer_dtype(past) and is_integer_dtype(labels))):
        return labels.argsort(), None
    labels = _in_terms_of(past, labels)
    rows = labels.argsort()
    rows = rows[labels[rows] > past[-1]]
    kept = _on_calendar(past, labels[rows])
    return rows[kept], labels[rows[kept]].rename(past.name)


def _on_calendar(past: pd.Index, later: pd.Index) -> Integers:
    """Which of the rising `later` times are the next steps. With no calendar, all are."""
    expected = future_index(past, len(later))
    if expected is None or not len(later):
        return np.arange(len(later))
    found = later.get_indexer(expected)
    if isinstance(past, pd.DatetimeIndex) and (frequency := infer_frequency(past)):
        if (open_days := on_open_days(past[-1], later, frequency)) is not None:
            return open_days
        if expected[0] - past[-1] >= pd.Timedelta(days=3):
            near = later.get_indexer(expected, method="nearest", tolerance=_MOST_MOVED)
            periods = (
                periods_from(past[-1], times, frequency) for times in (later[near], expected)
            )
            found = np.where(np.equal(*periods), near, -1)
    return np.asarray(found[: np.append(found < 0, True).argmax()])


def _in_terms_of(own: pd.Index, other: pd.Index) -> pd.Index:
    """`other`, as times of the kind that `own` holds."""
    if isinstance(own, pd.PeriodIndex) and isinstance(other, pd.DatetimeIndex):
        other = other.tz_localize(None).to_period(own.freq)
        check_rising(other.sort_values(), "In the series' periods, exog's", "exog")
    elif isinstance(own, pd.DatetimeIndex) and isinstance(other, pd.PeriodIndex):
        ends = other.to_timestamp(how="end").normalize()
        other = ends if own.is_month_end.all() and ends.is_month_end.all() else other.to_timestamp()
    if _kind(own) != _kind(other):
        raise InputError(
            f"The series' times are {_kind(own)}, but these rows' are {_kind(other)}. "
            "Convert one to the other, or pass an array."
        )
    return other.tz_convert(own.tz) if getattr(own, "tz", None) else other


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.DatetimeIndex):
        return "dates with a time zone" if times.tz else "dates with no time zone"
    if isinstance(times, pd.PeriodIndex):
        return f"periods of {times.freqstr}"
    return "durations" if isinstance(times, pd.TimedeltaIndex) else "numbers"
