"""Estimating all of a season: the regression's effects, and then how its cycles' shapes drift."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..series import calendar
from ..threads import one_blas_thread
from .dated import CLOSED, DatedEffects
from .decomposition import Cycle, find_cycles, mean_square, steady_shape
from .effect_sizes import effect_sizes
from .effects import Effects, estimate_effects, has_terms
from .grid import Grid
from .scale import FACTORS_LEAD, Scale, scales_for
from .shape import Season, repeated
from .shifts import Shift, lasting_shift
from .terms.cycles import Cycles

_FEWEST_VALUES = 5
_YEARS_OF_STEPS = (26, 52, 53, 365)  # the seasons of undated data that must be years


class Estimate(NamedTuple):
    season: Season
    # The cycles' effects at each past position, as the earlier cycles alone foretold them: those of
    # each steady shape by its period, and of the drifting ones under None.
    foretold: dict[int | None, Floats]


class _Cycles(NamedTuple):
    """Of what the dated effects and a lasting shift leave of the values, on some scale."""

    scale: Scale
    dated: DatedEffects
    shift: Shift | None
    left: Floats
    periods: list[int]
    cycles: list[Cycle]
    lent_shapes: tuple[Floats, ...]  # steady shapes, from position 1, that were taken out first

    @classmethod
    def of(
        cls,
        grid: Grid,
        scale: Scale,
        dated: DatedEffects,
        periods: Sequence[int],
        tested: Collection[int],
        lent_shapes: tuple[Floats, ...] = (),
    ) -> "_Cycles":
        left = (
            scale.of(grid.values)
            - dated.effects(grid.place)
            - repeated(lent_shapes, grid.place.positions)
        )
        left[np.isinf(left)] = np.nan
        period = max((one for one in grid.cycles if 3 * one <= len(left)), default=1)
        shift = lasting_shift(left, period, grid.window) if grid.tested else None
        if shift:
            shift = shift._replace(step=int(grid.place.positions[shift.step]))
            left -= shift.before(grid.place.positions)
        return cls(scale, dated, shift, left, *find_cycles(left, periods, tested), lent_shapes)

    def log_fit(self, values: Floats) -> float:
        """The log-likelihood of the prediction errors, up to a constant, in the series' units."""
        errors = self.cycles[-1].errors if self.cycles else np.diff(self.left, prepend=np.nan)
        known = np.isfinite(errors)
        jacobian = self.scale.log_slopes(values)[known].sum()
        return float(-known.sum() / 2 * np.log(mean_square(errors) + 1e-300) + jacobian)


@one_blas_thread()
def estimate_season(grid: Grid, logs: bool = False) -> Estimate | None:
    """With `logs`, what is left will be logged, so the effects must be plain factors.

    Only a tested season, which is `auto`'s, keeps the effects of the covariates.
    """
    present = np.isfinite(grid.values).sum()
    if present < (1 if grid.borrowed else 2):
        return None
    regressed = has_terms(grid) and (present >= _FEWEST_VALUES or bool(grid.borrowed))
    scales = scales_for(grid.values, with_offsets=grid.tested and regressed)
    scales = scales[:1] if logs else scales
    closed = len(grid.dated.profiles.get(CLOSED, ()))
    tested = [period for period in grid.counted if grid.tested and period != closed]
    if not regressed:  # with cycles alone, their own errors choose the scale
        cycles = _Cycles.of(grid, scales[0], grid.dated, grid.counted, tested)
        if cycles.cycles and len(scales) > 1:
            additive = _Cycles.of(grid, scales[-1], grid.dated, cycles.periods, ())
            if additive.log_fit(grid.values) - cycles.log_fit(grid.values) > FACTORS_LEAD:
                cycles = additive
        return _estimate(grid, cycles)
    effects = estimate_effects(grid, scales)
    # With few cycles of its own, the regression's shapes stand, and only what they leave may drift.
    few_cycles = effects.grid.priors and not suits_seasonal_lags(
        grid.frequency, grid.counted, len(grid.values)
    )
    shapes = (
        Cycles(effects.grid).shapes(effects.fit.coefs, only_borrowed=True) if few_cycles else {}
    )
    cycles = _Cycles.of(
        grid, effects.scale, effects.dated, grid.counted, tested, tuple(shapes.values())
    )
    if not grid.tested:  # the model takes the covariates
        cycles = cycles._replace(dated=replace(cycles.dated, coefficients=(), ranges={}))
    if estimate := _estimate(grid, cycles):
        season = _with_findings(estimate.season, effects)
        return estimate._replace(season=replace(season, optimism=effects.optimism))
    return None


