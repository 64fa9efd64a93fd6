"""Feeds that have stopped. This is the one check that reads the clock."""

from collections.abc import Mapping
from datetime import timedelta

import pandas as pd

from ...ingest import Panel, Series
from ...records.results import SeriesResult
from . import overlap

# No publisher is later than this many periods, or than this long, whichever is more.
_LATEST_PERIODS, _LATEST = 3, pd.Timedelta(days=90)


def last_moves(
    panel: Panel, champions: Mapping[str | None, SeriesResult], promoted_at: pd.Timestamp | None
) -> dict[str | None, pd.Timestamp]:
    """For each series that ends where its champion's did: when a refit first saw that end."""
    return {
        series.id: pd.Timestamp(old.summary.moved or promoted_at)
        for series in panel.series
        if (old := champions.get(series.id)) and _same_end(series, old)
    }


def is_stale(
    series: Series, moved: pd.Timestamp, now: pd.Timestamp, limit: timedelta | None
) -> bool:
    """By default a feed may miss one period, beside the longest that it has ever been closed."""
    times = series.values.index
    if limit is not None:
        return bool(now - moved > limit)
    if not isinstance(times, pd.DatetimeIndex):
        return False
    steps, last = times.to_series().diff(), series.values.last_valid_index()
    due = (last if last.tz else last.tz_localize("UTC")) + max(
        _LATEST_PERIODS * steps.median(), _LATEST
    )
    return bool(now - min(moved, due) > steps.max() + steps.median())


def _same_end(new: Series, champion: SeriesResult) -> bool:
    old = overlap.in_steps_of(new, champion).series
    ends = {series.values.last_valid_index() for series in (new, old)}
    return overlap.comparable(new, old) and len(ends) == 1
