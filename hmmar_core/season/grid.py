"""A series as its effects are estimated on it: a row for each period, and closed steps blank."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Floats, Integers
from ..series import calendar
from ..series.sample import Sample
from ..series.timetable import timetable_of
from . import closures
from .baseline import baseline, bridged, by_cycle
from .borrowed import Borrowed
from .dated import DatedEffects, Placement
from .days import Span, weekday
from .detection import on_grid
from .holidays import Holidays
from .regression.ridge import Prior

_EVIDENCE = 4.0  # a log Bayes factor, which a random walk seldom reaches by chance
_EVIDENCE_OF_COUNTS = 5.0
_PROFILE_STEPS = 182  # the last steps or cycles, whichever are more, that a profile is taken from
_PROFILE_CYCLES = 9
_FOUR_WEEKS = 29  # days, as a window with a middle
_EPOCH = pd.Timestamp("2001-01-01")


@dataclass(frozen=True, eq=False)
class Grid:
    values: Floats
    place: Placement
    frequency: str | None
    counted: list[int]  # the periods that are a count of steps
    yearly: list[int]  # the one that follows the dates, if it is asked for
    year: float | None  # its exact length
    dated: DatedEffects  # with the closed steps, and no other effect yet
    tested: bool  # whether it is `auto`'s, in which each effect must show itself
    categories: Mapping[str, Mapping[float, str]]  # as in `Sample`
    by_factors: bool = False  # whether the effects will be factors
    of_counts: bool = False  # whether they are on the mean of counts, and the values are no logs
    shift: int | None = None  # the position from which the level has shifted for good
    borrowed: Borrowed | None = None  # from other series. It counts only for factors
    for_others: bool = False  # whether only the effects that series can share are wanted

    @classmethod
    def of(
        cls,
        history: Sample,
        place: Placement,
        periods: Sequence[int],
        holidays: Holidays | None,
        tested: bool,
        borrowed: Borrowed | None = None,
    ) -> Self:
        """Unless the season is `tested`, only holidays close the series."""
        frequency = history.calendar if place.times is not None else None
        values = on_grid(history.values, place.positions)
        every_period = _on_grid(place, frequency)
        year = calendar.periods_in_a_year(frequency) if frequency else None
        counted = [period for period in periods if not (year and abs(period - year) < 1.5)]
        yearly = [period for period in periods if period not in counted]
        dated = _steps_of(place.times, frequency, holidays)
        if timetable_of(frequency):
            has_row = np.isfinite(on_grid(np.zeros(len(history.values)), place.positions))
            dated = closures.with_skipped_days(dated, has_row, every_period)
        if tested:
            dated = closures.with_closures(dated, values, every_period, counted, yearly)
        else:
            dated = closures.with_closed_holidays(dated, values, every_period)
        if borrowed:
            dated = closures.with_holidays_of_others(
                dated, values, every_period, borrowed.closed_holidays
            )
        values = dated.blanked(values, every_period)
        year = year if yearly else None
        if (
            tested
            and not borrowed
            and dated.months
            and counted == [12 // dated.months]
            and len(values) < 2 * counted[0]
        ):
            # Too few months for a cycle. The overlap of the two years may still show a shape.
            counted, yearly, year = [], counted, float(counted[0])
        return cls(
            values,
            every_period,
            frequency,
            counted,
            yearly,
            year,
            dated,
            tested,
            history.categories,
            borrowed=borrowed,
        )

    def with_values(self, values: Floats, place: Placement) -> Self:
        """Other values of the same rows, which lie at this `place`."""
        values = np.where(np.isnan(self.values), np.nan, on_grid(values, place.positions))
        return replace(self, values=values)

    def last(self, rows: int) -> Self:
        """Its last rows."""
        if rows >= len(self.values):
            return self
        positions, times, covariates = self.place
        place = Placement(
            positions[-rows:],
            None if times is None else times[-rows:],
            {name: column[-rows:] for name, column in covariates.items()},
        )
        return replace(self, values=self.values[-rows:], place=place)

    @property
    def priors(self) -> Mapping[Hashable, Prior]:
        return self.borrowed.priors if self.borrowed and self.by_factors else {}

    @property
    def cycles(self) -> list[int]:
        """The counted periods of which there are two cycles."""
        return [period for period in self.counted if 2 * period <= len(self.values)]

    @cached_property
    def steps(self) -> Integers:
        """The positions, counted so that a weekday or a month has the same phase in any series."""
        positions, times, _ = self.place
        if times is None or self.frequency is None:
            return positions - positions[0]
        return positions + calendar.periods_from(_EPOCH, times[-1:], self.frequency)[0]

    @cached_property
    def span(self) -> Span | None:
        return None if self.place.times is None else self.dated.span(self.place.times)

    @cached_property
    def steps_a_day(self) -> float:
        """0 unless the steps are days or shorter."""
        if self.span is None or self.span.length > 1:
            return 0.0
        return len(self.values) / len(np.unique(self.span.first))

    @cached_property
    def hours(self) -> list[str]:
        """The profiles of the hours that are open, if the steps are shorter than a day."""
        times = self.place.times
        if times is None or self.steps_a_day <= 1:
            return []
        return [f"hour {hour}" for hour in np.unique(times.hour[np.isfinite(self.values)])]

    @property
    def window(self) -> int:
        """The steps over which the level is told from the noise: five, or a day of shorter ones."""
        return max(5, min(round(self.steps_a_day), 48))

    def evidence_needed(self, phases: int) -> float:
        """The log Bayes factor that a season must have. A few sales in phases of their own would
        pass any test, so it takes several.
        """
        if not self.tested:
            return -np.inf
        if not self.of_counts:
            return _EVIDENCE
        return _EVIDENCE_OF_COUNTS if (self.values > 0).sum() >= min(2 * phases, 24) else np.inf

    def profile(self, name: str) -> Floats:
        if name not in self._profiles:
            self._profiles[name] = self.dated.profile(name, self.place)
        return self._profiles[name]

    def size_of_profile(self, name: str) -> float:
        cycle = self.dated.profiles.get(name, np.ones(1))
        return float(np.sqrt(np.mean(cycle**2)))

    def with_profiles(self) -> Self:
        """With the profiles "season" and "rest", by which a holiday undoes its weekday's effect."""
        if not self.cycles or not self.steps_a_day or self.of_counts:
            return self
        period = self.cycles[-1]
        recent = self.values[-max(_PROFILE_STEPS, _PROFILE_CYCLES * period) :]
        phases = baseline(
            recent, period, max(period, _FOUR_WEEKS), np.zeros(len(recent), dtype=bool)
        )[1]
        profiles = {"season": np.median(np.nan_to_num(by_cycle(phases, period)), axis=0)}
        if (
            self.span
            and period % 7 == 0
            and abs(period - 7 * self.steps_a_day) < 0.1 * self.steps_a_day
        ):
            days = profiles["season"].reshape(7, -1)
            is_sunday = (weekday(self.span.first[-period:]) == 6).reshape(7, -1)
            profiles["rest"] = ((days * is_sunday).sum(axis=0) - days).ravel()
        profiles = {name: cycle for name, cycle in profiles.items() if cycle.any()}
        return replace(self, dated=replace(self.dated, profiles=self.dated.profiles | profiles))

    @cached_property
    def _profiles(self) -> dict[str, Floats]:
        return {}


