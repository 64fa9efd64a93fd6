"""From what a user passes to a `Sample`: a series, the covariates' future, or further values."""

import re
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FitWarning, InputError
from ..limits import MAX_ROWS, whole_number
from ..words import counted
from . import alignment
from .calendar import absent_periods, future_index
from .categories import Categories, as_in_model
from .inputs import Given, as_covariates, as_series, match_columns
from .labels import as_text, same_labels
from .sample import Sample, check_length
from .sequences import Sequences, naming, split


def as_sample(
    y: ArrayLike,
    exog: ArrayLike | None,
    order: int,
    hold_back: int | None,
    transition_exog: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    *,
    categories: Categories | None = None,
) -> Sample:
    """Check what a user passed. `hold_back` defaults to `order`, and cannot be less.

    `exog` may hold words and categories if those that are known are given, be they none at all.
    """
    hold_back = whole_number(
        "hold_back", order if hold_back is None else hold_back, order, MAX_ROWS
    )
    parts = {}
    for id, (values, regressors, driving) in _by_group(
        groups, y=y, exog=exog, transition_exog=transition_exog
    ):
        with naming(id):
            series = as_series(values)
            check_length(len(series.numbers), hold_back)
            sample = _beside(series, regressors, hold_back, "exog", categories)
            drivers = _beside(series, driving, hold_back, "transition_exog", None)
            parts[id] = replace(sample, drivers=drivers) if drivers.exog_names else sample
    return parts[None] if groups is None else Sequences.of(parts)


