"""The user's series and covariates, checked and lined up for a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..errors import InputError
from ..limits import MAX_COVARIATES, MAX_ROWS, whole_number
from .calendar import future_index, infer_frequency


@dataclass(frozen=True, eq=False)
class Sample:
    """A series whose first `hold_back` values serve only as lags. NaN is a gap."""

    values: Floats  # (n,)
    index: pd.Index
    exog: Floats  # (n or more, m): rows past the series' end are the covariates' future
    exog_names: tuple[str, ...]
    hold_back: int
    frequency: str | None = None  # where the reader knows it; see `calendar`

    @cached_property
    def calendar(self) -> str | None:
        """The frequency, as given or else as the index shows it."""
        return self.frequency or infer_frequency(self.index)

    def future_times(self, horizon: int) -> pd.Index | None:
        return future_index(self.index, horizon, self.frequency)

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
            raise InputError(
                f"A forecast of {horizon} steps needs {horizon} future rows of the covariates "
                f"({', '.join(self.exog_names)}), and has {len(future)}. Supply them as exog (in a "
                "file, as last rows with no value), or shorten the horizon."
            )
        return future

    def matched(self, names: tuple[str, ...]) -> "Sample":
        """With the covariates that a model has, in its order."""
        exog = match_covariates(names, self.exog, self.exog_names)
        return replace(self, exog=exog, exog_names=names)

    def with_future(self, exog: ArrayLike | None) -> "Sample":
        """With `exog`, if it is given, in place of the covariates' future."""
        if exog is None:
            return self
        past = self.exog[: len(self.values)]
        future = match_covariates(self.exog_names, *as_covariates(exog, 0))
        if len(future) > len(past) and np.array_equal(future[: len(past)], past, equal_nan=True):
            raise InputError("Pass only the future rows of exog; the fit holds the past ones.")
        return replace(self, exog=np.vstack([past, future]))

    def window(self, start: int, stop: int) -> "Sample":
        """The values from `start` to `stop`; later covariates become their future."""
        part = slice(start, stop)
        return replace(
            self, values=self.values[part], index=self.index[part], exog=self.exog[start:]
        )

    def by_regime(self, probabilities: Floats) -> pd.DataFrame:
        return pd.DataFrame(probabilities, self.steps, regime_names(probabilities.shape[1]))


def regime_names(regimes: int) -> list[str]:
    return [f"regime_{k}" for k in range(regimes)]


def regressor_names(order: int, exog_names: Sequence[str]) -> list[str]:
    return ["intercept", *(f"lag{lag}" for lag in range(1, order + 1)), *exog_names]


def as_sample(y: ArrayLike, exog: ArrayLike | None, order: int, hold_back: int | None) -> Sample:
    """Check what a user passed. `hold_back` defaults to `order`, and cannot be less."""
    table = _as_table(y, "The series")
    if table.shape[1] != 1:
        raise InputError(f"The series must be one column of numbers, not {table.shape[1]}.")
    if table.empty:
        raise InputError("The series is empty.")
    index = table.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not (
        index.is_monotonic_increasing and index.is_unique
    ):
        raise InputError(
            "The series' times must rise, with none repeated or missing. Try y.sort_index()."
        )
    values = _as_floats(table, "The series")[:, 0].copy()
    hold_back = whole_number(
        "hold_back", order if hold_back is None else hold_back, order, MAX_ROWS
    )
    check_length(len(values), hold_back)
    covariates, names = as_covariates(exog, len(values))
    if names and len(covariates) < len(values):
        raise InputError(f"exog has {len(covariates)} rows, but the series has {len(values)}.")
    labelled = all(isinstance(given, pd.Series | pd.DataFrame) for given in (y, exog))
    if labelled and not pd.DataFrame(exog).index[: len(index)].equals(index):
        raise InputError("exog's index differs from the series'. Align them, or pass an array.")
    return Sample(values, index, covariates, names, hold_back)


def check_length(length: int, hold_back: int) -> None:
    if length < hold_back:
        raise InputError(
            f"The series is too short: {length} values, but {hold_back} are held back as lags."
        )


def as_covariates(exog: ArrayLike | None, rows: int) -> tuple[Floats, tuple[str, ...]]:
    """Covariates as an array, with their names; unnamed ones are x0, x1, ..."""
    if exog is None:
        return np.empty((rows, 0)), ()
    table = _as_table(exog, "exog")
    whole_number("The number of covariates", table.shape[1], 1, MAX_COVARIATES)
    names = tuple(
        name if isinstance(name, str) else unnamed
        for name, unnamed in zip(table.columns, default_names(table.shape[1]), strict=True)
    )
    for name in names:
        reserved = name in ("intercept", "sigma") or (name[:3] == "lag" and name[3:].isdigit())
        if reserved or names.count(name) > 1:
            raise InputError(f"The covariate name {name!r} is already taken. Rename the column.")
    return _as_floats(table, "exog"), names


def match_covariates(wanted: tuple[str, ...], exog: Floats, names: tuple[str, ...]) -> Floats:
    """The columns in the `wanted` order: by name, or by position if either side has no names."""
    if set(names) == set(wanted):
        return exog[:, [names.index(name) for name in wanted]]
    if len(names) == len(wanted) and default_names(len(names)) in (names, wanted):
        return exog
    raise InputError(
        f"The model's covariates are {list(wanted) or 'none'}; exog has {list(names) or 'none'}."
    )


def default_names(covariates: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(covariates))


def _as_table(given: ArrayLike, what: str) -> pd.DataFrame:
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(float), np.nan)
    try:
        table = pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be a list, an array or a pandas object of numbers."
        ) from error
    if given is None or len(table) > MAX_ROWS:
        raise InputError(f"{what} must hold between 1 and {MAX_ROWS:,} numbers.")
    return table if len(table.columns) or len(table) else pd.DataFrame({0: []})


def _as_floats(table: pd.DataFrame, what: str) -> Floats:
    for _, column in table.items():
        if column.dtype.kind in "biuf":
            continue
        for label, value in column.dropna().items():
            if isinstance(value, str | bytes | complex) or not hasattr(value, "__float__"):
                raise InputError(f"{what} must be numeric, but holds {value!r} at {label}.")
    values = np.array(table.mask(table.isna(), np.nan).astype(float), order="C")
    if np.isinf(values).any():
        label = table.index[np.isinf(values).any(axis=1).argmax()]
        raise InputError(f"{what} is infinite at {label}. Correct it, or mark it missing with NaN.")
    return values
