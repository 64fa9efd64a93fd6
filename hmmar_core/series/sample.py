"""The user's series and covariates, checked and lined up for a model."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Integers
from ..errors import InputError
from ..words import counted
from .calendar import future_index, infer_frequency
from .categories import Categories, as_in_model, check_few_enough
from .inputs import match_columns
from .labels import as_text, same_labels
from .lags import Lags
from .transform import Transform


@dataclass(frozen=True, eq=False)
class Derivation:
    """How a sample's covariates were made from the user's, so that their future can be too."""

    names: tuple[str, ...]  # the user's
    used: list[int]  # which of them the sample has
    trend: bool  # whether time follows those, as a last covariate
    last: Floats | None = None  # if their changes are modelled: their values at the last of `rows`
    rows: int = 0
    categories: Categories = field(default_factory=dict)  # of the user's

    def following(self, past: Floats, future: Floats) -> Floats:
        """The sample's covariates after its own `past` ones, from the user's `future`."""
        future = future[:, self.used]
        if self.last is not None:
            latest = self.last + past[self.rows :, : len(self.used)].sum(axis=0)
            future = np.diff(np.vstack([latest, future]), axis=0)
        if self.trend:
            future = np.column_stack([future, past[-1, -1] + 1 + np.arange(len(future))])
        return future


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
    drivers: "Sample | None" = None  # the same series, with the covariates of its transitions
    left_out: tuple[str, ...] = ()  # covariates that a backtest's window does without
    role: str = "exog"  # the argument that the covariates came in
    differenced: bool = False  # whether the values are the changes in the user's
    derivation: "Derivation | None" = None  # if the covariates were made from the user's
    lags: Lags | None = None  # if only these of the earlier values are needed
    exposure: Floats | None = None  # (n or more,): a known factor on each step's mean
    lagged_covariates: bool = False  # whether a value needs its own covariates to serve as a lag
    lead_in: int = 0  # first steps that never count, and are there for the chain to pass through
    excluded: Flags | None = None  # (n,): values that the filter sees, and no estimate does
    categories: Categories = field(default_factory=dict)  # for the covariates that hold codes

    @property
    def blanked(self) -> "Sample":
        """What an estimate sees: a gap in place of each excluded value."""
        return self if self.excluded is None else self._blanked

    @cached_property
    def _blanked(self) -> "Sample":
        return self.each(lambda part: replace(part.with_gaps(part.is_excluded), excluded=None))

    @property
    def is_excluded(self) -> Flags:
        return np.zeros(len(self.values), dtype=bool) if self.excluded is None else self.excluded

    def with_gaps(self, rows: Flags) -> "Sample":
        """Of one sequence."""
        drivers = self.drivers and self.drivers.with_gaps(rows)
        return replace(self, values=np.where(rows, np.nan, self.values), drivers=drivers)

    def excluded_after(self, transform: Transform) -> Flags | None:
        """A change is excluded if either of its two values is."""
        if self.excluded is None or not transform.differences:
            return self.excluded
        return self.excluded[1:] | self.excluded[:-1]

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
        furthest = max(self.times, (self.drivers or self).times, key=len)
        known = furthest[: rows + horizon]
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
        if self.lead_in:
            rest = replace(self, hold_back=self.hold_back + self.lead_in, lead_in=0)
            return np.append(np.zeros(self.lead_in, dtype=bool), rest.observed)
        gaps = np.concatenate([[0], np.cumsum(np.isnan(self.usable))])
        complete = gaps[self.hold_back + 1 :] == gaps[: len(self.response)]
        if self.lags and gaps[-1]:
            complete = np.isfinite(
                [self.response, *self.lags.columns(self.values, self.hold_back)]
            ).all(axis=0)
        if self.drivers:
            complete &= ~np.isnan(self.driving).any(axis=1)
        return complete & ~np.isnan(self.covariates).any(axis=1)

    @cached_property
    def n_obs(self) -> int:
        return int(self.observed.sum())

    @property
    def steps(self) -> pd.Index:
        return self.index[self.hold_back :]

    @property
    def response(self) -> Floats:
        return self.values[self.hold_back :]

    def exposures(self, start: int, stop: int) -> Floats:
        """The exposure of these rows, which may lie in the future. It is 1 where none is given."""
        given = np.empty(0) if self.exposure is None else self.exposure[start:stop]
        return np.append(given, np.ones(stop - start - len(given)))

    @property
    def exposure_of_steps(self) -> Floats | float:
        return 1.0 if self.exposure is None else self.exposures(self.hold_back, len(self.values))

    @property
    def usable(self) -> Floats:
        """The values, with a gap for each that cannot serve as a lag."""
        if not self.lagged_covariates:
            return self.values
        return np.where(np.isnan(self.exog[: len(self.values)]).any(axis=1), np.nan, self.values)

    @property
    def rates(self) -> Floats:
        """The `usable` values, divided by their exposure."""
        if self.exposure is None:
            return self.usable
        return self.usable / self.exposures(0, len(self.values))

    @property
    def covariates(self) -> Floats:
        return self.exog[self.hold_back : len(self.values)]

    @property
    def blank_covariates(self) -> tuple[str, ...]:
        """Those that are missing beside every value."""
        is_blank = np.isnan(self.exog[: len(self.values)]).all(axis=0)
        return tuple(compress(self.exog_names, np.ravel(is_blank)))

    @property
    def driving(self) -> Floats:
        """The covariates of the move into each step."""
        if self.drivers is None:
            return np.empty((len(self.response), 0))
        return self.drivers.exog[self.hold_back : len(self.values)]

    @property
    def driver_names(self) -> tuple[str, ...]:
        return self.drivers.exog_names if self.drivers else ()

    @property
    def bounds(self) -> Integers:
        """The step at which each sequence starts, and then the number of steps."""
        return np.array([0, len(self.response)])

    @property
    def first_steps(self) -> Integers:
        """The first step of each sequence that has any."""
        return self.bounds[:-1] if len(self.response) else self.bounds[:0]

    @property
    def parts(self) -> Mapping[Hashable, "Sample"]:
        """The sequences by their labels. A lone one has None."""
        return {None: self}

    def each(self, change: Callable[["Sample"], "Sample"]) -> "Sample":
        """With `change` made to every sequence."""
        return change(self)

    def led_in(self, steps: int) -> tuple["Sample", Flags | slice]:
        """With so many of the held-back rows as first steps; and which steps are the old ones."""
        if not steps:
            return self, slice(None)
        longer = self.each(
            lambda part: replace(part, hold_back=part.hold_back - steps, lead_in=steps)
        )
        places = [np.arange(len(part.response)) for part in longer.parts.values()]
        return longer, np.concatenate(places) >= steps

    def future_covariates(self, horizon: int) -> Floats:
        future = self.exog[len(self.values) :][:horizon]
        if len(future) < horizon and self.derivation and not self.derivation.used:
            return self.derivation.following(
                self.exog[: len(self.values)], np.empty((horizon, len(self.derivation.names)))
            )
        if len(future) < horizon:
            names = self.derivation.names if self.derivation else self.exog_names
            times = self._following(len(future) + 1)
            lacking = "" if times is None else f": there is none for {as_text(times[-1])}"
            raise InputError(
                f"A forecast of {counted(horizon, 'step')} needs {counted(horizon, 'future row')} "
                f"of the covariates ({', '.join(names)}), and has {len(future)}"
                f"{lacking}. Supply them as {self.role} (in a file, as last rows with no value), "
                "or shorten the horizon."
            )
        return future

    def check_future(self, horizon: int) -> None:
        """Refuse now a forecast for which the covariates do not reach."""
        for part in self.parts.values():
            for sample in (part, part.drivers):
                if sample and not np.isnan(sample.exog).all():  # blank ones have no effect to apply
                    sample.future_covariates(horizon)

    def matched(self, names: tuple[str, ...], driver_names: tuple[str, ...] = ()) -> "Sample":
        """With the covariates that a model has, in its order."""
        matched = self.keeping(match_columns(names, self.exog_names, self.named, self.role), names)
        if self.drivers is None:
            match_columns(driver_names, (), True, "transition_exog")
        return replace(matched, drivers=self.drivers and self.drivers.matched(driver_names))

    def keeping(self, columns: Sequence[int], names: tuple[str, ...] | None = None) -> "Sample":
        """With these covariates alone."""
        names = tuple(self.exog_names[c] for c in columns) if names is None else names
        gone = tuple(name for c, name in enumerate(self.exog_names) if c not in columns)
        exog = self.exog[:, list(columns)]
        categories = {
            name: self.categories[self.exog_names[column]]
            for column, name in zip(columns, names, strict=True)
            if self.exog_names[column] in self.categories
        }
        return replace(
            self, exog=exog, exog_names=names, named=True, left_out=gone, categories=categories
        )

    def with_kinds(self, known: Categories) -> "Sample":
        """With categories where a model has them, and amounts elsewhere. It is of one sequence."""
        categories = {}
        for name, column in zip(self.exog_names, self.exog.T, strict=True):
            labels = as_in_model(name, column, self.categories.get(name), known.get(name))
            if name in known:
                categories[name] = labels
        return replace(self, categories=categories)

    def check_categories(self) -> None:
        for name in self.categories:
            check_few_enough(name, self.exog[: len(self.values), self.exog_names.index(name)])

    def window(self, start: int, stop: int) -> "Sample":
        """The values from `start` to `stop`; later times and covariates become their future."""
        part = slice(start, stop)
        return replace(
            self,
            values=self.values[part],
            index=self.index[part],
            times=self.times[start:],
            exog=self.exog[start:],
            exposure=None if self.exposure is None else self.exposure[start:],
            excluded=None if self.excluded is None else self.excluded[part],
            keys=None,
            drivers=self.drivers and self.drivers.window(start, stop),
        )

    def _following(self, steps: int) -> pd.Index | None:
        """The labels that future covariates must have."""
        if self.keys is None or same_labels(self.keys, self.past_times):
            return self.future_times(steps)
        return future_index(self.keys, steps)

    def by_regime(self, probabilities: Floats) -> pd.DataFrame:
        return pd.DataFrame(probabilities, self.steps, regime_names(probabilities.shape[1]))


def regime_names(regimes: int) -> list[str]:
    return [f"regime_{k}" for k in range(regimes)]


def check_length(length: int, hold_back: int) -> None:
    if length < hold_back:
        raise InputError(
            f"The series is too short: it has {counted(length, 'value')}, and the lags hold back "
            f"{hold_back}."
        )
