"""The days that come once a month, such as a pay day."""

from functools import lru_cache

import numpy as np

from .days import Events, Extent

MONTHLY = "monthly "  # begins their names


@lru_cache(maxsize=16)
def monthly_events(span: Extent) -> Events:
    days = span.days.astype("M8[D]")
    months = days.astype("M8[M]")
    dates = (days - months).view("i8") + 1
    events = {f"day {date} of the month": days[dates == date] for date in range(1, 32)}
    starts = np.unique(months).astype("M8[D]")
    ends = (np.unique(months) + 1).astype("M8[D]") - 1
    events["the last day of the month"] = ends
    events["the first working day of the month"] = np.busday_offset(starts, 0, roll="forward")
    events["the last working day of the month"] = np.busday_offset(ends, 0, roll="backward")
    for date in (15, 25):  # pay days, which a weekend brings forward
        due = np.busday_offset(starts + date - 1, 0, roll="backward")
        events[f"the last working day up to the {date}th"] = due
    return {MONTHLY + name: dates.view("i8") for name, dates in events.items()}
