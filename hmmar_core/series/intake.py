"""From what a user passes to a `Sample`: a series, the covariates' future, or further values."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FitWarning, InputError
from ..limits import MAX_ROWS, whole_number
from . import alignment
from .calendar import absent_periods, future_index
from .inputs import as_covariates, as_series, match_columns
from .labels import as_text
from .sample import Sample, check_length


def as_sample(y: ArrayLike, exog: ArrayLike | None, order: int, hold_back: int | None) -> Sample:
    """Check what a user passed. `hold_back` defaults to `order`, and cannot be less."""
    series = as_series(y)
    values = series.numbers[:, 0].copy()
    hold_back = whole_number(
        "hold_back", order if hold_back is None else hold_back, order, MAX_ROWS
    )
    check_length(len(values), hold_back)
    times = series.index if series.times is None else series.times
    if exog is None:
        return Sample(values, series.index, times, np.empty((len(values), 0)), (), hold_back)
    given = as_covariates(exog)
    rows, keys = alignment.beside(series, given)
    if series.times is not None:
        times = keys
    keys = None if keys is None else keys[: len(values)]
    covariates = given.numbers[rows]
    return Sample(
        values, series.index, times, covariates, given.names, hold_back, None, keys, given.named
    )


def with_future(sample: Sample, exog: ArrayLike | None) -> Sample:
    """With `exog`, if it is given, in place of the covariates' future."""
    if exog is None:
        return sample
    given, past, times = as_covariates(exog), sample.exog[: len(sample.values)], sample.past_times
    future = given.numbers[:, match_columns(sample.exog_names, given.names, given.named)]
    rows, later = alignment.after(sample.keys, given)
    if later is None and np.array_equal(future[: len(past)], past, equal_nan=True):
        raise InputError("Pass only the future rows of exog; the fit holds the past ones.")
    if later is not None and times.equals(sample.keys):
        times = times.append(later)
    return replace(sample, times=times, exog=np.vstack([past, future[rows]]))


def extended(sample: Sample, y: ArrayLike, exog: ArrayLike | None) -> Sample:
    """With the values that came next. Their covariates are `exog`, or the future that it has."""
    new, past = as_series(np.atleast_1d(y) if np.isscalar(y) else y), sample.past_times
    count, sample = len(new.numbers), with_future(sample, exog)
    rows, later = alignment.after(past, new)
    if len(rows) < count:
        next_time = future_index(past.append(later), 1, sample.frequency)
        wanted = "" if next_time is None else f"; {as_text(next_time[0])} is not among them"
        raise InputError(
            f"The new values must follow the last one, at {as_text(past[-1])}, with no overlap "
            f"and no period left out{wanted}. Mark a gap with NaN, or use apply."
        )
    if sample.exog_names:
        sample.future_covariates(count)
    known = sample.times[len(past) :]
    labels = sample.future_labels(count).rename(sample.index.name) if later is None else later
    if not known[:count].equals(labels[: len(known)]) and len(known):
        raise InputError("The new values and their covariates have different times.")
    times = sample.times if len(known) >= count else past.append(labels)
    return replace(
        sample,
        values=np.append(sample.values, new.numbers),
        exog=sample.exog if sample.exog_names else np.empty((len(past) + count, 0)),
        index=sample.index.append(labels if later is None else new.index),
        times=times,
        keys=times[: len(past) + count] if past.equals(sample.keys) else None,
    )


def warn_of_absent_periods(sample: Sample, stacklevel: int = 3) -> None:
    if absent := absent_periods(sample.past_times):
        warnings.warn(
            f"The index skips {absent} periods, and the rows are taken as consecutive. "
            "To make those periods gaps, add them as NaN, as y.asfreq(...) does.",
            FitWarning,
            stacklevel=stacklevel,
        )
