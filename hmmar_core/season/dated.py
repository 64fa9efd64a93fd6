"""Effects that follow the dates or the covariates, and not a count of steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Integers
from .days import ACTUAL, Events, Span, actual_days, holiday_events, span_of, yearly_events
from .holidays import Holidays

COVARIATE = "covariate "  # begins the name of an event that one of the user's columns marks


class Placement(NamedTuple):
    """Where some rows, and the steps after them, lie against the training data."""

    positions: Integers  # periods from its last row
    times: pd.DatetimeIndex | None = None
    covariates: Mapping[str, Floats] = {}


@dataclass(frozen=True, eq=False)
class DatedEffects:
    """An event's effect is the sum of its coefficients, each times a profile over the steps.

    The profile "step" is 1 throughout, and "hour 7" is 1 in that hour. The others are `profiles`:
    "season" is the usual effect of the short season, which a closed day cancels, and "rest" is what
    would make a day a Sunday. So a holiday that falls on a weekend needs no effect of its own.
    """

    days: int = 1  # in a step,
    months: int = 0  # unless it is so many months
    labels_end: bool = False  # whether a step's label is its last day
    holidays: Holidays | None = None
    events: dict[str, dict[str, float]] = field(default_factory=dict)  # by name and profile
    profiles: dict[str, Floats] = field(default_factory=dict)  # cycles, from position 1
    harmonics: Floats = field(default_factory=lambda: np.empty((0, 2)))  # of the year: cos and sin
    slopes: dict[str, float] = field(default_factory=dict)  # on covariates, for members without
    zero_on: tuple[str, ...] = ()  # events on which the series has always been zero
    skipped: tuple[str, ...] = ()  # holidays on which it has no rows
    centres: dict[str, float] = field(default_factory=dict)  # where a slope has no effect; else 0
    frequency: str | None = None  # half months and fiscal periods have steps of unequal days

    @property
    def needs_dates(self) -> bool:
        own = [name for name in (*self.events, *self.zero_on) if not name.startswith(COVARIATE)]
        return bool(own or len(self.harmonics))

    def moved_on(self, periods: int) -> Self:
        """For positions that count from so many periods later."""
        return replace(
            self, profiles={n: np.roll(own, -periods) for n, own in self.profiles.items()}
        )

    def span(self, times: pd.DatetimeIndex) -> Span:
        return span_of(times, self.days, self.months, self.labels_end, self.frequency)

    def effects(self, place: Placement) -> Floats:
        return np.asarray(np.sum(list(self.components(place).values()), axis=0))

    def components(self, place: Placement) -> dict[str, Floats]:
        """The effects of the "year", of the "holidays" and of "covariates" that mark events.

        An effect of minus infinity makes the value zero.
        """
        found: dict[str, Floats] = {
            name: np.zeros(len(place.positions)) for name in ("year", "holidays", "covariates")
        }
        if place.times is not None and len(self.harmonics):
            waves = harmonic_waves(self.span(place.times).year_shares, len(self.harmonics))
            found["year"] += np.einsum("tc,c->t", waves, self.harmonics.ravel())
        marks = self.marks(place, {*self.events, *self.zero_on})
        profile_of = cache(partial(self.profile, place=place))
        for name, marked in marks.items():
            kind = {"date": "year", "covariate": "covariates"}.get(name.split()[0], "holidays")
            rows = np.flatnonzero(marked)
            for profile, coefficient in self.events.get(name, {}).items():
                found[kind][rows] += coefficient * marked[rows] * profile_of(profile)[rows]
            found[kind][rows] -= np.inf if name in self.zero_on else 0.0
        return found

    def covariates_effect(self, place: Placement, apart_from: tuple[str, ...]) -> Floats | float:
        slopes = {name: slope for name, slope in self.slopes.items() if name not in apart_from}
        return sum(
            slope * (place.covariates[name] - self.centres.get(name, 0.0))
            for name, slope in slopes.items()
        )

    def marks(self, place: Placement, names: set[str]) -> dict[str, Floats]:
        """For each of these events, how often it falls within each step."""
        marks = {COVARIATE + name: np.nan_to_num(x) for name, x in place.covariates.items()}
        if place.times is not None and not names <= set(marks):
            span, events = self.span(place.times), Events()
            if self.holidays:
                events |= holiday_events(self.holidays, span.extent)
            if self.holidays and any(name.startswith(ACTUAL) for name in names):
                events |= actual_days(self.holidays, span.extent)
            if any(name.startswith("date ") for name in names):
                events |= yearly_events(span.extent)
            marks |= {name: span.counts(days) for name, days in events.items() if name in names}
        return {name: marks[name] for name in sorted(names) if name in marks}

    def profile(self, name: str, place: Placement) -> Floats:
        if name in self.profiles:
            return self.profiles[name][(place.positions - 1) % len(self.profiles[name])]
        if name.startswith("hour ") and place.times is not None:
            return np.asarray(place.times.hour == int(name[5:]), dtype=float)
        return np.ones(len(place.positions))

    def is_skipped(self, times: pd.DatetimeIndex) -> Flags:
        marks = self.marks(Placement(np.zeros(len(times), dtype=int), times), set(self.skipped))
        return np.any([np.zeros(len(times)), *marks.values()], axis=0)


def harmonic_waves(year_shares: Floats, count: int) -> Floats:
    """(T, 2 × count): the cosine and the sine of each harmonic."""
    angles = 2 * np.pi * np.outer(year_shares, np.arange(1, count + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(angles), -1)
