"""`auto` on a series that is neither sparse nor too plain to fit: its season, and its members."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..search.plan import Plan
from ..search.rounds import Rounds, together
from ..season.dated import Placement
from ..season.effects import has_terms
from ..season.estimation import Estimate, estimate_season, with_new_cycles
from ..season.grid import Grid
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from . import clustering, covariates
from .auto_fits import AutoFits
from .averaged_lags import averaged_lags, beside_regimes
from .boldness import usual_level
from .recent_lags import RecentLags
from .regime_search import regime_searches
from .seasonal_lags import SeasonalLags
from .weights import FAMILIES_SEARCHED, Candidate, weights_of


def _is_new(grid: Grid, estimate: Estimate) -> bool:
    """Whether its cycles may come from the regression, as a short series borrows them."""
    return bool(grid.borrowed) and not estimate.season.steady


@dataclass(frozen=True)
class Continuous:
    plan: Plan
    transform: Transform

    def fit(self, fits: AutoFits, place: Placement, grid: Grid) -> Rounds[AutoFits]:
        logs = Transform("log" if self.transform.logs else "none")
        self.plan.check(Preparation(logs, covariates=()).sample(fits.past))
        fits, estimate = self._cleaned(fits, place, grid)
        history = fits.past
        season = fits.season
        recent = RecentLags(self.plan, self.transform)

        adjusted = season.adjust(history, place, Preparation(covariates=())) if season else history
        hold_back = recent.hold_back(adjusted.keeping([]))
        taken = covariates.for_the_members(history, place, season, hold_back)
        if season and taken:
            season = covariates.without_their_effects(season)
            fits = replace(fits, season=season)
            adjusted = season.adjust(history, place, Preparation(covariates=taken))
        is_open = ~np.isnan(adjusted.values)
        offset = season.offset if season else 0.0
        positive = bool(np.min([history.values[is_open] + offset, adjusted.values[is_open]]) > 0)
        counted_steps = replace(adjusted.keeping([]), hold_back=hold_back)
        observed = counted_steps.response[counted_steps.observed]
        log_slope = -np.log(observed).mean() if positive and len(observed) else 0.0

        level = usual_level(adjusted.values[is_open])

        singles = list(recent.single_jobs(adjusted, place.positions, taken, hold_back, positive))
        cells = yield [job for _, job in singles]
        fitted = [
            Candidate(preparation, job.sample, cell, log_slope * preparation.transform.logs, level)
            for (preparation, job), cell in zip(singles, cells, strict=True)
        ]
        weights = weights_of(fitted)
        long_lags: list[Candidate] = []
        long_weights: Floats = np.empty(0)
        if not taken and (family := self._long_lags(history, place, estimate, positive)):
            long_lags, long_weights = yield from family.weighed(fitted, weights, self.plan.search)
        follows_cycles = bool(long_lags and season and season.steady)
        if follows_cycles:  # the recent lags then have too little weight to repay a wide search
            searches = regime_searches(self.plan, fitted, weights * (1 - long_weights.sum()), 1)
        else:
            searches = regime_searches(self.plan, fitted, weights, FAMILIES_SEARCHED)
        if not follows_cycles and self._may_add_memory and clustering.clusters(adjusted.values):
            searches.append(clustering.with_memory(fitted, weights, self.plan.search))
        others = [member for members in (yield from together(searches)) for member in members]
        if long_lags and not follows_cycles:
            long_weights = beside_regimes(long_lags, long_weights, others)
        return replace(
            fits,
            fitted=[*fitted, *others] if self.plan.allows_one_regime else others,
            settled=long_lags,
            settled_weights=long_weights.tolist(),
        )

    def _cleaned(
        self, fits: AutoFits, place: Placement, grid: Grid
    ) -> tuple[AutoFits, Estimate | None]:
        """With its outliers set aside, and the cycles that the other values show."""
        past = fits.past
        estimate = estimate_season(grid, self.transform.logs)
        rough = estimate is None and clustering.clusters(past.values)
        set_aside = fits.set_aside.with_outliers(
            past, place, fits.periods, estimate and estimate.season, rough
        )
        if set_aside.outliers:
            past = set_aside.cleaned(past, place.positions)
            grid = grid.with_values(past.values, place)
            if (
                estimate and has_terms(grid) and not _is_new(grid, estimate)
            ):  # the regression has allowed for the outliers
                estimate = with_new_cycles(grid, estimate.season)
            else:
                estimate = estimate_season(grid, self.transform.logs)
        season = estimate and estimate.season
        return replace(fits, past=past, set_aside=set_aside, season=season), estimate

    @property
    def _may_add_memory(self) -> bool:
        """Unless the grid has its own, or lacks one regime."""
        remembers = any(spec.volatility_kind.remembers for spec in self.plan.specs)
        return self.plan.allows_one_regime and not remembers

    def _long_lags(
        self, history: Sample, place: Placement, estimate: Estimate | None, positive: bool
    ) -> SeasonalLags | None:
        """The family whose lags reach far back, if the series has one and the grid allows it."""
        single = any(spec.regimes == 1 and spec.order for spec in self.plan.specs)
        if not single or self.transform.differences:
            return None
        transforms = [self.transform]
        if self.transform.kind == "none" and positive:
            transforms.append(Transform("log", self.transform.scale))
        if not (estimate and estimate.season.steady):
            return averaged_lags(history, place, estimate, transforms)
        periods = [len(shape) for shape in estimate.season.steady]
        if periods == [24] and (history.calendar or "h") == "h":
            periods.append(168)  # the lags can do with fewer weeks than a shape, and need no dates
        return SeasonalLags(history, place, estimate, periods, transforms)