def _with_findings(season: Season, effects: Effects) -> Season:
    return replace(season, share_borrowed=effects.share_borrowed, sizes=effect_sizes(effects))


def with_new_cycles(grid: Grid, known: Season) -> Estimate | None:
    """For values that have changed a little. The `known` dated effects suit the grid, and stay."""
    scale = Scale(known.multiplicative, known.offset)
    cycles = _Cycles.of(
        grid, scale, known.dated, grid.counted, [n for n in grid.counted if n not in known.periods]
    )
    if estimate := _estimate(grid, cycles):
        return estimate._replace(
            season=replace(
                estimate.season,
                optimism=known.optimism,
                share_borrowed=known.share_borrowed,
                sizes=known.sizes,
            )
        )
    return None


@one_blas_thread()
def estimate_rates(grid: Grid) -> Season | None:
    """For counts and sparse amounts: factors on their mean, which do not drift."""
    if not np.nan_to_num(grid.values).any() and not grid.borrowed:
        return None
    effects = estimate_effects(replace(grid, of_counts=True), [Scale(True)])
    dated, shapes = effects.dated, Cycles(effects.grid).shapes(effects.fit.coefs)
    if not grid.tested:
        dated = replace(dated, coefficients=(), ranges={})
        shapes = {period: shapes.get(period, np.zeros(period)) for period in grid.cycles}
    if not shapes and dated.is_empty:
        return None
    periods = (*sorted(shapes), *(grid.yearly if dated.has_year else ()))
    season = Season(
        periods, True, np.empty(0), tuple(shapes.values()), 0.0, 0.0, 0.0, _pinned(dated, grid)
    )
    past = season.cycles(grid.place.positions) if shapes else np.empty(0)
    return _with_findings(replace(season, past=past), effects)


def suits_seasonal_lags(frequency: str | None, periods: Sequence[int], length: int) -> bool:
    """Whether the series is of days or shorter steps, with cycles enough for lags across them."""
    if not periods or length < max(8 * periods[0], 56):
        return False
    if frequency:
        return calendar.days_a_step(frequency) == 1
    return periods[0] in (5, 7) or (periods[0] >= 24 and periods[0] not in _YEARS_OF_STEPS)


def _pinned(dated: DatedEffects, grid: Grid) -> DatedEffects:
    if dated.holidays and grid.place.times is not None:
        return replace(dated, holidays=dated.holidays.pinned(grid.place.times[-1].year))
    return dated


def _estimate(grid: Grid, fitted: _Cycles) -> Estimate | None:
    scale, dated, shift, left, periods, cycles, lent_shapes = fitted
    if not cycles and not lent_shapes and dated.is_empty:
        return None
    steady = grid.tested and suits_seasonal_lags(grid.frequency, grid.counted, len(left))
    # What the intervals would miss, because the effects were fitted to the values that they adjust.
    step = sum(mean_square(np.diff(c.errors)) - mean_square(np.diff(c.remainder)) for c in cycles)
    most = sum(mean_square(c.errors) - mean_square(c.remainder) for c in cycles)
    past = np.sum([cycle.effects for cycle in cycles], axis=0) if cycles else np.empty(0)
    if lent_shapes:
        past = repeated(lent_shapes, grid.place.positions) + (past if cycles else 0.0)
        periods = sorted({*periods, *map(len, lent_shapes)})
    shapes = {period: steady_shape(left, period) for period in periods if steady}
    season = Season(
        periods=(*periods, *(grid.yearly if dated.has_year else ())),
        multiplicative=scale.multiplicative,
        past=past,
        shapes=(*lent_shapes, *(cycle.effects[-cycle.period :] for cycle in cycles)),
        memory=cycles[0].memory if cycles else 0.0,
        step_variance=max(step / 2, 0.0),
        most_variance=max(most, 0.0),
        dated=_pinned(dated, grid),
        steady=tuple(shape for shape, _ in shapes.values()),
        offset=scale.offset,
        shift=shift,
    )
    drifting = past + sum(np.nan_to_num(cycle.remainder - cycle.errors) for cycle in cycles)
    foretold: dict[int | None, Floats] = {
        period: earlier for period, (_, earlier) in shapes.items()
    }
    return Estimate(season, {None: drifting, **foretold} if cycles else {})
