"""`auto`'s members whose lags are averages, for a noisy series with no short cycle to follow.

A few recent lags cannot smooth such a series enough. These members are fitted and weighed like
those with seasonal lags. They were tuned on weekly sales, and on servers' metrics.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..season.dated import Placement
from ..season.estimation import Estimate
from ..season.shape import Season
from ..series.calendar import days_a_step, natural_seasons
from ..series.lags import Lags
from ..series.sample import Sample
from ..series.transform import Transform
from .seasonal_lags import SeasonalLags, judged_horizon
from .weights import Candidate, penalised_loglik

_NO_SEASON = Estimate(Season((), False, np.empty(0), (), 0.0, 0.0, 0.0), {})
_FEWEST_SPANS = 12
_WEEKS_AVERAGED = (4, 13, 52)
_HOURS_AVERAGED = 16
_LASTING = 4.0  # steps that each regime must be expected to last
_CLEAR_LEAD = 5.0  # in log-likelihood
_SHARE_BESIDE_REGIMES = 0.15


class _AveragedLags(SeasonalLags):
    odds_of_recent_lags = 0.5

    @property
    def shapes(self) -> Sequence[int | None]:
        """No cycle, and any long one that there is."""
        return (1, None) if self.estimate.season.shapes else (1,)


class _OfWeeks(_AveragedLags):
    def terms(self, rows: int, with_the_longer: bool) -> tuple[range, ...]:
        averages = [range(1, min(weeks, rows // 3) + 1) for weeks in _WEEKS_AVERAGED]
        return Lags.of([1, *averages]).terms


class _OfMinutes(_AveragedLags):
    """They follow the hour too, as scheduled work comes back with it."""

    def terms(self, rows: int, with_the_longer: bool) -> tuple[range, ...]:
        longest = range(1, min(_HOURS_AVERAGED * self.periods[0], rows // 3) + 1)
        return Lags.of([*super().terms(rows, with_the_longer), longest]).terms

    @property
    def horizon(self) -> int:
        return judged_horizon(2 * self.periods[0], len(self.history.values))


def averaged_lags(
    history: Sample, place: Placement, estimate: Estimate | None, transforms: Sequence[Transform]
) -> SeasonalLags | None:
    """For weeks, and for hours or shorter steps, if there are enough of them."""
    if not (seasons := natural_seasons(history.calendar)) or history.calendar is None:
        return None
    family: type[SeasonalLags]
    if days_a_step(history.calendar) == 7:
        family, span = _OfWeeks, _WEEKS_AVERAGED[0]
    elif days_a_step(history.calendar) == 1 and seasons[0] >= 24:
        family, span = _OfMinutes, max(seasons[0] // 24, 6)
    else:
        return None
    if np.isfinite(history.values).sum() < _FEWEST_SPANS * span:
        return None
    return family(history, place, estimate or _NO_SEASON, [span], transforms)


def beside_regimes(
    members: Sequence[Candidate], weights: Floats, rivals: Sequence[Candidate]
) -> Floats:
    """Their `weights`, cut if a rival's lasting regimes fit far better. Averages mimic those."""
    for rival in rivals:
        model = rival.cell.model
        if model is None or model.regimes == 1 or model.chain.durations.min() < _LASTING:
            continue
        logs = rival.preparation.transform.logs
        alike = [one.cell for one in members if one.preparation.transform.logs == logs]
        best = max((cell.loglik / cell.n_obs for cell in alike), default=np.inf)
        if penalised_loglik(rival) - best * rival.cell.n_obs > _CLEAR_LEAD:
            return weights * min(_SHARE_BESIDE_REGIMES / weights.sum(), 1.0)
    return weights