def with_future(
    sample: Sample,
    exog: ArrayLike | None,
    transition_exog: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Sample:
    """The sample, with these rows as the future of its covariates."""
    if exog is None and transition_exog is None:
        return sample
    parts = dict(sample.parts)
    for id, future in _for_parts(sample, groups, exog=exog, transition_exog=transition_exog):
        with naming(id):
            parts[id] = _with_futures(parts[id], *future)
    return parts[None] if None in parts else Sequences.of(parts)


def extended(
    sample: Sample,
    y: ArrayLike,
    exog: ArrayLike | None,
    transition_exog: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Sample:
    """The sample with the values that came next. Their covariates default to its future ones."""
    parts, y = dict(sample.parts), np.atleast_1d(y) if np.isscalar(y) else y
    for id, (values, *future) in _for_parts(
        sample, groups, y=y, exog=exog, transition_exog=transition_exog
    ):
        with naming(id):
            part, new = _with_futures(parts[id], *future), as_series(values)
            parts[id] = replace(
                _extended(part, new), drivers=part.drivers and _extended(part.drivers, new)
            )
    return parts[None] if None in parts else Sequences.of(parts)


def _by_group(groups: ArrayLike | None, **tables: Any) -> list[tuple[Hashable, list[Any]]]:
    if groups is None:
        return [(None, list(tables.values()))]
    pieces = [split(table, groups, name) for name, table in tables.items()]
    return [(id, [piece[id] for piece in pieces]) for id in pieces[0]]


def _for_parts(
    sample: Sample, groups: ArrayLike | None, **tables: Any
) -> list[tuple[Hashable, list[Any]]]:
    """New rows for sequences that the sample has."""
    found = _by_group(groups, **tables)
    for id, _ in found:
        if id not in sample.parts:
            raise InputError(
                "The fit has several groups. Pass groups, with a label for each new row."
                if id is None
                else f"The fit has no group {id!r}. For a separate sequence, use apply."
            )
    return found


def _beside(
    series: Given, exog: ArrayLike | None, hold_back: int, role: str, known: Categories | None
) -> Sample:
    values = series.numbers[:, 0].copy()
    times = series.index if series.times is None else series.times
    if exog is None:
        return Sample(values, series.index, times, np.empty((len(values), 0)), (), hold_back)
    given = as_covariates(exog, role, known)
    with _speaking_of(role):
        rows, keys = alignment.beside(series, given)
    if series.times is not None:
        times = keys
    keys = None if keys is None else keys[: len(values)]
    about = given.names, hold_back, None, keys, given.named
    return Sample(
        values,
        series.index,
        times,
        given.numbers[rows],
        *about,
        role=role,
        categories=dict(given.categories),
    )


@contextmanager
def _speaking_of(role: str) -> Iterator[None]:
    """Make an error about `exog` name the argument that the covariates came in."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"\bexog\b", role, str(error))) from None


def _with_futures(
    sample: Sample, exog: ArrayLike | None, transition_exog: ArrayLike | None
) -> Sample:
    if sample.drivers is None and transition_exog is not None:
        raise InputError("The model's transitions follow no covariates. Leave transition_exog out.")
    drivers = sample.drivers and _with_future(sample.drivers, transition_exog)
    return replace(_with_future(sample, exog), drivers=drivers)


def _with_future(sample: Sample, exog: ArrayLike | None) -> Sample:
    if exog is None:
        return sample
    role, known = sample.role, (sample.derivation or sample).categories
    given = as_covariates(exog, role, known)
    past, times = sample.exog[: len(sample.values)], sample.past_times
    derivation, names = sample.derivation, sample.exog_names
    if derivation and len(given.names) != len(derivation.names):  # the user gives the trend too
        derivation = None
    names = derivation.names if derivation else names
    columns = match_columns(names, given.names, given.named, role)
    future = given.numbers[:, columns]
    categories = dict(sample.categories)
    for name, column in zip(names, columns, strict=True):
        labels = given.categories.get(given.names[column])
        if name in sample.blank_covariates:
            categories |= {name: labels} if labels else {}  # a blank past is of either kind
            continue
        labels = as_in_model(name, given.numbers[:, column], labels, known.get(name))
        if name in categories:
            categories[name] = {**labels, **categories[name]}
    with _speaking_of(role):
        rows, later = alignment.after(sample.keys, given)
    if later is None and np.array_equal(future[: len(past)], past, equal_nan=True):
        raise InputError(f"Pass only the future rows of {role}; the fit holds the past ones.")
    if later is not None and same_labels(times, sample.keys):
        times = times.append(later)
    future = derivation.following(past, future[rows]) if derivation else future[rows]
    return replace(sample, times=times, exog=np.vstack([past, future]), categories=categories)


def _extended(sample: Sample, new: Given) -> Sample:
    count, past = len(new.numbers), sample.past_times
    rows, later = alignment.after(past, new)
    if len(rows) < count:
        next_time = future_index(past.append(later), 1, sample.frequency)
        wanted = "" if next_time is None else f"; {as_text(next_time[0])} is not among them"
        raise InputError(
            f"The new values must follow the last one, at {as_text(past[-1])}, with no overlap "
            f"and no period left out{wanted}. Mark a gap with NaN, or use apply."
        )
    exog = np.empty((len(past) + count, 0))
    if sample.exog_names:
        own = sample.future_covariates(count)
        exog = np.vstack([sample.exog[: len(past)], own, sample.exog[len(past) + count :]])
    known = sample.times[len(past) :]
    labels = sample.future_labels(count).rename(sample.index.name) if later is None else later
    if len(known) and not same_labels(known[:count], labels[: len(known)]):
        raise InputError("The new values and their covariates have different times.")
    times = sample.times if len(known) >= count else past.append(labels)
    excluded = None if sample.excluded is None else np.pad(sample.excluded, (0, count))
    return replace(
        sample,
        excluded=excluded,
        values=np.append(sample.values, new.numbers),
        exog=exog,
        index=sample.index.append(labels if later is None else new.index),
        times=times,
        keys=times[: len(past) + count] if same_labels(past, sample.keys) else None,
    )


def warn_of_absent_periods(sample: Sample, stacklevel: int = 3) -> None:
    if absent := sum(absent_periods(part.past_times) for part in sample.parts.values()):
        warnings.warn(
            f"The index skips {counted(absent, 'period')}, and the rows are taken as consecutive. "
            "To make those periods gaps, add them as NaN, as y.asfreq(...) does.",
            FitWarning,
            stacklevel=stacklevel,
        )
