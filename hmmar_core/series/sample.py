"""The user's series and covariates, checked and lined up for a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats
from ..errors import InputError
from .calendar import future_index, infer_frequency
from .inputs import match_columns
from .labels import as_text


@dataclass(frozen=True, eq=False)
class Sample:
    """A series whose first `hold_back` values serve only as lags. NaN is a gap."""

    values: Floats  # (n,)
    index: pd.Index  # (n,): the user's labels
    times: pd.Index  # (n or more): the labels read as times, if they can be; then known future ones
    exog: Floats  # (n or more, m): rows past the series' end are the covariates' future
    exog_names: tuple[str, ...]
    hold_back: int
    frequency: str | None = None  # where the reader knows it; see `calendar`
    keys: pd.Index | None = None  # (n,): what labelled future covariates must follow
    named: bool = True  # whether the user's columns had names

    @cached_property
    def calendar(self) -> str | None:
        """The frequency, as given or else as the index shows it."""
        return self.frequency or infer_frequency(self.past_times)

    @property
    def past_times(self) -> pd.Index:
        return self.times[: len(self.values)]

    def future_times(self, horizon: int) -> pd.Index | None:
        """The known ones, and then the calendar's; None if neither tells."""
        rows = len(self.values)
        known = self.times[: rows + horizon]
        if len(known) == rows + horizon:
            return known[rows:]
        rest = future_index(known, rows + horizon - len(known), self.frequency)
        return known[rows:].append(rest) if rest is not None and len(known) > rows else rest

    def future_labels(self, horizon: int) -> pd.Index:
        """Times, under the name "time"; or else numbers that the series' own labels do not hold."""
        if (times := self.future_times(horizon)) is not None:
            return times.rename("time")
        first = len(self.values)
        if pd.api.types.is_numeric_dtype(self.index):
            first = max(first, int(self.index.max()) + 1)
        return pd.RangeIndex(first, first + horizon)

    @cached_property
    def observed(self) -> Flags:
        """Which steps add to the likelihood: the same ones for every order up to `hold_back`."""
        gaps = np.concatenate([[0], np.cumsum(np.isnan(self.values))])
        complete = gaps[self.hold_back + 1 :] == gaps[: len(self.response)]
        return complete & ~np.isnan(self.covariates).any(axis=1)

    @property
    def n_obs(self) -> int:
        return int(self.observed.sum())

    @property
    def steps(self) -> pd.Index:
        return self.index[self.hold_back :]

    @property
    def response(self) -> Floats:
        return self.values[self.hold_back :]

    @property
    def covariates(self) -> Floats:
        return self.exog[self.hold_back : len(self.values)]

    def regressors(self, order: int) -> dict[str, Floats]:
        """Each step's constant, lags and covariates, by name."""
        start, stop = self.hold_back, len(self.values)
        lags = [self.values[start - lag : stop - lag] for lag in range(1, order + 1)]
        columns = [np.ones(stop - start), *lags, *self.covariates.T]
        return dict(zip(regressor_names(order, self.exog_names), columns, strict=True))

    def future_covariates(self, horizon: int) -> Floats:
        future = self.exog[len(self.values) :][:horizon]
        if len(future) < horizon:
            times = self._following(len(future) + 1)
            lacking = "" if times is None else f": there is none for {as_text(times[-1])}"
            raise InputError(
                f"A forecast of {horizon} steps needs {horizon} future rows of the covariates "
                f"({', '.join(self.exog_names)}), and has {len(future)}{lacking}. Supply them as "
                "exog (in a file, as last rows with no value), or shorten the horizon."
            )
        return future

    def matched(self, names: tuple[str, ...]) -> "Sample":
        """With the covariates that a model has, in its order."""
        columns = match_columns(names, self.exog_names, self.named)
        return self.keeping(columns, names)

    def keeping(self, columns: Sequence[int], names: tuple[str, ...] | None = None) -> "Sample":
        """With these covariates alone."""
        names = tuple(self.exog_names[c] for c in columns) if names is None else names
        return replace(self, exog=self.exog[:, list(columns)], exog_names=names, named=True)

    def window(self, start: int, stop: int) -> "Sample":
        """The values from `start` to `stop`; later times and covariates become their future."""
        part = slice(start, stop)
        return replace(
            self,
            values=self.values[part],
            index=self.index[part],
            times=self.times[start:],
            exog=self.exog[start:],
            keys=None,
        )

    def _following(self, steps: int) -> pd.Index | None:
        """The labels that future covariates must have."""
        if self.keys is None or self.keys.equals(self.past_times):
            return self.future_times(steps)
        return future_index(self.keys, steps)

    def by_regime(self, probabilities: Floats) -> pd.DataFrame:
        return pd.DataFrame(probabilities, self.steps, regime_names(probabilities.shape[1]))


def regime_names(regimes: int) -> list[str]:
    return [f"regime_{k}" for k in range(regimes)]


def regressor_names(order: int, exog_names: Sequence[str]) -> list[str]:
    return ["intercept", *(f"lag{lag}" for lag in range(1, order + 1)), *exog_names]


def check_length(length: int, hold_back: int) -> None:
    if length < hold_back:
        raise InputError(
            f"The series is too short: {length} values, but {hold_back} are held back as lags."
        )
