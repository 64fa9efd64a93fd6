"""Place the times of a local clock in their zone, across the changes of that clock."""

import numpy as np
import pandas as pd


def localized(
    times: pd.DatetimeIndex, zone: str, ids: np.ndarray, by_ends: bool
) -> pd.DatetimeIndex:
    """NaT for a time that the clocks skipped. `ids` numbers each row's series.

    When the clocks go back an hour comes twice, and the earlier rows are on summer time. With
    `by_ends`, each time ends an interval, and is on the clock that held during it.
    """
    tick = pd.Timedelta(int(by_ends), times.unit)
    times = times - tick
    local = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:
        steps = np.diff(times.asi8)
        rows = np.flatnonzero(local.isna())
        rows = rows[::-1] if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else rows
        summer = np.ones(len(times), bool)
        summer[rows] = ~pd.DataFrame({"id": ids[rows], "time": times[rows]}).duplicated()
        local = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    return local + tick


def labels_ends(times: pd.DatetimeIndex, zone: str, ids: np.ndarray) -> bool:
    """Whether the clock changes show that each time is the end of an interval.

    Such a file repeats and skips another hour than one that labels each by its start, so it has
    fewer impossible or repeated times when it is read that way.
    """
    readings = [localized(times, zone, ids, by_ends) for by_ends in (False, True)]
    rows = np.flatnonzero(times.isin(times[readings[0] != readings[1]]))
    by_starts, by_ends = (
        len(pd.DataFrame({"id": ids[rows], "time": local[rows]}).dropna().drop_duplicates())
        for local in readings
    )
    return by_ends > by_starts
