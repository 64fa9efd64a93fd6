"""The season of counts and sparse amounts: factors on their rate, which zeros do not upset.

Each factor is a ratio of what was seen to what was expected, shrunk towards 1 by how much of the
ratios' spread is chance. They do not drift.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import chdtrc

from ..arrays import Floats, Integers
from ..series.sample import Sample
from .dated import DatedEffects, Placement
from .days import ANY_HOLIDAY, holiday_events
from .grid import Grid
from .holidays import Holidays
from .shape import Season
from .year import year_harmonics

_SHOWN = 1e-3  # a p-value. It is strict, as sparse data are far from the test's normal law
_ROUNDS = 3
_EVENT_PRIOR = 2.0  # a holiday or a covariate must outweigh so many expected sales of no effect


def estimate_rates(
    history: Sample,
    place: Placement,
    periods: Sequence[int],
    holidays: Holidays | None = None,
    *,
    tested: bool,
) -> Season | None:
    """As `estimate_season`. A `tested` season, which is `auto`'s, takes in the covariates too."""
    grid = Grid.of(history, place, periods, holidays, tested)
    present = np.isfinite(grid.values + sum(grid.place.covariates.values()))
    values, positions = np.where(present, grid.values, 0.0), grid.place.positions
    fitting = [period for period in grid.counted if 2 * period <= len(values)]
    width = max([len(values) / 8, *(2 * period for period in fitting)])
    width = min(width, 2 * grid.year) if grid.year else width
    dated = grid.dated
    shapes: dict[int, Floats] = {period: np.zeros(period) for period in fitting}
    if not values.any():
        return None

    def expected(effects: Floats) -> Floats:
        """The slow level, times these factors."""
        factors = np.where(present, np.exp(np.nan_to_num(effects, neginf=0.0)), 0.0)
        sums = gaussian_filter1d(
            np.stack([values, factors]), width / 2, mode="constant", truncate=3
        )
        return np.asarray(factors * (sums[0] + 1e-3 * values.mean()) / (sums[1] + 1e-3))

    def cycles(apart_from: int = 0) -> Floats:
        own = (shape[(positions - 1) % n] for n, shape in shapes.items() if n != apart_from)
        return np.zeros(len(values)) + sum(own)

    def of_dates(effects: DatedEffects) -> Floats:
        return effects.effects(grid.place) + effects.covariates_effect(grid.place, ())

    for _ in range(_ROUNDS):
        for period in fitting:
            means = expected(cycles(apart_from=period) + of_dates(dated))
            shapes[period] = _phase_effects(values, means, (positions - 1) % period, tested)
        if grid.year and grid.place.times is not None:
            means = expected(cycles() + of_dates(dated))
            own = dated.components(grid.place)["year"]
            surprises = (values - means) / np.maximum(means, 0.2 * means.mean())
            working = np.where(present, own + surprises, np.nan)
            shares = dated.span(grid.place.times).year_shares
            dated = replace(dated, harmonics=year_harmonics(working, shares, grid.year, tested))
        bare = replace(dated, events={}, slopes={})
        dated = _with_events(bare, values, expected(cycles() + of_dates(bare)), grid.place, tested)

    shapes = {period: shape for period, shape in shapes.items() if shape.any() or not tested}
    found = (*shapes, *(grid.yearly if len(dated.harmonics) else ()))
    if not (found or dated.slopes or dated.holidays or dated.zero_on):
        return None
    if dated.holidays and grid.place.times is not None:
        dated = replace(dated, holidays=dated.holidays.pinned(grid.place.times[-1].year))
    past = cycles() if shapes else np.empty(0)
    return Season(found, True, past, tuple(shapes.values()), 0.0, 0.0, 0.0, dated)


def _phase_effects(values: Floats, means: Floats, phases: Integers, tested: bool) -> Floats:
    seen, expected = np.bincount(phases, values), np.bincount(phases, means) + 1e-300
    expected *= seen.sum() / expected.sum()
    # Lumpy sales vary more than Poisson's law says. That is measured within the phases.
    fitted, free = (
        means * (seen / expected)[phases],
        max(int((expected > 1e-200).sum()) - 1, 1),
    )
    lumpiness = ((values - fitted) ** 2).sum() / values.sum() * len(values) / (len(values) - free)
    lumpiness = max(lumpiness, 1e-3 * values[values > 0].mean())
    statistic = ((seen - expected) ** 2 / expected).sum() / lumpiness
    # A few lumps in phases of their own would pass any test, so it takes several to a phase.
    sure = chdtrc(free, statistic) < _SHOWN and np.count_nonzero(values) >= min(len(seen), 12)
    if statistic <= free or (tested and not sure):
        return np.zeros(len(seen))
    prior = seen.sum() / (statistic - free)
    return np.log((seen + prior) / (expected + prior))


def _with_events(
    dated: DatedEffects, values: Floats, means: Floats, place: Placement, with_covariates: bool
) -> DatedEffects:
    """A Poisson regression on the holidays and the covariates, with a prior of no effect."""
    columns: dict[str, Floats] = {}
    if dated.holidays and place.times is not None:
        span = dated.span(place.times)
        events = holiday_events(dated.holidays, span.extent).items()
        named = {
            n: span.counts(days)
            for n, days in events
            if n == ANY_HOLIDAY or n.startswith("holiday ")
        }
        columns = {name: marked for name, marked in named.items() if marked @ means > 0}
    covariates = {n: np.nan_to_num(x) for n, x in place.covariates.items() if np.nanstd(x) > 0}
    covariates = covariates if with_covariates else {}
    if not columns and not covariates:
        return dated
    sizes = np.array([1.0] * len(columns) + [np.ptp(x) for x in covariates.values()])
    table = np.column_stack([*columns.values(), *covariates.values()]) / sizes
    table = np.insert(table - means @ table / means.sum(), 0, 1.0, axis=1)
    lump = (values**2).sum() / values.sum() - (means**2).sum() / means.sum()
    prior = np.append(1e-9, np.full(len(sizes), _EVENT_PRIOR / 4)) * max(lump, 0.1 * values.mean())
    coefs = np.zeros(table.shape[1])
    for _ in range(12):
        fitted = means * np.exp(table @ coefs)
        gradient, information = (
            table.T @ (values - fitted) - prior * coefs,
            (table.T * fitted) @ table,
        )
        coefs += np.linalg.solve(information + np.diag(prior), gradient).clip(-1, 1)
    effects = (coefs[1:] / sizes).tolist()
    return replace(
        dated,
        events={name: {"step": effect} for name, effect in zip(columns, effects, strict=False)},
        slopes=dict(zip(covariates, effects[len(columns) :], strict=True)),
        centres={name: float(means @ x / means.sum()) for name, x in covariates.items()},
    )
