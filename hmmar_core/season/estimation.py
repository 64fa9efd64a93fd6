"""Estimating all of a season: the effects that follow the dates, and then the cycles of steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..series import calendar
from ..series.sample import Sample
from .dated import DatedEffects, Placement
from .decomposition import Cycle, find_cycles, mean_square, steady_shape
from .events import EventFit
from .grid import Grid
from .holidays import Holidays
from .shape import Season
from .year import year_harmonics

_ADDITIVE_LEAD = 2.0  # in log-likelihood: the season of a positive series usually grows with it


class Estimate(NamedTuple):
    season: Season
    # The cycles' effects at each past position, as the earlier cycles alone foretold them: those of
    # each steady shape by its period, and of the drifting ones under None.
    foretold: dict[int | None, Floats]


class _Parts(NamedTuple):
    """Of the series or of its log."""

    dated: DatedEffects
    periods: list[int]
    cycles: list[Cycle]
    left: Floats  # the values, less their dated effects

    @classmethod
    def of(
        cls,
        values: Floats,
        grid: Placement,
        dated: DatedEffects,
        periods: Sequence[int],
        test: bool,
    ) -> "_Parts":
        left = values - dated.effects(grid)
        left[np.isinf(left)] = np.nan
        exog = np.column_stack([np.empty((len(left), 0)), *grid.covariates.values()])
        return cls(dated, *find_cycles(left, exog, periods, test), left)

    def log_fit(self, log_slopes: Floats | float) -> float:
        """The log-likelihood of the prediction errors, up to a constant, in the series' units."""
        errors = self.cycles[-1].errors if self.cycles else np.diff(self.left, prepend=np.nan)
        known = np.isfinite(errors)
        jacobian = np.broadcast_to(log_slopes, errors.shape)[known].sum()
        return float(-known.sum() / 2 * np.log(mean_square(errors) + 1e-300) - jacobian)


def estimate_season(
    history: Sample,
    place: Placement,
    periods: Sequence[int],
    holidays: Holidays | None = None,
    *,
    tested: bool,
    logs: bool = False,
) -> Estimate | None:
    """The season of `periods`, shortest first; if `tested`, of those that the series shows.

    With `logs`, what is left will be logged, so the season must be multiplicative. Only a `tested`
    season, which is `auto`'s, takes in closed days and the effects of covariates.
    """
    levels, grid, counted, yearly, year, given = Grid.of(history, place, periods, holidays, tested)
    frequency = history.calendar if place.times is not None else None
    with_covariates = tested and suits_seasonal_lags(frequency, counted, len(levels))

    def parts_of(values: Floats, wanted: Sequence[int], test: bool) -> _Parts:
        dated = given
        if holidays or yearly or (with_covariates and grid.covariates):
            dated = _dated(values, grid, given, counted, year, tested, with_covariates)
        return _Parts.of(values, grid, dated, wanted, test)

    multiplicative = bool(np.nanmin(levels) > 0)
    parts = parts_of(np.log(levels) if multiplicative else levels, counted, tested)
    dated = parts.dated
    if not (
        parts.cycles or dated.events or dated.zero_on or dated.holidays or len(dated.harmonics)
    ):
        return None
    if multiplicative and not logs:
        additive = parts_of(levels, parts.periods, False)
        if additive.log_fit(0.0) - parts.log_fit(np.log(levels)) > _ADDITIVE_LEAD:
            multiplicative, parts = False, additive
    return _estimate(parts, grid, multiplicative, yearly, with_covariates)


def renewed_season(history: Sample, place: Placement, known: Season) -> Season | None:
    """New cycles for a season with seasonal lags, whose dated effects suit `place` and stay.

    None if the series now closes on other days.
    """
    levels, grid, counted, yearly, _, given = Grid.of(
        history, place, known.periods, known.dated.holidays, tested=True
    )
    if (given.zero_on, given.skipped) != (known.dated.zero_on, known.dated.skipped):
        return None
    values = np.log(levels) if known.multiplicative else levels
    parts = _Parts.of(values, grid, known.dated, counted, test=False)
    return _estimate(parts, grid, known.multiplicative, yearly, steady=True).season


def suits_seasonal_lags(frequency: str | None, periods: Sequence[int], length: int) -> bool:
    """Whether the series is of days or shorter steps, with cycles enough for lags across them."""
    if not periods or length < max(8 * periods[0], 56):
        return False
    if frequency:
        return calendar.days_a_step(frequency) == 1
    return periods[0] in (5, 7) or (periods[0] >= 24 and periods[0] not in (26, 52, 53, 365))


def _estimate(
    parts: _Parts, grid: Placement, multiplicative: bool, yearly: list[int], steady: bool
) -> Estimate:
    dated, periods, cycles, left = parts
    has_year = len(dated.harmonics) or any(name.startswith("date ") for name in dated.events)
    if dated.holidays and grid.times is not None:
        dated = replace(dated, holidays=dated.holidays.pinned(grid.times[-1].year))
    left = left - dated.covariates_effect(grid, apart_from=())
    # What the intervals would miss, because the effects were fitted to the values that they adjust.
    step = sum(mean_square(np.diff(c.errors)) - mean_square(np.diff(c.remainder)) for c in cycles)
    most = sum(mean_square(c.errors) - mean_square(c.remainder) for c in cycles)
    past = np.sum([cycle.effects for cycle in cycles], axis=0) if cycles else np.empty(0)
    shapes = {period: steady_shape(left, period) for period in periods if steady}
    season = Season(
        periods=(*periods, *(yearly if has_year else ())),
        multiplicative=multiplicative,
        past=past,
        shapes=tuple(cycle.effects[-cycle.period :] for cycle in cycles),
        memory=cycles[0].memory if cycles else 0.0,
        step_variance=max(step / 2, 0.0),
        most_variance=max(most, 0.0),
        dated=dated,
        steady=tuple(shape for shape, _ in shapes.values()),
    )
    drifting = past + sum(np.nan_to_num(cycle.remainder - cycle.errors) for cycle in cycles)
    return Estimate(season, {None: drifting, **{n: own for n, (_, own) in shapes.items()}})


def _dated(
    values: Floats,
    grid: Placement,
    given: DatedEffects,
    counted: Sequence[int],
    year: float | None,
    tested: bool,
    with_covariates: bool,
) -> DatedEffects:
    period = max((one for one in counted if 2 * one <= len(values)), default=1)
    search = year is not None and len(values) >= 1.98 * year
    # A week's label may be its first day or its last, and the holidays show which.
    readings = [given, replace(given, labels_end=not given.labels_end)]
    fits = [
        EventFit(values, grid, reading, period).estimate(search, with_covariates)
        for reading in readings[: 2 if given.days > 1 and given.holidays else 1]
    ]
    dated = fits[-1][0] if fits[-1][1] < 0.97 * fits[0][1] else fits[0][0]
    if year is None or grid.times is None:
        return dated
    left = values - dated.effects(grid) - dated.covariates_effect(grid, ())
    left -= dated.profile("season", grid) if "season" in dated.profiles else 0.0
    return replace(
        dated, harmonics=year_harmonics(left, dated.span(grid.times).year_shares, year, tested)
    )
