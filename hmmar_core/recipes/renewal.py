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
from ..search.options import Search
from ..search.rounds import Rounds, together
from ..season.anchor import Anchor
from ..season.dated import Placement
from ..season.estimation import with_new_cycles
from ..season.grid import Grid
from ..season.shape import PlacedSeason
from ..series.sample import Sample
from .auto_fits import AutoFits
from .recent_lags import lenient
from .regime_search import strict
from .seasonal_lags import is_tame, judged_horizon
from .weights import Candidate, fit_candidate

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

    def fit(
        self, fits: AutoFits, place: Placement, grid: Grid, search: Search
    ) -> Rounds[AutoFits | None]:
        """With every member fitted; or None, if the choice must be made afresh."""
        old, past = self.mix.season, fits.past
        if not (old and old.steady and self.mix.anchor and self._is_recent(fits)):
            return None
        if (in_old_terms := self.mix.anchor.place(past)) is None:
            return None
        dated = old.dated.moved_on(int(in_old_terms.positions[-1] - place.positions[-1]))
        old = replace(old, dated=dated)
        if dated.closures != grid.dated.closures or any(
            m.preparation.covariates != () for m in self.mix.members
        ):
            return None
        if old.multiplicative and np.nanmin(grid.values) + old.offset <= 0:
            return None
        set_aside = fits.set_aside.with_outliers(past, place, fits.periods, old, rough=False)
        past = set_aside.cleaned(past, place.positions)
        estimate = with_new_cycles(grid.with_values(past.values, place), old)
        if estimate is None or (season := estimate.season).periods != old.periods:
            return None

        placed = PlacedSeason(season, place)
        before_launch = len(fits.history.values) - len(past.values)
        try:
            members = yield from together(
                _fitted_again(member, past, placed, before_launch, search)
                for member in self.mix.members
            )
        except InputError:  # a member's logs cannot take a new value
            return None
        horizon = judged_horizon(len(season.steady[0]), len(past.values))
        if not all(is_tame(one, horizon) if one.widening else one.eligible for one in members):
            return None
        return replace(
            fits,
            past=past,
            set_aside=set_aside,
            season=season,
            settled=members,
            settled_weights=[member.weight for member in self.mix.members],
            notes=[_NOTE],
        )

    def _is_recent(self, fits: AutoFits) -> bool:
        """Whether the data have grown only a little, and the day of a fresh choice has not come."""
        then, now = self.mix.anchor, fits.anchor
        if not (then and now and then.time and then.frequency == now.frequency):
            return False
        alike = abs(now.rows - then.rows) <= _MOST_GROWTH * then.rows
        same_covariates = (self.mix.exog_names, self.mix.categories) == (
            fits.history.exog_names,
            fits.history.categories,
        )
        return alike and same_covariates and self._turn(then) == self._turn(now)

    def _turn(self, anchor: Anchor) -> int:
        day = pd.Timestamp(anchor.time).toordinal() + zlib.crc32(self.name.encode())
        return day // _DAYS_BETWEEN_CHOICES


def _fitted_again(
    member: Member, past: Sample, placed: PlacedSeason, before_launch: int, search: Search
) -> Rounds[Candidate]:
    model = member.model
    hold_back = max(member.preparation.hold_back - before_launch, model.spec.least_hold_back)
    preparation = replace(member.preparation, hold_back=hold_back)
    sample = preparation.sample(placed.adjust(past, preparation), placed.place.positions)
    search = lenient(search) if model.regimes == 1 else strict(search)
    search = replace(search, restarts=0, warm_start=model)
    candidate = yield from fit_candidate(preparation, sample, model.spec, search)
    if isinstance(member.uncertainty, Widening):
        return candidate._replace(widening=member.uncertainty.factor / placed.season.optimism)
    return candidate
