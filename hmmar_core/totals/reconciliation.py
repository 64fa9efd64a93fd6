"""Sample paths of series and totals that add up, made one series at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Flags, Floats
from .base_forecast import BaseForecast, relative_to_mean
from .coupling import Coupling
from .projection import multipliers

_IGNORED = 1e12  # times its usual weight, for a step that a direct forecast lacks


class DirectForecast(NamedTuple):
    """The forecast of a sum of series, by a model of that sum."""

    base: BaseForecast
    series: Sequence[int]
    has_step: Flags
    lacks_covariates: bool = False  # it saw only the means of those that its series have


def reconciled_paths(
    series: Sequence[BaseForecast],
    seeds: Sequence[int],
    direct: Sequence[DirectForecast],
    count: int,
    seed: int,
) -> Iterator[Floats]:
    """Each series' paths, (H, count). Any total's paths are the sum of its series'.

    The paths are drawn twice, so that only those of the totals are in memory together.
    """
    horizon = len(series[0].means)
    coupling = Coupling(horizon, count, seed)
    summing = _summing_matrix(direct, len(series))
    totals_of = np.split(summing.T.tocsr().indices, summing.T.tocsr().indptr[1:-1])

    sums = np.zeros((len(direct), horizon, count))
    weights = np.zeros((len(series), horizon))
    for number, base in enumerate(series):
        if len(totals_of[number]):
            paths = coupling.series_paths(base, seeds[number])
            weights[number] = paths.std(axis=1)
            for total in totals_of[number]:
                sums[total] += paths

    pulls = _pulls(sums, direct, summing, weights, coupling) if direct else sums
    for number, base in enumerate(series):
        paths = coupling.series_paths(base, seeds[number])
        yield _moved(base, paths, weights[number, :, None] * pulls[totals_of[number]].sum(axis=0))


def _summing_matrix(direct: Sequence[DirectForecast], n_series: int) -> sparse.csr_array:
    columns = [number for total in direct for number in total.series]
    starts = np.cumsum([0, *(len(total.series) for total in direct)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(direct), n_series))


def _pulls(
    sums: Floats,
    direct: Sequence[DirectForecast],
    summing: sparse.csr_array,
    weights: Floats,
    coupling: Coupling,
) -> Floats:
    """The projection's multipliers, (totals, H, count). They take the place of the `sums`."""
    total_weights = np.empty(sums.shape[:2])
    for number, total in enumerate(direct):
        paths = coupling.total_paths(total.base, sums[number])
        total_weights[number] = _total_weight(total, weights[total.series])
        sums[number] = paths - sums[number]
    for step in range(sums.shape[1]):
        sums[:, step] = multipliers(
            summing, weights[:, step], total_weights[:, step], sums[:, step]
        )
    return sums


def _total_weight(total: DirectForecast, weights: Floats) -> Floats:
    """That of a typical one of its series, so that series of one size get ordinary least squares.

    A total then follows its own model, which sees a common trend that small series miss. If they
    know more than it does, it counts only as much as they do together.
    """
    together = weights.sum(axis=0)
    typical = (weights**2).sum(axis=0) / np.where(together > 0, together, 1.0)
    weight = together if total.lacks_covariates else typical
    return np.where(total.has_step, weight, _IGNORED * together)


def _moved(base: BaseForecast, paths: Floats, changes: Floats) -> Floats:
    """A series that is never negative changes by a factor, so that its zeros stay."""
    if not base.never_negative:
        return paths + changes
    means = paths.mean(axis=1) + changes.mean(axis=1)
    return base.with_means(paths + changes * relative_to_mean(paths), means)