def _steps_of(
    times: pd.DatetimeIndex | None, frequency: str | None, holidays: Holidays | None
) -> DatedEffects:
    """With no effects yet. As in pandas, a week is labelled by its end, unless that is a Monday."""
    if times is None or frequency is None:
        return DatedEffects()
    months, days = calendar.months_a_step(frequency), calendar.days_a_step(frequency)
    labels_end = times[-1].day > 20 if months else days > 1 and times[-1].day_of_week != 0
    return DatedEffects(days, months, bool(labels_end), holidays, frequency=frequency)


def _on_grid(place: Placement, frequency: str | None) -> Placement:
    """With a row for each period from the first to the last, whether or not the series has one."""
    positions = np.arange(place.positions.min(), place.positions.max() + 1)
    covariates = {name: on_grid(x, place.positions) for name, x in place.covariates.items()}
    times = place.times if frequency else None
    if times is not None and (timetable := timetable_of(frequency)):
        times = timetable.times_of(timetable.ranks(times[-1:])[0] + positions, times)
    elif times is not None:
        seconds = times.tz_localize(None).to_numpy().astype("M8[s]").view("i8").astype(float)
        times = pd.DatetimeIndex(
            np.rint(bridged(on_grid(seconds, place.positions))).astype("M8[s]")
        )
    return Placement(positions, times, covariates)
