"""All that a forecast in the series' own units is made with. A lone model is a mix of one."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Columns, Floats
from ..season.anchor import Anchor
from ..season.set_aside import SetAside
from ..season.shape import EffectSize, Season
from ..series.bounds import Bounds
from ..series.calendar import natural_seasons
from ..series.categories import Categories
from ..series.exclusion import Exclusion
from ..series.preparation import Preparation
from ..series.sample import Sample
from .parameters import Parameters
from .uncertainty import Uncertainty, Widening


@dataclass(frozen=True, eq=False)
class Member:
    weight: float
    model: Parameters
    preparation: Preparation
    uncertainty: Uncertainty | Widening | None = None


@dataclass(frozen=True, eq=False)
class Mix:
    """The season is taken out first. Each member then prepares what is left in its own way."""

    members: tuple[Member, ...]  # the weights sum to 1; the first supplies the regimes
    season: Season | None = None
    anchor: Anchor | None = None  # for a season or a trend
    never_negative: bool = False
    covariates: tuple[str, ...] | None = None  # the user's, if the first member lacks some
    set_aside: SetAside = SetAside()  # noqa: RUF009
    exclusion: Exclusion = Exclusion()  # what it was not estimated on  # noqa: RUF009
    categories: Categories = field(default_factory=dict, kw_only=True)  # as in its `Sample`
    bounds: Bounds = field(default=Bounds(), kw_only=True)  # the user's
    blank_covariates: tuple[str, ...] = field(default=(), kw_only=True)  # these need no future

    @classmethod
    def of(cls, model: Parameters, hold_back: int, uncertainty: Uncertainty | None = None) -> Self:
        preparation = Preparation(hold_back=hold_back, **model.spec.needs)
        return cls((Member(1.0, model, preparation, uncertainty),))

    @property
    def model(self) -> Parameters:
        return self.members[0].model

    @property
    def exog_names(self) -> tuple[str, ...]:
        """The covariates that a user supplies."""
        if self.covariates is not None:
            return self.covariates
        names = self.model.exog_names
        return names[:-1] if self.members[0].preparation.trend else names

    @property
    def driver_names(self) -> tuple[str, ...]:
        return self.model.chain.driver_names

    def limits(self, values: Floats) -> Bounds:
        """What a forecast from these values stays within.

        With no lower bound, it stops at zero if neither they nor the training data were negative.
        """
        if self.bounds.lower is None and self.never_negative and not (values < 0).any():
            return replace(self.bounds, lower=0.0)
        return self.bounds

    def outliers(self, history: Sample) -> tuple[pd.Index, Columns]:
        """Their labels in the training data, with each one's `value` and its `stand_in`."""
        positions, values, stand_ins = np.reshape(self.set_aside.outliers, (-1, 3)).T
        return self.labels_at(positions, history), {"value": values, "stand_in": stand_ins}

    @property
    def effects(self) -> Columns:
        """What each covariate and special day does."""
        sizes = self.season.sizes if self.season else ()
        return {
            name: np.array([getattr(size, name) for size in sizes], dtype=kind)
            for name, kind in EffectSize.__annotations__.items()
        }

    def labels_at(self, positions: Floats, history: Sample) -> pd.Index:
        """The labels that the training data, `history`, have at these positions in time."""
        own = Anchor.of(history).own_place(history).positions
        return history.index[(own == positions[:, None]).argmax(axis=1)]

    def alone(self, model: Parameters) -> Self:
        """With one model, in the first member's preparation, in place of the members."""
        return replace(self, members=(Member(1.0, model, self.members[0].preparation),))

    def for_other_data(self) -> Self:
        """Each model starts from its stationary distribution, and holds back only what it must."""
        recent = max((m.model.order for m in self.members if not m.model.spec.lags), default=0)

        def moved(member: Member) -> Member:
            spec = member.model.spec
            hold_back = spec.least_hold_back if spec.lags else recent
            preparation = replace(member.preparation, hold_back=hold_back)
            return replace(member, model=member.model.from_stationary(), preparation=preparation)

        return replace(self, members=tuple(map(moved, self.members)))

    def with_open_days(self, history: Sample, horizon: int) -> Sample:
        """With the times of the steps to come, less the holidays that the series skips."""
        dated, rows = self.season and self.season.dated, len(history.values)
        if not dated or not dated.skipped or len(history.times) >= rows + horizon:
            return history
        times = history.future_times(2 * horizon + 20 * natural_seasons(history.calendar or "B")[0])
        if not isinstance(times, pd.DatetimeIndex):
            return history
        given = np.arange(len(times)) < len(history.times) - rows
        ahead = times[given | ~dated.is_skipped(times)][:horizon]
        return replace(history, times=history.past_times.append(ahead))
