"""`auto`'s member for a short series that borrows from others: a level, with their noise."""

from dataclasses import replace

import numpy as np

from ..model.spec import Spec
from ..season.borrowed import LOG_LEVEL, LOG_NOISE, Borrowed
from ..season.dated import Placement
from ..season.estimation import estimate_rates, estimate_season
from ..season.grid import Grid
from ..season.shape import Season
from ..series.lags import Lags
from ..series.preparation import Preparation
from ..series.sample import Sample
from ..series.transform import Transform
from ..words import counted
from .auto_fits import AutoFits
from .simple import set_candidate
from .weights import Candidate

_ALONE_UP_TO = 16  # values. Its weight then falls,
_NONE_FROM = 48  # to nothing
_NOISE_IS_WORTH = 10.0  # the most values of its own that the others' noise counts for
_DECAY = 0.96
_HELD_FAST = 12.0  # values
_FREEDOM = 5.0  # of its t noise
_UNSURE_DISPERSION = 0.15  # what counts are taken to have, until their own show it


def alone(fits: AutoFits, place: Placement, grid: Grid) -> AutoFits | None:
    """For a series that is too short for any other member."""
    values, borrowed = grid.values[np.isfinite(grid.values)], grid.borrowed
    if borrowed is None or not 0 < len(values) <= _ALONE_UP_TO:
        return None
    member: Candidate | None
    if borrowed.of_counts and (values == np.rint(values)).all() and LOG_LEVEL in borrowed.priors:
        season = estimate_rates(grid)
        member = _of_counts(_adjusted(fits.past, place, season, counts=True), borrowed)
    else:
        estimate = estimate_season(grid)
        season = estimate.season if estimate else None
        member = _of_amounts(_adjusted(fits.past, place, season), borrowed)
    if member is None:
        return None
    why = f"With {counted(len(values), 'value')}, the forecast is simply their level."
    return replace(fits, season=season, settled=[member._replace(why=why)], settled_weights=[1.0])


def beside_the_others(fits: AutoFits, place: Placement, grid: Grid) -> AutoFits:
    share = float(np.interp(np.isfinite(grid.values).sum(), [_ALONE_UP_TO, _NONE_FROM], [1, 0]))
    if grid.borrowed is None or not share or (fits.season and not fits.season.multiplicative):
        return fits
    if (member := _of_amounts(_adjusted(fits.past, place, fits.season), grid.borrowed)) is None:
        return fits
    weights = [(1 - share) * weight for weight in fits.settled_weights]
    return replace(fits, settled=[*fits.settled, member], settled_weights=[*weights, share])


def _adjusted(
    past: Sample, place: Placement, season: Season | None, counts: bool = False
) -> Sample:
    return season.adjust(past, place, Preparation(covariates=(), counts=counts)) if season else past


def _of_amounts(adjusted: Sample, borrowed: Borrowed) -> Candidate | None:
    """The mean of the recent logs. `adjusted` is without its effects."""
    values = adjusted.values[~np.isnan(adjusted.values)]
    if LOG_NOISE not in borrowed.priors or not len(values) or values.min() <= 0:
        return None
    noise, doubt = borrowed.priors[LOG_NOISE]
    worth = min(1 / (2 * doubt), _NOISE_IS_WORTH)
    logs = np.log(values)
    squares = worth * np.exp(2 * noise) + ((logs - logs.mean()) ** 2).sum()
    variance = squares / (worth + len(logs) - 1) * (1 + 1 / len(logs))
    lags = Lags((range(1, min(len(adjusted.values), _NONE_FROM) + 1),), decay=_DECAY)
    # An average of few values would wander off with each new one, so most of it is held fast.
    moving = len(logs) / (len(logs) + _HELD_FAST)
    level = np.average(logs, weights=_DECAY ** np.arange(len(logs))[::-1])
    fixed = {"intercept": (1 - moving) * level, lags.names[0]: moving}
    fixed |= {"sigma": np.sqrt(variance), "df": _FREEDOM}
    spec = Spec(1, 0, noise="t", fixed=tuple(fixed.items()), lags=lags)
    preparation = Preparation(Transform("log"), hold_back=1, covariates=(), lags=lags)
    return set_candidate(spec, preparation, adjusted)


def _of_counts(adjusted: Sample, borrowed: Borrowed) -> Candidate:
    """A rate with a gamma prior that has the others' mean and variance, in logs."""
    present = ~np.isnan(adjusted.values)
    log_rate, variance = borrowed.priors[LOG_LEVEL]
    sales = 1 / variance + adjusted.values[present].sum()
    exposure = (
        np.exp(-log_rate - variance / 2) / variance
        + adjusted.exposures(0, len(present))[present].sum()
    )
    fixed = (
        ("intercept", float(sales / exposure)),
        ("dispersion", float(1 / sales + _UNSURE_DISPERSION)),
    )
    spec = Spec(1, 0, noise="negbin", link="identity", fixed=fixed)
    return set_candidate(spec, Preparation(covariates=(), counts=True), adjusted)
