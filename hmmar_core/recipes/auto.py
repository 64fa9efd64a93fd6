"""The recipe that decides for itself: the season, logs, differences, and a mix of sound fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..forecast.filtering import Filtering
from ..inference.suitability import shown_season
from ..limits import FEWEST_FOR_A_BASELINE
from ..model.mix import Member, Mix
from ..parts.distribution import Distribution
from ..progress import progress_bar
from ..search.choice import Choice
from ..search.rounds import Rounds
from ..season.anchor import Anchor
from ..season.borrowed import Borrowed, Estimates
from ..season.dated import Placement
from ..season.estimation import estimate_season
from ..season.grid import Grid
from ..season.lending import evidence_of
from ..season.set_aside import SetAside, launch_row
from ..series.calendar import natural_seasons
from ..series.exclusion import check_some_are_left
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from . import covariates, new_item, simple, sparse
from .auto_fits import AutoFits
from .continuous import Continuous
from .explanation import (
    describe_borrowing,
    describe_effects,
    describe_set_aside,
    explain,
    holidays_hint,
    last_value_doubt,
)
from .recipe import Earlier, Outcome, Recipe, impossible_values
from .renewal import Renewal
from .weights import LEAST_WEIGHT, Candidate, weights_of

_NOT_WITH = "auto chooses the form of its models, so it cannot be combined with {}."


@dataclass(frozen=True)
class Auto(Recipe[AutoFits]):
    """A `transform` settles what it names, and `auto` decides the rest."""

    borrowed: Borrowed | None = None  # from other series of its kind

    takes_any_covariate = True

    def __post_init__(self) -> None:
        super().__post_init__()
        plan = self.plan
        for name, changed in (
            ("criterion", plan.criterion != "bic"),
            ("intercept", not plan.specs[0].intercept),
            ("hold_back", plan.hold_back is not None),
            ("min_sigma", plan.search.min_sigma > 0),
        ):
            if changed:
                raise InputError(f"auto sets {name} itself. Leave one of the two out.")
        if any(spec.breaks for spec in plan.specs):
            raise InputError(_NOT_WITH.format("breaks"))
        spec = plan.specs[0]
        if (
            plan.search.warm_start
            or spec.shared
            or spec.lags
            or spec.mean_adjusted
            or any(one.fixed for one in plan.specs)
        ):
            raise InputError(
                _NOT_WITH.format(
                    "shared, fixed, lags, mean_adjusted, an order for each regime or warm_start"
                )
            )

    @property
    def seasonal(self) -> bool:
        return True

    def check(self, history: Sample) -> None:
        if history.driver_names or None not in history.parts:
            raise InputError(_NOT_WITH.format("transition_exog or groups"))
        if np.isnan(history.values).all():
            raise InputError("The series is too short: it has no values.")
        check_some_are_left(history)
        self.check_dates(history)
        self.bounds.check(self.exclude.marked(history))
        history.check_categories()
        self.plan.specs[0].distribution_kind.check_values(history)

    def usable_covariates(self, past: Sample) -> list[int]:
        """Also those whose effects it borrows."""
        usable = super().usable_covariates(past)
        lent = self.borrowed.ranges if self.borrowed else ()
        return [n for n, name in enumerate(past.exog_names) if n in usable or name in lent]

    @property
    def fewest_at_an_origin(self) -> int:
        return FEWEST_FOR_A_BASELINE if self.borrowed else super().fewest_at_an_origin

    def run(self, history: Sample, workers: int, progress: bool = False) -> Outcome:
        """How many fits it will take is not known beforehand, so the bar has one step."""
        with progress_bar(progress, "Fitting", 1, "job") as advance:
            outcome = super().run(history, workers)
            advance(1)
        return outcome

    def fit(self, history: Sample, earlier: Earlier | None = None) -> Rounds[AutoFits]:
        """There is no incumbent: a mix's weights move smoothly, where a winner would flip."""
        history = self.exclude.marked(history)
        self.check(history)
        fits = yield from self._fit_members(history.blanked, earlier)
        if history.excluded is not None:
            fits = replace(fits, history=history, anchor=Anchor.of(history))
        return replace(fits, cells=[member.cell for member in (*fits.fitted, *fits.settled)])

    def evidence(self, history: Sample) -> Estimates | None:
        """What the series can lend to others. See `Pool`."""
        history = self.exclude.marked(history)
        self.check(history)
        fits, _, grid = self._set_up(history.blanked)
        return evidence_of(grid, of_counts=bool(self._sparse_kind(grid.values, fits.periods)))

    def _set_up(self, history: Sample) -> tuple[AutoFits, Placement, Grid]:
        launch = launch_row(history.values)
        past = history.window(launch, len(history.values)) if launch else history
        place = Anchor.of(past).own_place(past)
        periods = natural_seasons(history.calendar) if self.season is None else (self.season,)
        periods = tuple(period for period in periods if period > 1)
        start = SetAside(int(place.positions[0]) if launch else None)
        fits = AutoFits(
            history, anchor=Anchor.of(history), periods=periods, set_aside=start, past=past
        )
        borrowed = self.borrowed if np.nanmin(past.values) >= 0 else None
        return fits, place, Grid.of(past, place, periods, self.holidays, True, borrowed)

    def _fit_members(self, history: Sample, earlier: Earlier | None) -> Rounds[AutoFits]:
        fits, place, grid = self._set_up(history)
        if alone := new_item.alone(fits, place, grid):
            return alone
        if kind := self._sparse_kind(grid.values, fits.periods):
            return sparse.with_members(fits, place, grid, kind)
        if simple.allows_no_fit(grid.values):  # it may still have closed steps
            estimate = None if grid.dated.is_empty else estimate_season(grid)
            return replace(fits, season=estimate.season if estimate else None)
        if earlier and earlier.still_suits:
            renewal = Renewal(earlier.mix, earlier.name)
            if renewed := (yield from renewal.fit(fits, place, grid, self.plan.search)):
                return renewed
        fits = yield from Continuous(self.plan, self.transform).fit(fits, place, grid)
        return new_item.beside_the_others(fits, place, grid)

    def _sparse_kind(self, values: Floats, periods: Sequence[int]) -> type[Distribution] | None:
        if self.of_counts and not simple.is_constant(values):
            return self.plan.specs[0].distribution_kind
        free = self.transform == Transform() and self.plan.allows_one_regime
        return sparse.kind_of(values, periods) if free else None

    def choose(self, fits: AutoFits, or_degenerate: bool = False) -> Choice:
        candidates, weights = self._weighed(fits)
        best = candidates[int(weights.argmax())]
        alike = best.preparation, best.motion
        family = [one.cell for one in candidates if (one.preparation, one.motion) == alike]
        return Choice(family, best.cell, _with_excluded_values(best, fits), self.plan.search, "bic")

    def finish(self, fits: AutoFits, choice: Choice) -> Outcome:
        candidates, weights = self._weighed(fits)
        ranking = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        # One plain member stays however light it is, to go on after a zero or from few values.
        plain = [not (one.preparation.transform.logs or one.preparation.lags) for one in candidates]
        spare = [n for n in ranking if plain[n]][:1]
        kept = [n for n in ranking if weights[n] >= LEAST_WEIGHT or n in spare]
        weights = weights[kept] / weights[kept].sum()
        chosen = [candidates[n] for n in kept]
        chosen[0] = chosen[0]._replace(cell=choice.winner)
        history = fits.history
        past = fits.past
        season = fits.season
        before_launch = len(history.values) - len(past.values)
        members = tuple(
            one.member(weight, before_launch, season.optimism if season else 1.0)
            for one, weight in zip(chosen, weights, strict=True)
        )
        never_negative = fits.set_aside.returns or bool(np.nanmin(history.blanked.values) >= 0)
        mix = Mix(
            members,
            season,
            fits.anchor,
            never_negative,
            history.exog_names,
            fits.set_aside,
            self.exclude,
            categories=history.categories,
            bounds=self.bounds,
            blank_covariates=history.blank_covariates,
        )
        table = pd.DataFrame(map(_row, weights, chosen))
        sentences = describe_set_aside(mix, history)
        if chosen[0].why:
            sentences.append(chosen[0].why)
        else:
            sentences += explain(mix, table, past, fits.periods, self.season, self.transform)
        if self.bounds:
            sentences.append(f"The forecasts stay {self.bounds}, as the bounds say.")
        hint = holidays_hint(past, season.periods) if season and not self.holidays else None
        doubts = [
            *filter(None, [last_value_doubt(fits.set_aside)]),
            *covariates.doubts(past, season),
        ]
        sentences += (
            describe_effects(mix, history)
            + describe_borrowing(self.borrowed, mix)
            + covariates.notes(past, season)
        )
        doubts += impossible_values(mix, history)
        return Outcome(mix, choice, table, [*sentences, *fits.notes, *filter(None, [hint])], doubts)

    def warnings(self, outcome: Outcome) -> list[str]:
        sample, found = outcome.choice.sample, list(outcome.doubts)
        if self.season is None and sample.calendar is None and (period := shown_season(sample)):
            found.append(
                f"The series has no calendar, but seems to repeat every {period} steps. "
                f"If so, set season to {period} (--season {period})."
            )
        return found

    def narrowed(self, outcome: Outcome) -> Self:
        """All is chosen afresh, but several regimes are tried only where they earned weight."""
        earned = {(member.model.regimes, member.model.order) for member in outcome.mix.members}
        specs = [s for s in self.plan.specs if s.regimes == 1 or (s.regimes, s.order) in earned]
        return replace(self, plan=replace(self.plan, specs=specs)) if specs else self

    def _weighed(self, fits: AutoFits) -> tuple[list[Candidate], Floats]:
        candidates = fits.fitted
        weights = weights_of(candidates) * (1 - sum(fits.settled_weights))
        weights = np.append(weights, fits.settled_weights)
        if weights.any():
            return [*candidates, *fits.settled], weights / weights.sum()
        past, season = fits.past, fits.season
        if season:
            past = season.adjust(past, Anchor.of(past).own_place(past), Preparation(covariates=()))
        return [simple.member(past)], np.ones(1)


def _with_excluded_values(candidate: Candidate, fits: AutoFits) -> Sample:
    """Its sample, with the excluded values prepared like the others."""
    history = fits.history
    if history.excluded is None:
        return candidate.sample
    assert candidate.cell.model is not None
    since_launch = history.window(len(history.values) - len(fits.past.values), len(history.values))
    member = Member(1.0, candidate.cell.model, candidate.preparation)
    mix = Mix((member,), fits.season, Anchor.of(since_launch), set_aside=fits.set_aside)
    return Filtering(mix, since_launch, 0).sample_of(member)


def _row(weight: float, candidate: Candidate) -> dict[str, object]:
    cell = candidate.cell
    return {
        "weight": weight,
        "transform": candidate.preparation.transform.kind,
        "motion": candidate.motion,
        "regimes": cell.spec.regimes,
        "order": cell.spec.order,
        "loglik": cell.loglik,
        "n_params": cell.n_params,
        "n_obs": cell.n_obs,
        "noise": cell.spec.noise,
        "lags": cell.spec.lag_words,
        "volatility": cell.spec.volatility,
    }
