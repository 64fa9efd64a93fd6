"""Tell a first or a last period that the data cover only in part from one that was just quiet."""

import math
from enum import IntEnum

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hmmar_core.engine import calendar, timetable_of

from .periods import DAY, Periods, as_ticks

_PEERS, _FEWEST_PEERS, _NEIGHBOURS = 20, 4, 6
_LONG_WEEKEND = 2  # open days that may be holidays
# If rows come at random, a stretch that usually has five is empty less than once in a hundred.
_MANY_ROWS, _SOME_ROWS = 5, 3
_LEAST_SHARE, _LARGE_SHARE = 0.02, 0.25  # of a period's rows
_RARELY, _USUALLY = 0.1, 0.8  # shares of the peers


class Doubt(IntEnum):
    NONE = 0
    POSSIBLE = 1  # the period is kept, with a warning
    PLAIN = 2  # it is left out


def by_times(periods: Periods, counts: np.ndarray, at: int, is_last: bool) -> Doubt:
    """Whether the rows of period `at` stop sooner, or start later, than those of its peers.

    `counts` has the number of rows in each period.
    """
    assert periods.edges is not None
    if not len(peers := _peers(periods.edges, counts, at, is_last)):
        return Doubt.NONE
    places = np.full(len(counts), -1, np.int8)
    places[[at, *peers]] = np.arange(len(peers) + 1)
    rows = np.flatnonzero((place := places[periods.numbers]) >= 0)
    place, numbers = place[rows], periods.numbers[rows]
    # Months differ in length, so their ends are compared from the end.
    from_end = is_last and periods.edges[at + 1] - periods.edges[at] >= 28 * DAY
    phases = (periods.ticks[rows] - periods.edges[numbers + from_end]) * (1 if is_last else -1)
    reach = np.full(len(peers) + 1, np.iinfo(np.int64).min)
    np.maximum.at(reach, place, phases)
    own, theirs = reach[0], reach[1:]
    if (theirs <= own).mean() > _RARELY:
        return Doubt.NONE
    lacking = np.median(np.bincount(place[phases > own], minlength=len(reach))[1:])
    share = lacking / np.median(counts[peers])
    punctual = len(peers) > 1 and (theirs == np.median(theirs)).mean() >= _USUALLY
    if share >= _LEAST_SHARE and (lacking >= _MANY_ROWS or punctual):
        return Doubt.PLAIN
    return Doubt.POSSIBLE if share >= _LARGE_SHARE and lacking >= _SOME_ROWS else Doubt.NONE


def by_schedule(periods: Periods, at: int, is_last: bool) -> Doubt:
    """Where the rows keep to a calendar of their own: whether more were due in period `at`."""
    assert periods.edges is not None
    near = periods.numbers >= at - _NEIGHBOURS if is_last else periods.numbers <= at + _NEIGHBOURS
    ticks = np.unique(periods.ticks[near])
    times = pd.DatetimeIndex(ticks.astype("M8[us]"))
    if len(times) < 2 * _MANY_ROWS or not (frequency := calendar.infer_frequency(times)):
        return Doubt.NONE
    has_holidays = timetable_of(frequency) is not None
    if calendar.absent_periods(times) or (has_holidays and not is_last):
        return Doubt.NONE
    fullest = np.bincount(periods.edges.searchsorted(ticks, "right")).max()
    due = max(math.ceil(_LEAST_SHARE * fullest), _LONG_WEEKEND + 1 if has_holidays else 1)
    if is_last:
        later = calendar.future_index(times, due, frequency)
        short = later is not None and as_ticks(later)[-1] < periods.edges[at + 1]
    elif parts := calendar.year_parts_of(frequency):
        earlier = parts.times_of(parts.ranks(times[:1])[0] - due, times)
        short = as_ticks(earlier)[0] >= periods.edges[at]
    else:
        short = as_ticks(times[:1] - due * to_offset(frequency))[0] >= periods.edges[at]
    return Doubt.PLAIN if short else Doubt.NONE


def by_count(counts: np.ndarray) -> Doubt:
    """Whether the last of these periods has far fewer rows than any that came before it."""
    own, peers = counts[-1], counts[1:-1][-_PEERS:]
    if len(peers) < _FEWEST_PEERS or own >= peers.min():
        return Doubt.NONE
    if own > peers.mean() - 4 * peers.std():
        return Doubt.POSSIBLE if 2 * own < peers.min() >= 2 * _MANY_ROWS else Doubt.NONE
    return Doubt.PLAIN if is_metered(peers) else Doubt.POSSIBLE


def is_metered(counts: np.ndarray) -> bool:
    """Whether the rows come on a schedule: their number varies far less than chance would allow."""
    return len(counts) >= _FEWEST_PEERS and bool(counts.min() and counts.var() < counts.mean() / 20)


def _peers(edges: np.ndarray, counts: np.ndarray, at: int, is_last: bool) -> np.ndarray:
    """The nearest inner periods: at the same time of the week, or of the day, if there are some."""
    inner = np.flatnonzero(counts)[1:-1]
    inner = inner[::-1] if is_last else inner
    if edges[at + 1] - edges[at] < 7 * DAY:
        for cycle in (7 * DAY, DAY):
            if len(alike := inner[(edges[inner] - edges[at]) % cycle == 0]) >= _FEWEST_PEERS - 1:
                return alike[:_PEERS]
    return inner[:_PEERS]
