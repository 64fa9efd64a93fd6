"""`auto`'s members for small counts and sparse amounts: a level that moves, at several speeds.

A few dozen values, mostly zero, cannot estimate coefficients. So each member's are set, and the
likelihood only weighs them. The constants were tuned on a quarter of the benchmark's car parts.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ..arrays import Floats
from ..model.spec import Spec
from ..parts.distribution.base import Distribution
from ..parts.distribution.intermittent import Intermittent
from ..parts.distribution.negative_binomial import NegativeBinomial
from ..season.baseline import by_cycle
from ..season.dated import Placement
from ..season.estimation import estimate_rates
from ..season.grid import Grid
from ..series.lags import Lags
from ..series.preparation import Preparation
from ..series.sample import Sample
from .auto_fits import AutoFits
from .simple import set_candidate
from .weights import Candidate

_SMALL = 10  # the median sale, up to which whole numbers are small counts
_SPARSE = 0.25  # the share of zeros, apart from any phase that is nearly always zero
_TOO_STEADY = (
    0.3  # a variance under this share of the mean is no count's: a rating, or a fixed rate
)
_RETURNS = 0.15  # the most negative values for each sale, for them to be returns
_RECENT = 1000  # values that tell the kind of series, and weigh the members
_DECAYS = (0.7, 0.8, 0.9, 0.95, 0.98, 0.995)  # what a value counts for, against the next one
_PULL = 0.02  # the share of the mean that is the whole history's
_FADED = 30  # times the later half's sales, from which the earlier half is left behind
_DISPERSIONS = np.array([0.001, 0.05, 0.15, 0.4, 0.8, 1.5, 3.0, 6.0, 12.0, 25.0, 60.0])
_REACH = 200  # of an average
_TRUST = 0.5  # the power of its likelihood that a member's weight goes by


def kind_of(values: Floats, periods: Sequence[int]) -> type[Distribution] | None:
    """The distribution for small counts or for sparse amounts; None for any other series."""
    returns = (values < 0).sum()
    are_sales = returns <= _RETURNS * (values > 0).sum() and returns < (values == 0).sum() / 4
    values = np.maximum(values[-_RECENT:], 0.0)
    present = values[~np.isnan(values)]
    if len(present) < 2 or (returns and not are_sales) or not np.ptp(present):
        return None
    zeros, changes = (present == 0).mean(), np.diff(present)
    for period in (period for period in periods if 3 * period <= len(values)):
        table = by_cycle(values, period)
        of_open = table[:, (table == 0).sum(axis=0) < 0.9 * np.isfinite(table).sum(axis=0)]
        if (of_open > 0).sum() > 0.5 * (present > 0).sum():
            zeros = min(zeros, (of_open == 0).sum() / np.isfinite(of_open).sum())
        across = np.diff(table, axis=0)[~np.isnan(np.diff(table, axis=0))]
        changes = across if len(across) and across.var() < changes.var() else changes
    if (present != np.rint(present)).any():
        return Intermittent if zeros >= _SPARSE else None
    small = (
        np.median(present[present > 0]) <= _SMALL
        and changes.var() / 2 > _TOO_STEADY * present.mean()
    )
    return NegativeBinomial if small or zeros >= _SPARSE else None


def with_members(
    fits: AutoFits, place: Placement, grid: Grid, kind: type[Distribution]
) -> AutoFits:
    set_aside = fits.set_aside.with_wild_sales(fits.past, place, fits.periods)
    past = set_aside.cleaned(fits.past, place.positions)
    season = estimate_rates(grid.with_values(past.values, place))
    counts = Preparation(covariates=(), counts=True)
    members, weights = _members(season.adjust(past, place, counts) if season else past, kind)
    fits = replace(fits, season=season, set_aside=set_aside, past=past)
    return replace(fits, settled=members, settled_weights=weights.tolist())


def _members(history: Sample, kind: type[Distribution]) -> tuple[list[Candidate], Floats]:
    """`history` has at least two values, and any season as its exposure."""
    values = _since_it_faded(history.values)
    exposure = history.exposures(len(history.values) - len(values), len(history.values))
    present, rates = ~np.isnan(values), values / exposure
    overall = values[present].sum() / exposure[present].sum()
    # Each value is judged with the mean of all the others, so that the pull cannot foresee it.
    others = (overall * exposure[present].sum() - values + 0.1 * values[values > 0].mean()) / (
        exposure[present].sum() - exposure + 0.1
    )
    reach, laws = min(_REACH, len(values)), _laws(kind, values[present])
    forms, logliks = [], []
    for decay in _DECAYS:
        lags = Lags((range(1, reach + 1),), decay=decay)
        means = exposure[1:] * (_PULL * others[1:] + (1 - _PULL) * lags.columns(rates, 1)[0])
        judged = np.flatnonzero(np.isfinite(means + values[1:]))[-_RECENT:]
        logs = laws.log_density(values[1:][judged, None], means[judged, None], np.ones(1))
        forms.append(lags)
        logliks.append(logs.sum(axis=0))

    candidates = []
    for lags, loglik in zip(forms, logliks, strict=True):
        shares = softmax(_TRUST * loglik)
        fixed = {"intercept": _PULL * overall, lags.names[0]: 1 - _PULL}
        fixed |= {name: float(np.exp(shares @ np.log(own))) for name, own in laws.values.items()}
        spec = Spec(1, 0, noise=kind.name, link="identity", fixed=tuple(fixed.items()), lags=lags)
        preparation = Preparation(hold_back=1, covariates=(), lags=lags, counts=True)
        candidates.append(set_candidate(spec, preparation, history))
    return candidates, softmax(_TRUST * np.array(logliks)).sum(axis=1)


def _since_it_faded(values: Floats) -> Floats:
    """Without a burst that has long died down, such as a launch's, which would set the mean."""
    while len(values) >= 12:
        earlier, later = np.array_split(values, 2)
        if np.nansum(earlier) < _FADED * (np.nansum(later) + 1) or not np.nansum(later):
            break
        values = later
    return values


def _laws(kind: type[Distribution], values: Floats) -> Distribution:
    """With several values of its parameters, in place of one for each regime."""
    if kind is NegativeBinomial:
        return NegativeBinomial(_DISPERSIONS)
    if kind is not Intermittent:
        return kind()
    amounts, shapes = values[values > 0], np.array([0.5, 1.0, 2.0, 4.0, 8.0, 20.0, 60.0])
    return Intermittent(np.full(len(shapes), amounts[-50:].mean()), shapes)
