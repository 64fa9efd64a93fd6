"""A quick refit of `auto`'s mix on a few more days or hours.

Little changes from one night to the next. So the members keep their forms and their weights, and
the effects of the dates stay. The cycles, the outliers and all the members' parameters are new.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.mix import Member, Mix
from ..model.uncertainty import Widening
from ..search.maximum import fit_cell
from ..search.options import Search
from ..season.anchor import Anchor
from ..season.dated import Placement
from ..season.estimation import renewed_season
from ..season.shape import PlacedSeason
from ..series.sample import Sample
from . import covariates
from .auto_setup import AutoSetup
from .recent_lags import lenient
from .regime_search import strict
from .seasonal_lags import is_tame, judged_horizon
from .weights import Candidate

_DAYS_BETWEEN_CHOICES = 28
_MOST_GROWTH = 0.1  # in the number of rows, either way
_NOTE = (
    "The models, their weights and the effects of the dates are those of the last refit, with new "
    f"parameters. They are chosen afresh every {_DAYS_BETWEEN_CHOICES} days, or with --force."
)


@dataclass(frozen=True, eq=False)
class Renewal:
    mix: Mix  # made with the same options
    name: str  # of the series. It sets the day of the fresh choice, so that a job's are spread out

    def set_up(self, setup: AutoSetup, place: Placement, search: Search) -> AutoSetup | None:
        """With every member fitted; or None, if the choice must be made afresh."""
        old, past = self.mix.season, setup.past
        if not (old and old.steady and self.mix.anchor and self._is_recent(setup)):
            return None
        if (in_old_terms := self.mix.anchor.place(past)) is None:
            return None
        dated = old.dated.moved_on(int(in_old_terms.positions[-1] - place.positions[-1]))
        old = replace(old, dated=dated)
        if old.multiplicative and (past.values[np.isfinite(dated.effects(place))] <= 0).any():
            return None
        set_aside = setup.set_aside.with_outliers(past, place, setup.periods, old, rough=False)
        past = set_aside.cleaned(past, place.positions)
        if (season := renewed_season(past, place, old)) is None:
            return None

        placed = PlacedSeason(season, place)
        before_launch = len(setup.history.values) - len(past.values)
        try:
            members = [
                _fitted_again(member, past, placed, before_launch, search)
                for member in self.mix.members
            ]
        except InputError:  # a member's logs cannot take a new value
            return None
        horizon = judged_horizon(len(season.steady[0]), len(past.values))
        if not all(is_tame(one, horizon) if one.widening else one.eligible for one in members):
            return None
        return replace(
            setup,
            past=past,
            set_aside=set_aside,
            season=season,
            settled=members,
            settled_weights=[member.weight for member in self.mix.members],
            notes=[_NOTE],
            doubts=covariates.doubts(past, place.positions, season),
        )

    def _is_recent(self, setup: AutoSetup) -> bool:
        """Whether the data have grown only a little, and the day of a fresh choice has not come."""
        then, now = self.mix.anchor, setup.anchor
        if not (then and now and then.time and then.frequency == now.frequency):
            return False
        alike = abs(now.rows - then.rows) <= _MOST_GROWTH * then.rows
        same_covariates = self.mix.exog_names == setup.history.exog_names
        return alike and same_covariates and self._turn(then) == self._turn(now)

    def _turn(self, anchor: Anchor) -> int:
        day = pd.Timestamp(anchor.time).toordinal() + zlib.crc32(self.name.encode())
        return day // _DAYS_BETWEEN_CHOICES


def _fitted_again(
    member: Member, past: Sample, placed: PlacedSeason, before_launch: int, search: Search
) -> Candidate:
    model, own = member.model, member.preparation
    own = replace(own, hold_back=max(own.hold_back - before_launch, model.spec.least_hold_back))
    sample = own.sample(placed.adjust(past, own), placed.place.positions)
    search = lenient(search) if model.regimes == 1 else strict(search)
    cell = fit_cell(sample, model.spec, replace(search, restarts=0, warm_start=model))
    kept = member.uncertainty
    return Candidate(
        own, sample, cell, widening=kept.factor if isinstance(kept, Widening) else None
    )
