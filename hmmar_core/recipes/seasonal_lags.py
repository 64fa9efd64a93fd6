"""`auto`'s members for days and hours, whose lags reach across several cycles; and their weights.

A likelihood judges one step ahead, where the last value says nearly all. These members are weighed
by their errors over a whole horizon instead, on the last stretch of the series. The constants were
tuned on the sets of `benchmarks/days_and_hours.py`, apart from the riders.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import softmax

from ..arrays import Floats, Integers
from ..forecast.long_origin import impulse_response
from ..limits import MAX_LAG
from ..model.spec import Spec
from ..parts.mean.long_run import explosive
from ..search.options import Search
from ..search.rounds import Rounds, together
from ..season.dated import Placement
from ..season.estimation import Estimate
from ..season.shape import PlacedSeason
from ..series.lags import Lags
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from .recent_lags import lenient
from .weights import Candidate, fit_candidate

_FREEDOM = 10.0  # of the t noise, which keeps odd days from setting the lags
_FITTED_STEPS, _FITTED_CYCLES = 3000, 10  # the members see this many last values, or long cycles
_CYCLES_AVERAGED = 4  # of each length, by a member whose lags must find the season
_CYCLES_AVERAGED_IF_SHAPED = 7  # short ones, by a member that has a steady shape taken out
_HORIZONS_JUDGED, _MOST_ORIGINS, _MOST_STEPS = 14, 120, 48
_SHARPNESS = 4.0  # a member's weight goes as its mean absolute error to the minus this power
_EIGHTY_PERCENT = 1.45  # of such noise, or of a sum of it, lies within so many σ
_RUN = 3  # of errors on one side, by which the members are seen to have lost the level
_SHARE_IF_LOST = 0.2  # the most weight that they then keep
_ALLOWED_GROWTH = 1.5  # of an explosive member, over as many steps as its lags reach


def judged_horizon(shortest_period: int, rows: int) -> int:
    """Four weeks of days, or two days of shorter steps."""
    return min(shortest_period * (4 if shortest_period <= 7 else 2), rows // 4)


def _has_lost_the_level(member: Candidate) -> bool:
    """Whether its last errors all lie far to one side, as never before."""
    assert member.cell.model is not None
    sample = member.sample
    errors = (sample.response - member.cell.model.mean.means(sample)[:, 0])[sample.observed]
    if len(errors) < 10 * _RUN:
        return False
    runs = sliding_window_view(errors, _RUN)
    sizes = np.maximum(runs.min(axis=1), -runs.max(axis=1))
    return bool(sizes[-1] > 2 * sizes[: -3 * _RUN].max())


def is_tame(member: Candidate, horizon: int) -> bool:
    """Such a member need not be stable, as long as it grows only slowly."""
    if member.cell.model is None or not member.cell.selectable:
        return False
    slopes = member.cell.model.mean.judged_slopes[0]
    steps = np.arange(1, len(slopes) + 1) / max(len(slopes), 4 * horizon)
    return not explosive(slopes / _ALLOWED_GROWTH**steps)


@dataclass(frozen=True, eq=False)
class SeasonalLags:
    history: Sample
    place: Placement
    estimate: Estimate
    periods: Sequence[int]  # the cycles that the lags follow, shortest first
    transforms: Sequence[Transform]

    odds_of_recent_lags: ClassVar[float] = 0.25  # against all these, before the data are seen

    def weighed(
        self, recent: Sequence[Candidate], weights: Floats, search: Search
    ) -> Rounds[tuple[list[Candidate], Floats]]:
        """These members, and their weights. The rest is for the `recent` ones, taken together."""
        fitted = yield from together(self._fits(lenient(search)))
        fitted = [one for one in fitted if is_tame(one, self.horizon)]
        if not fitted:
            return [], np.empty(0)
        judged = [self._errors(candidate) for candidate in fitted]
        members = [
            one._replace(widening=factor) for one, (_, factor) in zip(fitted, judged, strict=True)
        ]
        leaders = [n for n in np.argsort(-weights)[:4] if weights[n]]
        errors, shares = [own for own, _ in judged], weights[leaders] / weights[leaders].sum()
        errors.append(np.full(errors[0].shape, 0.0 if leaders else np.nan))
        for share, number in zip(shares, leaders, strict=True):
            errors[-1] += share * self._errors(recent[number])[0]
        known = np.isfinite(errors[:-1]).all(axis=0)
        with np.errstate(all="ignore"):
            sizes = np.abs(errors)[:, known]
            sizes = np.nansum(sizes, axis=1) / np.isfinite(sizes).sum(axis=1)
            odds = np.nan_to_num(-_SHARPNESS * np.log(sizes + 1e-300), nan=-np.inf)
        if not np.isfinite(odds[:-1]).any():
            return [], np.empty(0)
        odds[-1] += np.log(self.odds_of_recent_lags * len(members))
        shares = softmax(odds)[:-1]
        if leaders and _has_lost_the_level(members[int(shares.argmax())]):
            shares *= min(_SHARE_IF_LOST / shares.sum(), 1.0)
        return members, shares

    def _fits(self, search: Search) -> Iterator[Rounds[Candidate]]:
        rows = len(self.history.values)
        seen = max(_FITTED_STEPS, _FITTED_CYCLES * self.periods[-1])
        for shape in self.shapes:
            terms = self.terms(rows, with_the_longer=shape == 1)
            hold_back = max(Lags(terms).least_hold_back, 2 * self.periods[0], rows - seen)
            for transform, sum_to_one in itertools.product(self.transforms, (True, False)):
                lags = Lags(terms, sum_to_one)
                preparation = Preparation(
                    transform, hold_back, covariates=(), steady_season=shape, lags=lags
                )
                adjusted = self._placed.adjust(self.history, preparation)
                if not (transform.logs and (adjusted.values <= 0).any()):
                    spec = Spec(
                        1, 0, not sum_to_one, noise="t", fixed=(("df", _FREEDOM),), lags=lags
                    )
                    yield fit_candidate(preparation, preparation.sample(adjusted), spec, search)

    @property
    def shapes(self) -> Sequence[int | None]:
        """What the members have taken out, as `Preparation.steady_season` names it."""
        return 1, *map(len, self.estimate.season.steady)

    @cached_property
    def _placed(self) -> PlacedSeason:
        return PlacedSeason(self.estimate.season, self.place)

    def terms(self, rows: int, with_the_longer: bool) -> tuple[range, ...]:
        """The last values; the level over a cycle and over several; and this phase and the one
        before it, in the last cycle and on average over several.
        """
        terms: list[int | range] = [1, 2, 3, range(1, self.periods[0] + 1)]
        longer = [period for period in self.periods[1:] if with_the_longer and 3 * period <= rows]
        most = _CYCLES_AVERAGED if with_the_longer else _CYCLES_AVERAGED_IF_SHAPED
        for period, room in zip([self.periods[0], *longer], (4, 2), strict=False):
            span = period * min(most, rows // period // room, (MAX_LAG - 1) // period)
            if span:
                phases = [range(period + shift, span + shift + 1, period) for shift in (0, 1)]
                terms += [period, period + 1, range(1, span + 1), *phases]
        return Lags.of(terms).terms

    @property
    def horizon(self) -> int:
        return judged_horizon(self.periods[0], len(self.history.values))

    @cached_property
    def _origins(self) -> Integers:
        """Each is the number of values that a forecast has seen. The stride avoids one phase."""
        last, horizon = len(self.history.values) - self.horizon, self.horizon
        first = max(
            last - (_HORIZONS_JUDGED - 1) * horizon,
            min(2 * self.periods[-1] + self.periods[0], 3 * last // 4),
            last // 4,
        )
        stride = max((last - first) // _MOST_ORIGINS, 1)
        while np.gcd(stride, self.periods[0]) > 1:
            stride += 1
        return np.arange(last, first - 1, -stride)

    @np.errstate(all="ignore")
    def _errors(self, candidate: Candidate) -> tuple[Floats, float]:
        """A member's errors in the series' units, by origin and step; and the factor on its σ
        that would have made its 80% intervals hold. It has one regime.
        """
        model, preparation = candidate.cell.model, candidate.preparation
        assert model is not None
        season, transform = self.estimate.season, preparation.transform
        rows, positions = len(self.history.values), self.place.positions
        effects = self._placed.effects(preparation)
        # A shape has seen the values to come, so it is judged as the earlier cycles foretold it.
        if (foretold := self.estimate.foretold.get(preparation.steady_season)) is not None:
            effects += foretold[positions - 1] - season.cycles_for(positions, preparation)
        adjusted = replace(self.history, values=season.remove(self.history.values, effects))
        usable = replace(
            adjusted,
            values=np.where(transform.logs & (adjusted.values <= 0), np.nan, adjusted.values),
        )
        sample = replace(preparation, hold_back=model.spec.least_hold_back).sample(
            usable, self.place.positions
        )
        residuals = np.nan_to_num(sample.response - model.mean.means(sample)[:, 0])
        residuals = np.append(np.zeros(rows - len(residuals)), residuals)

        # A linear model's error is the sum of what is left of each shock since the origin.
        response = impulse_response(model.mean.slopes[0], self.horizon)
        response = response.cumsum() if transform.differences else response
        steps = np.unique(np.linspace(0, self.horizon - 1, _MOST_STEPS).astype(int))
        since = steps[:, None] - np.arange(self.horizon)
        shocks = residuals[self._origins[:, None] + np.arange(self.horizon)]
        misses = np.einsum("os,hs->oh", shocks, np.where(since >= 0, response[since], 0.0))
        targets = self._origins[:, None] + steps
        levels = transform.level(usable.values[targets])[0] - misses
        forecasts = season.restore(transform.of_level(levels), effects[targets])

        sizes = np.abs(misses / np.sqrt((response**2).cumsum())[steps])[np.isfinite(levels)]
        factor = np.quantile(sizes, 0.8) / _EIGHTY_PERCENT / model.sigma[0] if sizes.size else 1.0
        return forecasts - self.history.values[targets], float(max(factor, 0.1))
