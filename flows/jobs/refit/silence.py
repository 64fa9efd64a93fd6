"""Feeds that have stopped. `is_stale` is the one check that reads the clock."""

from collections.abc import Container, Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from hmmar_core.engine import calendar

from ...ingest import Panel, Series
from ...records.results import SeriesResult
from . import overlap

# No publisher is later than this many periods, or than this long, whichever is more.
_LATEST_PERIODS, _LATEST = 3, pd.Timedelta(days=90)
_RECENT = 120  # rows, in which a series shows how long it usually closes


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


def left_behind(
    panel: Panel, unmoved: Container[str | None], known: Container[str | None]
) -> set[str | None]:
    """The `unmoved` series that have missed two periods that most others have, closures aside.

    One that always comes late still moves when the others do. So when most have not moved either,
    only those that are `known` to have stopped count.
    """
    ends = {
        series.id: series.values.last_valid_index()
        for series in panel.series
        if series.frequency and isinstance(series.values.index, pd.DatetimeIndex)
    }
    if len(ends) < 2:
        return set()
    usual = sorted(ends.values())[len(ends) // 2]
    have_moved = [end for id, end in ends.items() if id not in unmoved]
    if have_moved and len(have_moved) >= len(ends) / 10:  # a whole region's feed may have stopped
        usual = sorted(have_moved)[len(have_moved) // 2]
        known = unmoved
    return {
        series.id
        for series in panel.series
        if series.id in ends
        and series.id in unmoved
        and series.id in known
        and _periods_missed(series, usual) >= _usual_closure(series) + 2
    }


def _periods_missed(series: Series, until: pd.Timestamp) -> int:
    end = series.values.last_valid_index()
    return int(calendar.periods_from(end, pd.DatetimeIndex([until]), str(series.frequency))[0])


def _usual_closure(series: Series) -> int:
    """The longest run of gaps that it has had twice of late. One alone may have been an outage."""
    gaps = np.diff(np.flatnonzero(series.values.notna().to_numpy()[-_RECENT:])) - 1
    return int(np.sort(gaps)[-2]) if len(gaps) > 1 else 0


def _same_end(new: Series, champion: SeriesResult) -> bool:
    old = overlap.in_steps_of(new, champion).series
    ends = {series.values.last_valid_index() for series in (new, old)}
    return overlap.comparable(new, old) and len(ends) == 1
