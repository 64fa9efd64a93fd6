"""Effects that follow the dates or the covariates, and not a count of steps."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Integers
from .days import ACTUAL, Events, Span, actual_days, holiday_events, span_of, yearly_events
from .features import Coefficient, Feature, Range, feature_column
from .holidays import Holidays
from .month_days import MONTHLY, monthly_events

COVARIATE = "covariate "  # begins the name of an event that a covariate marks, in format 3
CLOSED = "closed"  # the profile that is 1 at the phases of a cycle at which the series is closed
# The component that each kind of event belongs to, unless that is the holidays.
_COMPONENTS = {"date": "year", "covariate": "covariates", "monthly": "month_days"}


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
    year_profile: Floats = field(default_factory=lambda: np.empty(0))  # see `through_the_year`
    coefficients: tuple[Coefficient, ...] = ()  # of the covariates' features
    ranges: dict[str, Range] = field(default_factory=dict)  # of the covariates
    zero_on: tuple[str, ...] = ()  # events on which the series has always been zero
    skipped: tuple[str, ...] = ()  # holidays on which it has no rows
    frequency: str | None = None  # half months and fiscal periods have steps of unequal days
    closing: tuple[tuple[str, float], ...] = ()  # a covariate's value at which it has been zero
    spells: tuple[tuple[int, int], ...] = ()  # the first and last positions of closed spells

    @property
    def needs_dates(self) -> bool:
        own = [name for name in (*self.events, *self.zero_on) if not name.startswith(COVARIATE)]
        timed = any(one.feature.profile != "step" for one in self.coefficients)
        return bool(own or timed or self.has_year)

    @property
    def has_year(self) -> bool:
        dates = any(name.startswith("date ") for name in (*self.events, *self.zero_on))
        return bool(dates or len(self.harmonics) or len(self.year_profile))

    @property
    def closures(self) -> tuple[object, ...]:
        """All that says when the series is closed."""
        phases = self.profiles.get(CLOSED, np.zeros(1)).tolist()
        return self.zero_on, self.skipped, self.closing, self.spells, phases

    @property
    def is_empty(self) -> bool:
        acts = self.events or self.has_year or self.coefficients or self.holidays
        return not acts and self.closures == DatedEffects().closures

    def closing_states(self, covariate: str) -> list[float]:
        return [state for name, state in self.closing if name == covariate]

    def blanked(self, values: Floats, place: Placement) -> Floats:
        """With a gap at each closed step."""
        return np.where(np.isinf(self.effects(place)), np.nan, values)

    def moved_on(self, periods: int) -> Self:
        """For positions that count from so many periods later."""
        profiles = {name: np.roll(cycle, -periods) for name, cycle in self.profiles.items()}
        spells = tuple((first - periods, last - periods) for first, last in self.spells)
        return replace(self, profiles=profiles, spells=spells)

    def span(self, times: pd.DatetimeIndex) -> Span:
        return span_of(times, self.days, self.months, self.labels_end, self.frequency)

    def effects(self, place: Placement) -> Floats:
        return np.asarray(np.sum(list(self.components(place).values()), axis=0))

    def components(self, place: Placement) -> dict[str, Floats]:
        """The effects by their causes. One of minus infinity makes the value zero."""
        names = ("year", "holidays", "covariates", "month_days", "closed_phases", "closed_spells")
        effects: dict[str, Floats] = {name: np.zeros(len(place.positions)) for name in names}
        if place.times is not None and (len(self.harmonics) or len(self.year_profile)):
            shares = self.span(place.times).year_shares
            waves = harmonic_waves(shares, len(self.harmonics))
            effects["year"] += np.einsum("tc,c->t", waves, self.harmonics.ravel())
            effects["year"] += through_the_year(self.year_profile, shares)
        profile_of = cache(partial(self.profile, place=place))
        for name, marked in self.marks(place, {*self.events, *self.zero_on}).items():
            component = effects[_COMPONENTS.get(name.split()[0], "holidays")]
            rows = np.flatnonzero(marked)
            for profile, coefficient in self.events.get(name, {}).items():
                component[rows] += coefficient * marked[rows] * profile_of(profile)[rows]
            component[rows] -= np.inf if name in self.zero_on else 0.0
        effects["covariates"] += self.covariates_effect(place, self.ranges)
        for name, state in self.closing:
            effects["covariates"][place.covariates[name] == state] = -np.inf
        if CLOSED in self.profiles:
            effects["closed_phases"][profile_of(CLOSED) > 0] = -np.inf
        for first, last in self.spells:
            effects["closed_spells"][
                (first <= place.positions) & (place.positions <= last)
            ] = -np.inf
        return effects

    def covariates_effect(self, place: Placement, names: Collection[str]) -> Floats | float:
        """Of these covariates. One with no range is from an earlier format, in which it was a line
        for the members that lacked it, and a missing value was a gap.
        """
        profile_of = cache(partial(self.profile, place=place))

        @cache
        def column(feature: Feature) -> Floats:
            values, seen = place.covariates[feature.covariate], self.ranges.get(feature.covariate)
            return feature_column(feature, values, seen) if seen else values

        total: Floats | float = 0.0
        for feature, value, centre in self.coefficients:
            if feature.covariate in names:
                apart = column(replace(feature, profile="step")) - centre
                apart = np.nan_to_num(apart) if feature.covariate in self.ranges else apart
                total = total + value * apart * profile_of(feature.profile)
        return total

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
            if any(name.startswith(MONTHLY) for name in names):
                events |= monthly_events(span.extent)
            marks |= {name: span.counts(days) for name, days in events.items() if name in names}
        return {name: marks[name] for name in sorted(names) if name in marks}

    def profile(self, name: str, place: Placement) -> Floats:
        if name in self.profiles:
            return self.profiles[name][(place.positions - 1) % len(self.profiles[name])]
        if name.startswith("hour ") and place.times is not None:
            return np.asarray(place.times.hour == int(name[5:]), dtype=float)
        if name.startswith("day ") and place.times is not None:
            angles = 2 * np.pi * np.asarray(place.times.hour + place.times.minute / 60) / 24
            return np.asarray(np.cos(angles) if name == "day cos" else np.sin(angles))
        return np.ones(len(place.positions))

    def is_skipped(self, times: pd.DatetimeIndex) -> Flags:
        marks = self.marks(Placement(np.zeros(len(times), dtype=int), times), set(self.skipped))
        return np.any([np.zeros(len(times)), *marks.values()], axis=0)


def harmonic_waves(year_shares: Floats, count: int) -> Floats:
    """(T, 2 × count): the cosine and the sine of each harmonic."""
    turns = np.exp(2j * np.pi * year_shares)[:, None].repeat(count, axis=1)
    return np.asarray(turns.cumprod(axis=1).view(float))


def through_the_year(profile: Floats, year_shares: Floats) -> Floats:
    """The `profile` has the middles of equal parts of the year, and straight lines join them."""
    if not len(profile):
        return np.zeros(len(year_shares))
    middles = (np.arange(len(profile)) + 0.5) / len(profile)
    return np.asarray(np.interp(year_shares, middles, profile, period=1.0))
