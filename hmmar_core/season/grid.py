"""A series as a season is estimated on it: with a row for each period, and closed days blank."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..series import calendar
from ..series.sample import Sample
from ..series.timetable import timetable_of
from .baseline import bridged
from .closures import with_closures
from .dated import DatedEffects, Placement
from .detection import on_grid
from .holidays import Holidays


class Grid(NamedTuple):
    values: Floats
    place: Placement
    counted: list[int]  # the periods that are a count of steps
    yearly: list[int]  # the one that follows the dates, if it is asked for
    year: float | None  # its exact length
    dated: DatedEffects  # with the closed days, and no other effect yet

    @classmethod
    def of(
        cls,
        history: Sample,
        place: Placement,
        periods: Sequence[int],
        holidays: Holidays | None,
        tested: bool,
    ) -> "Grid":
        frequency = history.calendar if place.times is not None else None
        values, grid = on_grid(history.values, place.positions), _on_grid(place, frequency)
        year = calendar.periods_in_a_year(frequency) if frequency else None
        counted = [period for period in periods if not (year and abs(period - year) < 1.5)]
        yearly = [period for period in periods if period not in counted]
        dated = _steps_of(place.times, frequency, holidays)
        if tested or holidays:
            has_row = np.isfinite(on_grid(np.zeros(len(history.values)), place.positions))
            marked = grid if tested else grid._replace(covariates={})
            dated = with_closures(dated, values, has_row, marked, bool(timetable_of(frequency)))
            values = values + dated.effects(grid)
            values[np.isinf(values)] = np.nan
        return cls(values, grid, counted, yearly, year if yearly else None, dated)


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
