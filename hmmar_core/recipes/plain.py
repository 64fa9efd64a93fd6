"""The recipe that does as it is told: one transform, one grid, one criterion."""

from dataclasses import dataclass, replace
from typing import Self

from ..errors import InputError
from ..inference.doubts import doubts
from ..model.mix import Member, Mix
from ..model.parameters import Parameters
from ..model.uncertainty import Uncertainty
from ..search.choice import Choice
from ..search.rounds import Rounds
from ..season.anchor import Anchor
from ..season.estimation import estimate_rates, estimate_season
from ..season.grid import Grid
from ..series.preparation import Preparation
from ..series.sample import Sample
from .explanation import describe_season
from .recipe import Earlier, Fits, Outcome, Recipe, impossible_values


@dataclass(frozen=True, eq=False, kw_only=True)
class PlainFits(Fits):
    preparation: Preparation
    sample: Sample  # which all the cells share


@dataclass(frozen=True)
class Plain(Recipe[PlainFits]):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bounds:
            raise InputError("bounds needs auto. Turn that on, or leave the bounds out.")

    def fit(self, history: Sample, earlier: Earlier | None = None) -> Rounds[PlainFits]:
        history = self.exclude.marked(history)
        plan, counts = self.plan, self.of_counts
        preparation = Preparation(
            self.transform, plan.held_back, counts=counts, **plan.specs[0].needs
        )
        sample, season, anchor = preparation.sample(history), None, None
        plan.check(sample)
        if self.seasonal:
            if None not in history.parts:
                raise InputError("A season or holidays cannot be taken out of pooled series.")
            self.check_dates(history)
            anchor, periods = Anchor.of(history), [n for n in [self.season] if n and n > 1]
            place = anchor.own_place(history)
            grid = Grid.of(history.blanked, place, periods, self.holidays, tested=False)
            if counts:
                season = estimate_rates(grid)
            elif estimate := estimate_season(grid, self.transform.logs):
                season = estimate.season
            if season is None or (periods and not season.periods):
                raise InputError(
                    f"A season of {self.season} takes {2 * sum(periods)} values, and the series "
                    f"has {len(history.values)}. Supply more data, or leave the season out."
                )
            sample = preparation.sample(season.adjust(history, place, preparation))
        warm = self._warm_start(earlier.mix, history) if earlier else None
        cells = yield plan.jobs(sample, warm)
        incumbent = warm.spec if warm else None
        return PlainFits(
            history, cells, season, anchor, incumbent, preparation=preparation, sample=sample
        )

    def _warm_start(self, earlier: Mix, history: Sample) -> Parameters | None:
        """Its model, if that describes the quantity that the grid does."""
        same_units = earlier.members[0].preparation.transform == self.transform
        same_covariates = earlier.model.exog_names == history.exog_names
        return earlier.model if same_units and same_covariates else None

    def choose(self, fits: PlainFits, or_degenerate: bool = False) -> Choice:
        return self.plan.choose(fits.cells, fits.sample, or_degenerate)

    def finish(self, fits: PlainFits, choice: Choice) -> Outcome:
        members = members_of(choice, fits.preparation, self.average, self.parameter_uncertainty)
        explanation = describe_season(fits.season, fits.history.calendar) if fits.season else []
        mix = Mix(members, fits.season, fits.anchor, exclusion=self.exclude)
        return Outcome(mix, choice, None, explanation, impossible_values(mix, fits.history))

    def warnings(self, outcome: Outcome) -> list[str]:
        return [*outcome.doubts, *doubts(outcome.choice)]

    def narrowed(self, outcome: Outcome) -> Self:
        specs = [member.model.spec for member in outcome.mix.members]
        plan = replace(self.plan, specs=specs, hold_back=self.plan.held_back, narrowed=True)
        return replace(self, plan=plan)


def members_of(
    choice: Choice, preparation: Preparation, average: bool, uncertain: bool
) -> tuple[Member, ...]:
    return tuple(
        Member(
            weight, model, preparation, Uncertainty.of(model, choice.sample) if uncertain else None
        )
        for weight, model in choice.members(average)
    )
