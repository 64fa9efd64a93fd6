"""The user's series, side by side, checked and lined up for a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..errors import InputError
from ..limits import MAX_SERIES
from ..series.exclusion import Exclusion
from ..series.inputs import as_series, as_table
from ..series.intake import as_sample, extended, with_future
from ..series.sample import Sample, check_length
from ..series.transform import Transform
from ..words import listing


@dataclass(frozen=True, eq=False)
class Table:
    """Series on the same steps, of which the first `hold_back` serve only as lags. NaN is a gap."""

    values: Floats  # (N, n)
    names: tuple[str, ...]
    clock: Sample  # the first series, which carries the times, the covariates and `hold_back`
    named: bool = True  # whether the user's columns had names

    @classmethod
    def of(cls, given: ArrayLike, exog: ArrayLike | None = None, hold_back: int = 0) -> Self:
        frame, _, named = as_table(given, "The table")
        if not 1 <= frame.shape[1] <= MAX_SERIES:
            raise InputError(
                f"The table must have a column for each of 1 to {MAX_SERIES} series, and has "
                f"{frame.shape[1]}. Its rows are the steps."
            )
        names = series_names(list(frame.columns), named)
        columns = []
        for name, (_, column) in zip(names, frame.items(), strict=True):
            try:
                columns.append(as_series(column).numbers[:, 0])
            except InputError as error:
                raise InputError(f"Column {name!r}: {error}") from None
        unlabelled = frame.index.equals(pd.RangeIndex(len(frame))) and frame is not given
        first = columns[0] if unlabelled else frame.iloc[:, 0]
        return cls(np.column_stack(columns), names, as_sample(first, exog, 0, hold_back), named)

    @property
    def index(self) -> pd.Index:
        return self.clock.index

    @property
    def hold_back(self) -> int:
        return self.clock.hold_back

    @property
    def response(self) -> Floats:
        return self.values[self.hold_back :]

    @property
    def blanked(self) -> "Table":
        """What an estimate sees: gaps in place of the excluded rows."""
        return self if self.clock.excluded is None else self._blanked

    @cached_property
    def _blanked(self) -> "Table":
        values = np.where(self.clock.is_excluded[:, None], np.nan, self.values)
        return replace(self, values=values, clock=self.clock.blanked)

    def marked(self, exclusion: Exclusion) -> Self:
        return replace(self, clock=exclusion.marked(self.clock))

    def admitted(self, transform: Transform) -> Self:
        """With a gap for each excluded value that has no log."""
        if self.clock.excluded is None or not transform.logs:
            return self
        impossible = self.clock.excluded[:, None] & (self.values <= 0)
        return replace(self, values=np.where(impossible, np.nan, self.values))

    @cached_property
    def observed(self) -> Flags:
        """The steps that count: they have a value, their covariates, and all the held-back lags."""
        gaps = np.append(0, np.isnan(self.values).any(axis=1).cumsum())
        has_lags = gaps[self.hold_back : -1] == gaps[: len(self.response)]
        has_covariates = ~np.isnan(self.clock.covariates).any(axis=1)
        return np.asarray(has_lags & has_covariates & ~np.isnan(self.response).all(axis=1))

    @property
    def complete(self) -> Flags:
        """The steps that count and have a value of every series."""
        return self.observed & ~np.isnan(self.response).any(axis=1)

    @property
    def n_obs(self) -> int:
        return int(self.observed.sum())

    def regressors(self, order: int) -> Floats:
        """(T, 1 + p n + m): ones, each series at each lag, and the covariates."""
        end = len(self.values)
        lags = [self.values[self.hold_back - lag : end - lag] for lag in range(1, order + 1)]
        return np.column_stack([np.ones(len(self.response)), *lags, self.clock.covariates])

    def series(self, column: int) -> Sample:
        return replace(self.clock, values=self.values[:, column])

    @property
    def any_value(self) -> Sample:
        """A series that has a value in each row where any of them has."""
        return replace(self.clock, values=np.fmax.reduce(self.values, axis=1))

    def holding_back(self, rows: int) -> Self:
        check_length(len(self.values), rows)
        return replace(self, clock=replace(self.clock, hold_back=rows))

    def window(self, start: int, stop: int) -> Self:
        """Later times and covariates become its future."""
        return replace(self, values=self.values[start:stop], clock=self.clock.window(start, stop))

    def with_future(self, exog: ArrayLike | None) -> Self:
        return replace(self, clock=with_future(self.clock, exog))

    def extended(self, given: ArrayLike, exog: ArrayLike | None) -> Self:
        """With the rows that came next."""
        new = Table.of(given).matched(self.names, ())
        first = pd.Series(new.values[:, 0], new.clock.index)
        labelled = as_table(given, "The table")[1]
        clock = extended(self.clock, first if labelled else first.to_numpy(), exog)
        return replace(self, values=np.vstack([self.values, new.values]), clock=clock)

    def matched(self, names: tuple[str, ...], exog_names: tuple[str, ...]) -> Self:
        """With a model's series and covariates, in its order. Unnamed columns go by position."""
        if self.named and set(names) == set(self.names):
            order = [self.names.index(name) for name in names]
        elif not self.named and len(names) == len(self.names):
            order = list(range(len(names)))
        else:
            raise InputError(
                f"The model's series are {listing(list(map(repr, names)))}; the table has "
                f"{listing(list(map(repr, self.names)))}."
            )
        clock = self.series(order[0]).matched(exog_names)
        return replace(self, values=self.values[:, order], names=names, clock=clock)

    def transformed(self, transform: Transform) -> Self:
        """The modelled series. Differencing drops the first row."""
        columns = []
        for name, column in zip(self.names, self.admitted(transform).values.T, strict=True):
            try:
                columns.append(transform.apply(column, self.clock.index))
            except InputError as error:
                raise InputError(f"Column {name!r}: {error}") from None
        clock = self.clock.window(int(transform.differences), len(self.values))
        excluded = self.clock.excluded_after(transform)
        clock = replace(
            clock, values=columns[0], differenced=transform.differences, excluded=excluded
        )
        return replace(self, values=np.column_stack(columns), clock=clock)


def series_names(labels: list[object], named: bool = True) -> tuple[str, ...]:
    """Labels as text. Unnamed columns are y0, y1, ..."""
    if not named or labels == list(range(len(labels))):
        return tuple(f"y{number}" for number in range(len(labels)))
    names = tuple(" ".join(map(str, own)) if isinstance(own, tuple) else str(own) for own in labels)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two series are named {name!r}. Rename one of them.")
    return names
