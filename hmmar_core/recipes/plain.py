"""The recipe that does as it is told: one transform, one grid, one criterion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..errors import InputError
from ..inference.doubts import doubts
from ..model.mix import Member, Mix
from ..model.uncertainty import Uncertainty
from ..search.cell import Cell
from ..search.choice import Choice, choose
from ..search.maximum import CellJob
from ..season.anchor import Anchor
from ..season.estimation import estimate_season
from ..season.rates import estimate_rates
from ..series.preparation import Preparation
from ..series.sample import Sample
from .explanation import describe_season
from .recipe import Outcome, Recipe, Setup


@dataclass(frozen=True)
class Plain(Recipe):
    def set_up(self, history: Sample) -> Setup:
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
            if counts:
                season = estimate_rates(history, place, periods, self.holidays, tested=False)
            elif found := estimate_season(
                history, place, periods, self.holidays, tested=False, logs=self.transform.logs
            ):
                season = found.season
            if season is None or (periods and not season.periods):
                raise InputError(
                    f"A season of {self.season} takes {2 * sum(periods)} values, and the series "
                    f"has {len(history.values)}. Supply more data, or leave the season out."
                )
            sample = preparation.sample(season.adjust(history, place, preparation))
        jobs = [CellJob(sample, spec, plan.search) for spec in plan.specs]
        return Setup(history, jobs, [preparation] * len(jobs), season, anchor)

    def choose(self, setup: Setup, cells: Sequence[Cell]) -> Choice:
        return choose(cells, setup.jobs[0].sample, self.plan.search, self.plan.criterion)

    def finish(self, setup: Setup, cells: Sequence[Cell], choice: Choice) -> Outcome:
        members = members_of(
            choice, setup.preparations[0], self.average, self.parameter_uncertainty
        )
        said = describe_season(setup.season, setup.history.calendar) if setup.season else []
        mix = Mix(members, setup.season, setup.anchor)
        return Outcome(mix, choice, explanation=said)

    def warnings(self, outcome: Outcome) -> list[str]:
        return doubts(outcome.choice)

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
