"""The steps that every recipe takes. They are apart so that the cells can be fitted elsewhere."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, Self

import numpy as np
import pandas as pd
from typing_extensions import TypeVar

from ..errors import InputError
from ..limits import FEWEST_OBSERVATIONS, MAX_ROWS, whole_number
from ..model.mix import Mix
from ..model.spec import Spec
from ..parts.mean.design import estimable
from ..search.cell import Cell
from ..search.choice import Choice
from ..search.plan import Plan
from ..search.rounds import Rounds, complete, fit_on_threads
from ..season.anchor import Anchor
from ..season.holidays import Holidays
from ..season.shape import Season
from ..series.bounds import Bounds
from ..series.calendar import months_a_step
from ..series.exclusion import Exclusion, doubts_of_unseen_values
from ..series.sample import Sample
from ..series.transform import Transform


@dataclass(frozen=True, eq=False)
class Fits:
    """All that a recipe has fitted, before it chooses."""

    history: Sample
    cells: Sequence[Cell] = ()
    season: Season | None = None
    anchor: Anchor | None = None
    incumbent: Spec | None = None  # the earlier mix's cell, if that mix was one of the starts


FitsT = TypeVar("FitsT", bound=Fits, default=Any)


class Earlier(NamedTuple):
    """The mix that is in service when a series is fitted again."""

    mix: Mix
    name: str  # of the series
    still_suits: bool  # whether it has today's settings, and foresaw the new values


@dataclass(frozen=True, eq=False)
class Outcome:
    mix: Mix
    choice: Choice  # among the cells prepared like the first member, which is the winner
    members: pd.DataFrame | None = None  # a row for each, where the recipe chose them
    explanation: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # that arose before the search


@dataclass(frozen=True)
class Recipe(ABC, Generic[FitsT]):
    plan: Plan
    transform: Transform = Transform()  # noqa: RUF009
    season: int | None = None
    average: bool = False
    parameter_uncertainty: bool = False
    holidays: Holidays | None = None
    exclude: Exclusion = Exclusion()  # noqa: RUF009
    bounds: Bounds = Bounds()  # noqa: RUF009

    takes_any_covariate: ClassVar[bool] = False  # be it of words, collinear or often blank

    def __post_init__(self) -> None:
        if self.season is not None:
            whole_number("season", self.season, 1, MAX_ROWS)
        for name in ("average", "parameter_uncertainty"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        if self.of_counts and self.transform != Transform():
            raise InputError(
                f"noise={self.plan.specs[0].noise!r} models the values as they are. Leave out the "
                "transform and the scale."
            )

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        """From options by name, as `Plan.of` takes them."""
        given = {f.name: options[f.name] for f in fields(cls)[1:] if f.name in options}
        given["holidays"] = Holidays.of(given.get("holidays"))
        given["exclude"] = Exclusion.of(given.get("exclude"))
        given["bounds"] = Bounds.of(given.get("bounds"))
        return cls(Plan.of(options), **given)

    @property
    def seasonal(self) -> bool:
        """Whether it deals with a season or holidays."""
        return (self.season or 1) > 1 or bool(self.holidays)

    @property
    def of_counts(self) -> bool:
        """Whether its noise is for counts or sparse amounts."""
        return not self.plan.specs[0].distribution_kind.scaled

    @property
    def fewest_at_an_origin(self) -> int:
        """The values that a backtest's first fit needs."""
        return FEWEST_OBSERVATIONS

    def check(self, history: Sample) -> None:
        """Refuse a series of which no stretch could be fitted."""
        self.plan.check(self.exclude.marked(history))

    def usable_covariates(self, past: Sample) -> list[int]:
        """Those of which it could learn something there. An event still to come is not one."""
        if not self.takes_any_covariate:
            return estimable(past)
        columns = past.exog[: len(past.values)].T
        return [n for n, column in enumerate(columns) if len(np.unique(column)) > 1]

    def check_dates(self, history: Sample) -> None:
        dated = history.calendar and Anchor.of(history).time
        if self.holidays and (not dated or months_a_step(str(history.calendar)) > 3):
            raise InputError(
                "holidays need a series with dates on a regular calendar, from quarters down to "
                "minutes. Give it such dates, or leave the holidays out."
            )

    @abstractmethod
    def fit(self, history: Sample, earlier: Earlier | None = None) -> Rounds[FitsT]:
        """`history` is in the series' own units. A refit may start from an `earlier` mix."""

    @abstractmethod
    def choose(self, fits: FitsT, or_degenerate: bool = False) -> Choice:
        """See `Grid.choose`."""

    @abstractmethod
    def finish(self, fits: FitsT, choice: Choice) -> Outcome:
        """`choice` is what `choose` gave, perhaps with the winner's regimes renumbered."""

    @abstractmethod
    def warnings(self, outcome: Outcome) -> list[str]:
        """Reasons to doubt the outcome."""

    @abstractmethod
    def narrowed(self, outcome: Outcome) -> Self:
        """The recipe for a quick refit, once a few more values have come."""

    def run(self, history: Sample, workers: int, progress: bool = False) -> Outcome:
        fit_round = partial(fit_on_threads, workers=workers, progress=progress)
        fits = complete(self.fit(history), fit_round)
        return self.finish(fits, self.choose(fits))


def impossible_values(mix: Mix, history: Sample) -> list[str]:
    """A warning, if some members cannot see an excluded value, as logs cannot see a zero."""
    unseen = np.zeros(len(history.values), dtype=bool)
    if history.excluded is not None:
        for preparation in {member.preparation for member in mix.members}:
            unseen |= np.isnan(history.each(preparation.admitted).values)
    return doubts_of_unseen_values(int((unseen & ~np.isnan(history.values)).sum()))
