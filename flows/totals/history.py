"""The series on one calendar, and the past of their sums."""

from collections import Counter
from collections.abc import Sequence
from statistics import median_low

import numpy as np
import pandas as pd

from hmmar_core.engine import Floats, losses

from ..ingest import Series
from ..ingest.panel import iso_times

_LATE = 0.1  # a series starts late if it lacks more than this share of the usual history
_MOST_FILLED = 0.2  # the share of a sum that may be filled in for its series' gaps


class CommonCalendar:
    """Totals are forecast from the last of its `times`, which most series end at or near.

    A series that ends a few steps before is forecast for so many more; `lags` has them.
    `left_out` has the reason of each series that cannot be added to the others.
    """

    def __init__(self, series: Sequence[Series], horizon: int) -> None:
        kinds = Counter(map(_kind, series))
        usual = kinds.most_common(1)[0][0]
        self.frequency = usual[0]
        self.left_out = {
            str(one.id): f"its calendar is {one.frequency or 'none'}, and not that of the others"
            for one in series
            if _kind(one) != usual
        }
        alike = [one for one in series if one.id not in self.left_out]
        times = _union([one.values.index for one in alike])
        ends = times.get_indexer([one.values.index[-1] for one in alike])
        reach = max(horizon, losses.natural_period(self.frequency))
        last = ends[ends <= np.sort(ends)[len(ends) // 2] + reach].max()

        self.times = times[: last + 1]
        self.series: dict[str, Series] = {}
        self.lags: dict[str, int] = {}
        for one, end in zip(alike, ends.tolist(), strict=True):
            if 0 <= last - end <= reach:
                self.series[str(one.id)] = one
                self.lags[str(one.id)] = int(last - end)
            else:
                own_end, usual_end = iso_times(times[[end, last]])
                self.left_out[str(one.id)] = f"its data end at {own_end}, and not at {usual_end}"

    def established(self, ids: Sequence[str]) -> list[str]:
        """Those that do not start late. A new series would be a jump in the past of their sum."""
        starts = {id: self._start(id) for id in ids if id in self.series}
        if not starts:
            return []
        usual = median_low(starts.values())
        latest = usual + _LATE * (len(self.times) - usual)
        return [id for id, start in starts.items() if start <= latest]

    def summed(self, total_id: str, ids: Sequence[str]) -> Series:
        """From when all of them have begun. Its covariates are the means of theirs, by size."""
        members = [self.series[id] for id in ids]
        values = self.past(ids).iloc[max(map(self._start, ids)) :]
        values = values.iloc[int(values.notna().to_numpy().argmax()) :]
        exog = _mean_covariates(members, values.index)
        return Series(total_id, values, exog, self.frequency)

    def past(self, ids: Sequence[str]) -> pd.Series:
        """Their sum, in which a series is zero before its start.

        A gap in a small part of it is bridged, and one in a large part is a gap in the sum.
        """
        members = [self.series[id] for id in ids]
        rows = np.arange(len(self.times))
        sums, filled = np.zeros((2, len(rows)))
        is_whole = True
        for one, share in zip(members, _shares(members), strict=True):
            values = one.values.to_numpy()
            places = self.times.searchsorted(one.values.index)[~np.isnan(values)]
            values = values[~np.isnan(values)]
            sums += np.interp(rows, places, values, left=0.0)
            filled[places[0] :] += share
            filled[places] -= share
            is_whole = is_whole and not (values % 1).any()
        sums = np.where(filled > _MOST_FILLED, np.nan, sums.round() if is_whole else sums)
        names = {one.values.name for one in members}
        return pd.Series(sums, self.times, name=names.pop() if len(names) == 1 else "total")

    def _start(self, id: str) -> int:
        return int(self.times.searchsorted(self.series[id].values.index[0]))


def _kind(series: Series) -> tuple[str | None, bool]:
    return series.frequency, isinstance(series.values.index, pd.DatetimeIndex)


def _union(indexes: Sequence[pd.Index]) -> pd.Index:
    first, *others = indexes
    others = [index for index in others if not index.equals(first)]
    return first.append(others).unique().sort_values() if others else first


def _shares(members: Sequence[Series]) -> Floats:
    sizes = np.array([np.nanmean(np.abs(one.values.to_numpy())) for one in members])
    return np.asarray(sizes / sizes.sum() if sizes.any() else np.full(len(sizes), 1 / len(sizes)))


def _mean_covariates(members: Sequence[Series], past: pd.Index) -> pd.DataFrame | None:
    tables = [one.exog for one in members if one.exog is not None]
    if not tables:
        return None
    times = _union([past, *(table.index for table in tables)])
    times = times[times >= past[0]]
    labelled = dict.fromkeys(name for one in members for name in one.categorical)
    names = [n for n in dict.fromkeys(n for table in tables for n in table) if n not in labelled]
    sums, weights = np.zeros((2, len(times), len(names)))
    lowest, highest = np.full((2, *sums.shape), np.nan)
    shares = _shares([one for one in members if one.exog is not None])
    for table, share in zip(tables, shares, strict=True):
        values = table.reindex(index=times, columns=names).to_numpy()
        sums += share * np.nan_to_num(values)
        weights += share * ~np.isnan(values)
        lowest = np.fmin(lowest, values)
        highest = np.fmax(highest, values)
    # One that they all share, such as a flag, stays as it is to the last bit.
    means = np.divide(sums, weights, out=lowest, where=(highest > lowest) & (weights > 0))
    covariates = pd.DataFrame(means, times, names)
    for name in labelled:  # words have no mean, so they stay only if all the series agree
        by_time = pd.concat([table[name] for table in tables if name in table]).groupby(level=0)
        if by_time.nunique().max() <= 1:
            covariates[name] = by_time.first().reindex(times).astype(object)
    return covariates
