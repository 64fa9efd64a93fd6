"""All that a forecast in the series' own units is made with. A lone model is a mix of one."""

from dataclasses import dataclass, replace
from typing import Self

from ..season.anchor import Anchor
from ..season.shape import Season
from ..series.preparation import Preparation
from .parameters import Parameters
from .uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Member:
    weight: float
    model: Parameters
    preparation: Preparation
    uncertainty: Uncertainty | None = None


@dataclass(frozen=True, eq=False)
class Mix:
    """The season is taken out first. Each member then prepares what is left in its own way."""

    members: tuple[Member, ...]  # the weights sum to 1; the first supplies the regimes
    season: Season | None = None
    anchor: Anchor | None = None  # for a season or a trend
    never_negative: bool = False

    @classmethod
    def of(cls, model: Parameters, hold_back: int, uncertainty: Uncertainty | None = None) -> Self:
        return cls((Member(1.0, model, Preparation(hold_back=hold_back), uncertainty),))

    @property
    def model(self) -> Parameters:
        return self.members[0].model

    @property
    def exog_names(self) -> tuple[str, ...]:
        """The covariates that a user supplies."""
        return self.model.exog_names[
            : len(self.model.exog_names) - self.members[0].preparation.trend
        ]

    @property
    def driver_names(self) -> tuple[str, ...]:
        return self.model.chain.driver_names

    def alone(self, model: Parameters) -> Self:
        """With one model, in the first member's preparation, in place of the members."""
        return replace(self, members=(Member(1.0, model, self.members[0].preparation),))

    def for_other_data(self) -> Self:
        """Each model starts from its stationary distribution, and holds back only what it must."""
        lags = max(member.model.order for member in self.members)
        members = (
            replace(
                m,
                model=m.model.from_stationary(),
                preparation=replace(m.preparation, hold_back=lags),
            )
            for m in self.members
        )
        return replace(self, members=tuple(members))
