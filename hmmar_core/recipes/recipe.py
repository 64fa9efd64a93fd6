"""The steps that every recipe takes. They are apart so that the cells can be fitted elsewhere."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import pandas as pd

from ..errors import InputError
from ..limits import MAX_ROWS, whole_number
from ..model.mix import Mix
from ..search.cell import Cell
from ..search.choice import Choice
from ..search.maximum import CellJob, fit_cells
from ..search.plan import Plan
from ..season.anchor import Anchor
from ..season.holidays import Holidays
from ..season.shape import Season
from ..series.calendar import months_a_step
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform


@dataclass(frozen=True, eq=False)
class Setup:
    """All that is settled before the search."""

    history: Sample
    jobs: Sequence[CellJob]  # the cells that are left to fit
    preparations: Sequence[Preparation]  # of each order
    season: Season | None = None
    anchor: Anchor | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    mix: Mix
    choice: Choice  # among the cells prepared like the first member, which is the winner
    members: pd.DataFrame | None = None  # a row for each, where the recipe chose them
    explanation: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # that arose before the search


@dataclass(frozen=True)
class Recipe(ABC):
    plan: Plan
    transform: Transform = Transform()  # noqa: RUF009
    season: int | None = None
    average: bool = False
    parameter_uncertainty: bool = False
    holidays: Holidays | None = None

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
        return cls(Plan.of(options), **given)

    @property
    def seasonal(self) -> bool:
        """Whether it deals with a season or holidays."""
        return (self.season or 1) > 1 or bool(self.holidays)

    @property
    def of_counts(self) -> bool:
        """Whether its noise is for counts or sparse amounts."""
        return not self.plan.specs[0].distribution_kind.scaled

    def check(self, history: Sample) -> None:
        """Refuse a series of which no stretch could be fitted."""
        self.plan.check(history)

    def check_dates(self, history: Sample) -> None:
        dated = history.calendar and Anchor.of(history).time
        if self.holidays and (not dated or months_a_step(str(history.calendar)) > 3):
            raise InputError(
                "holidays need a series with dates on a regular calendar, from quarters down to "
                "minutes. Give it such dates, or leave the holidays out."
            )

    @abstractmethod
    def set_up(self, history: Sample) -> Setup:
        """`history` is in the series' own units."""

    @abstractmethod
    def choose(self, setup: Setup, cells: Sequence[Cell]) -> Choice:
        """`cells` answer the setup's jobs."""

    @abstractmethod
    def finish(self, setup: Setup, cells: Sequence[Cell], choice: Choice) -> Outcome:
        """`choice` is what `choose` gave, perhaps with the winner's regimes renumbered."""

    @abstractmethod
    def warnings(self, outcome: Outcome) -> list[str]:
        """Reasons to doubt the outcome."""

    @abstractmethod
    def narrowed(self, outcome: Outcome) -> Self:
        """The recipe for a quick refit, once a few more values have come."""

    def run(self, history: Sample, workers: int, progress: bool = False) -> Outcome:
        setup = self.set_up(history)
        cells = fit_cells(setup.jobs, workers, progress)
        return self.finish(setup, cells, self.choose(setup, cells))
