"""Place the times of a local clock in their zone, across the changes of that clock."""

import numpy as np
import pandas as pd


def in_zone(times: pd.DatetimeIndex, zone: str, ids: np.ndarray | None = None) -> pd.DatetimeIndex:
    """NaT for a time that the clocks skipped. `ids` numbers each row's series.

    A file that labels each hour by its end repeats and skips another hour than one that labels it
    by its start. The reading that leaves fewer impossible or repeated times is taken.
    """
    ids = np.zeros(len(times), np.int8) if ids is None else ids
    by_start = _localized(times, zone, ids)
    tick = pd.Timedelta(1, times.unit)
    by_end = _localized(times - tick, zone, ids) + tick
    if not (differ := by_start != by_end).any():
        return by_start
    rows = np.flatnonzero(times.isin(times[differ]))

    def faults(local: pd.DatetimeIndex) -> int:
        distinct = pd.DataFrame({"id": ids[rows], "time": local[rows]}).dropna().drop_duplicates()
        return len(rows) - len(distinct)

    return by_end if faults(by_end) < faults(by_start) else by_start


def by_numbered_hours(days: pd.DatetimeIndex, hours: np.ndarray, zone: str) -> pd.Index | None:
    """The end of each hour, if each day counts its hours as they pass: to 23 or 25 when the clocks
    change. None if the numbers are those of the clock, or if no such day tells.
    """
    midnights = [
        (days + pd.Timedelta(days=ahead)).tz_localize(
            zone, ambiguous=True, nonexistent="shift_forward"
        )
        for ahead in (0, 1)
    ]
    lengths = np.asarray((midnights[1] - midnights[0]) / pd.Timedelta(hours=1))
    odd = pd.DataFrame({"day": days, "hour": hours, "length": lengths})[lengths != 24].dropna()
    if odd.empty or np.nanmin(hours) < 1 or (hours > lengths).any():
        return None
    if any(
        set(day["hour"]) != set(range(1, int(day["length"].max()) + 1))
        for _, day in odd.groupby("day")
    ):
        return None
    if np.isin(np.roll(hours, 1)[hours == 25], (1, 2, 3)).any():  # 25 names the repeated hour
        return None
    return midnights[0] + pd.to_timedelta(hours, "h")


def _localized(times: pd.DatetimeIndex, zone: str, ids: np.ndarray) -> pd.DatetimeIndex:
    """When the clocks go back an hour comes twice, and the earlier rows are on summer time."""
    local = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if not local.hasnans:
        return local
    steps = np.diff(times.asi8)
    rows = np.flatnonzero(local.isna())
    rows = rows[::-1] if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else rows
    summer = np.ones(len(times), bool)
    summer[rows] = ~pd.DataFrame({"id": ids[rows], "time": times[rows]}).duplicated()
    return times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
