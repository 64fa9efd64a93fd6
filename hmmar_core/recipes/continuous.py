"""`auto` on a series that is neither sparse nor too plain to fit: its season, and its members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..search.plan import Plan
from ..search.rounds import Rounds, together
from ..season.dated import Placement
from ..season.estimation import Estimate, estimate_season
from ..season.holidays import Holidays
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from . import clustering, covariates
from .auto_fits import AutoFits
from .recent_lags import RecentLags
from .regime_search import regime_searches
from .seasonal_lags import SeasonalLags
from .weights import FAMILIES_SEARCHED, Candidate, weights_of


@dataclass(frozen=True)
class Continuous:
    plan: Plan
    transform: Transform
    holidays: Holidays | None

    def fit(self, fits: AutoFits, place: Placement) -> Rounds[AutoFits]:
        logs = Transform("log" if self.transform.logs else "none")
        varying = Preparation(logs, covariates=covariates.varying(fits.past))
        self.plan.check(varying.sample(fits.past))
        fits, estimate = self._cleaned(fits, place)
        history = fits.past
        season = fits.season
        recent = RecentLags(self.plan, self.transform)

        adjusted = season.adjust(history, place, Preparation()) if season else history
        hold_back = recent.hold_back(adjusted)
        taken, left_out = covariates.for_the_members(adjusted, season, hold_back)
        common = Preparation(
            covariates=tuple(taken) if len(taken) < len(history.exog_names) else None
        )
        adjusted = season.adjust(history, place, common) if season else history
        is_open = ~np.isnan(adjusted.values)
        positive = bool(np.min([history.values[is_open], adjusted.values[is_open]]) > 0)
        counted_steps = replace(adjusted, hold_back=hold_back)
        observed = counted_steps.response[counted_steps.observed]
        log_slope = -np.log(observed).mean() if positive and len(observed) else 0.0

        singles = list(recent.single_jobs(adjusted, place.positions, common, hold_back, positive))
        cells = yield [job for _, job in singles]
        fitted = [
            Candidate(preparation, job.sample, cell, log_slope * preparation.transform.logs)
            for (preparation, job), cell in zip(singles, cells, strict=True)
        ]
        weights = weights_of(fitted)
        seasonal_lags, seasonal_weights = yield from self._seasonal_lags(
            history, place, estimate, positive, fitted, weights
        )
        weights *= 1 - seasonal_weights.sum()
        # Beside seasonal lags, the recent lags have too little weight to repay a wide search.
        families = 1 if seasonal_lags else FAMILIES_SEARCHED
        searches = regime_searches(self.plan, fitted, weights, families)
        if not seasonal_lags and self._may_add_memory and clustering.clusters(adjusted.values):
            searches.append(clustering.with_memory(fitted, weights, self.plan.search))
        others = [member for members in (yield from together(searches)) for member in members]
        return replace(
            fits,
            fitted=[*fitted, *others] if self.plan.allows_one_regime else others,
            settled=seasonal_lags,
            settled_weights=seasonal_weights.tolist(),
            notes=covariates.notes(left_out, history, hold_back),
            doubts=covariates.doubts(history, place.positions, season),
        )

    def _cleaned(self, fits: AutoFits, place: Placement) -> tuple[AutoFits, Estimate | None]:
        """With its outliers set aside, and the season that the other values show."""

        def estimated(sample: Sample) -> Estimate | None:
            return estimate_season(
                sample, place, fits.periods, self.holidays, tested=True, logs=self.transform.logs
            )

        past, estimate = fits.past, estimated(fits.past)
        rough = estimate is None and clustering.clusters(past.values)
        set_aside = fits.set_aside.with_outliers(
            past, place, fits.periods, estimate and estimate.season, rough
        )
        if set_aside.outliers:
            past = set_aside.cleaned(past, place.positions)
            estimate = estimated(past)
        season = estimate and estimate.season
        return replace(fits, past=past, set_aside=set_aside, season=season), estimate

    @property
    def _may_add_memory(self) -> bool:
        """Unless the grid has its own, or lacks one regime."""
        remembers = any(spec.volatility_kind.remembers for spec in self.plan.specs)
        return self.plan.allows_one_regime and not remembers

    def _seasonal_lags(
        self,
        history: Sample,
        place: Placement,
        estimate: Estimate | None,
        positive: bool,
        fitted: Sequence[Candidate],
        weights: Floats,
    ) -> Rounds[tuple[list[Candidate], Floats]]:
        """These members are for a series with a season, and for a grid that allows them."""
        single = any(spec.regimes == 1 and spec.order for spec in self.plan.specs)
        if not (estimate and estimate.season.steady and single) or self.transform.differences:
            return [], np.empty(0)
        periods = [len(shape) for shape in estimate.season.steady]
        if periods == [24] and (history.calendar or "h") == "h":
            periods.append(168)  # the lags can do with fewer weeks than a shape, and need no dates
        kinds: Any = (
            ("none", "log") if self.transform.kind == "none" and positive else [self.transform.kind]
        )
        transforms = [Transform(kind, self.transform.scale) for kind in kinds]
        family = SeasonalLags(history, place, estimate, periods, transforms)
        return (yield from family.weighed(fitted, weights, self.plan.search))
