"""The regression of a series on all its terms, on the scale that suits it best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags
from .borrowed import LOG_NOISE
from .dated import DatedEffects
from .grid import Grid
from .regression.counts import Counts
from .regression.fitting import Regression, regress
from .regression.remainder import Remainder, Wandering
from .regression.ridge import Block
from .scale import FACTORS_LEAD, Scale
from .shifts import lasting_shift
from .terms.covariates import Covariates
from .terms.cycles import Cycles, Wave
from .terms.shift import LevelShift
from .terms.special_days import SpecialDays
from .terms.term import Term
from .terms.year import Year, YearWave

TERMS: tuple[type[Term], ...] = (Cycles, Year, SpecialDays, Covariates, LevelShift)

_MOST_YEARS = 10
_MOST_STEPS = 27_000  # three years of hours
_STEPS_WITHOUT_HOLIDAYS = 3000  # that are shorter than a day
_VALUES_TO_LEAVE_THE_OTHERS_SCALE = 60
_STEPS_TO_CHOOSE_A_SCALE = 700
_FEWEST_TO_CHOOSE_A_SCALE = 100
_ROUNDS = 5
_ROUNDS_FOR_OTHERS = 4
_LIGHT_PENALTY = 2.0  # as `Block.floor`
_TRIAL_ROUNDS = 3
_ROUNDS_FOR_COUNTS = 10
_OPTIMISM = 1.4  # each degree of freedom counts for more, as the terms were chosen too
_DETAIL = 0.75  # of a day; see `Wandering`. Tuned on hourly power and bicycles
_LABELS_LEAD = 3.0  # in log-likelihood, for reading a week's label as pandas does


@dataclass(frozen=True, eq=False)
class Effects:
    grid: Grid  # with the values on the `scale`
    scale: Scale
    fit: Regression

    @property
    def optimism(self) -> float:
        """How much larger the errors will be on new values than on those that were fitted."""
        dof = self.fit.posterior.effective_dof
        dated = sum(
            one
            for key, one in zip(self.fit.ridge.keys, dof, strict=True)
            if key and not isinstance(key, Wave)
        )
        share = min(_OPTIMISM * dated / self.fit.rows.sum(), 0.6)
        return float(np.sqrt((1 + share) / (1 - share)))

    @property
    def share_borrowed(self) -> float:
        """How far other series decide the coefficients that they have lent, from 0 to 1."""
        ridge, dof = self.fit.ridge, self.fit.posterior.effective_dof
        sizes = np.abs(self.fit.posterior.coefs / ridge.sizes)[ridge.is_borrowed]
        return float(1 - sizes @ dof[ridge.is_borrowed] / sizes.sum()) if sizes.any() else 0.0

    @property
    def dated(self) -> DatedEffects:
        """All but the cycles of steps."""
        dated = self.grid.dated
        for term in TERMS:
            dated = term(self.grid).stored(dated, self.fit.coefs)
        return dated


def has_terms(grid: Grid) -> bool:
    """Whether there is more to estimate than cycles of steps."""
    is_daily = grid.tested and grid.steps_a_day == 1
    return bool(
        grid.dated.holidays or grid.year or grid.place.covariates or grid.borrowed or is_daily
    )


def estimate_effects(grid: Grid, scales: Sequence[Scale]) -> Effects:
    """The first of the `scales` is preferred."""
    grid = grid.last(_steps_used(grid))
    effects = _first_fit(grid, scales)
    residuals = effects.grid.values - effects.fit.effects()
    if not grid.of_counts and (shift := lasting_shift(residuals, 1, grid.window)):
        effects = _first_fit(replace(grid, shift=int(grid.place.positions[shift.step])), scales)
    return _with_suggested_terms(effects, _ROUNDS, _DETAIL * effects.grid.steps_a_day)


def lightly_penalised_effects(grid: Grid, scale: Scale) -> Effects:
    """For other series to borrow. Shrunk estimates would make their common effect look smaller."""
    grid = _on(scale, replace(grid.last(_steps_used(grid)), for_others=True))
    blocks = [
        block
        if isinstance(block.keys[0], YearWave)
        else replace(block, floor=_LIGHT_PENALTY, least_evidence=-np.inf)
        for block in _blocks(grid, TERMS)
    ]
    effects = Effects(grid, scale, _fitted(grid, blocks, _ROUNDS_FOR_OTHERS))
    return _with_suggested_terms(effects, _ROUNDS_FOR_OTHERS)


def _with_suggested_terms(effects: Effects, rounds: int, detail: float = 0) -> Effects:
    """Fitted again, if the residuals point to further columns."""
    grid, fit = effects.grid, effects.fit
    suggested = [block for term in TERMS for block in term(grid).suggested(fit)]
    if not suggested:
        return effects
    return replace(effects, fit=_fitted(grid, [*fit.blocks, *suggested], rounds, detail))


def _first_fit(grid: Grid, scales: Sequence[Scale]) -> Effects:
    """Of the terms that are always tried."""
    is_new = grid.borrowed and np.isfinite(grid.values).sum() < _VALUES_TO_LEAVE_THE_OTHERS_SCALE
    scale = (
        scales[0]
        if is_new or len(scales) == 1
        else _best_scale(replace(grid, borrowed=None), scales)
    )
    grid = _on(scale, grid).with_profiles()
    if grid.dated.days > 1 and grid.dated.holidays:
        grid = _with_the_best_labels(grid)
    return Effects(
        grid, scale, _fitted(grid, _blocks(grid, TERMS), _ROUNDS, _DETAIL * grid.steps_a_day)
    )


def _steps_used(grid: Grid) -> int:
    if grid.steps_a_day > 1 and not grid.dated.holidays:
        return max(_STEPS_WITHOUT_HOLIDAYS, 4 * max(grid.counted, default=0))
    return min(round(_MOST_YEARS * grid.year), _MOST_STEPS) if grid.year else _MOST_STEPS


def _on(scale: Scale, grid: Grid) -> Grid:
    values = grid.values if grid.of_counts else scale.of(grid.values)
    return replace(grid, values=values, by_factors=scale.multiplicative)


def _blocks(grid: Grid, terms: Sequence[type[Term]]) -> list[Block]:
    return [block for term in terms for block in term(grid).blocks()]


def _fitted(grid: Grid, blocks: Sequence[Block], rounds: int, detail: float = 0) -> Regression:
    rows = np.isfinite(grid.values)
    remainder: Remainder
    if grid.of_counts:
        span = max([len(rows) / 8, *(2 * period for period in grid.cycles)])
        remainder = Counts(grid.values[rows], max(span, grid.year or 0) * rows.mean())
        rounds = _ROUNDS_FOR_COUNTS
    else:
        prior = grid.priors.get(LOG_NOISE)
        usual_noise = float(np.exp(prior.mean)) if prior else None
        periods = [_open_steps(rows, period) for period in grid.cycles]
        remainder = Wandering(grid.values[rows], periods, detail, usual_noise)
    return regress(blocks, rows, remainder, grid.priors, rounds)


def _open_steps(rows: Flags, period: int) -> int:
    """The length of a cycle, once the rows are taken as consecutive."""
    whole_cycles = rows[len(rows) % period :].reshape(-1, period)
    return int(whole_cycles.any(axis=0).sum())


def _log_likelihood(grid: Grid, terms: Sequence[type[Term]]) -> float:
    fit = _fitted(grid, _blocks(grid, terms), _TRIAL_ROUNDS)
    return fit.remainder.log_likelihood(fit.posterior)


def _best_scale(grid: Grid, scales: Sequence[Scale]) -> Scale:
    recent = grid.last(max(_STEPS_TO_CHOOSE_A_SCALE, 4 * max(grid.cycles, default=0)))
    recent = recent if np.isfinite(recent.values).sum() > _FEWEST_TO_CHOOSE_A_SCALE else grid
    values = recent.values[np.isfinite(recent.values)]
    fits: list[float] = []
    for scale in scales:
        slopes = scale.log_slopes(values)
        fit = _log_likelihood(
            _on(scale, recent), [term for term in TERMS if term is not SpecialDays]
        )
        fit += slopes.mean() * (len(slopes) - 1)  # the level takes one value
        fits.append(fit if fits else fit + FACTORS_LEAD)
        if fits[-1] < max(fits) - FACTORS_LEAD:  # and the next would be worse still
            break
    return scales[int(np.argmax(fits))]


def _with_the_best_labels(grid: Grid) -> Grid:
    """A week's label may be its first day or its last, and the holidays show which."""
    other = replace(grid, dated=replace(grid.dated, labels_end=not grid.dated.labels_end))
    usual, unusual = (_log_likelihood(reading, TERMS) for reading in (grid, other))
    return other if unusual > usual + _LABELS_LEAD else grid
