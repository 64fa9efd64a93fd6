"""The report's plots of the components: the level, and each cycle on an axis with real names."""

from calendar import day_abbr, month_abbr

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hmmar_core.engine import Floats, Pattern

from .drawing import (
    ACCENT,
    ALERT,
    FAINT,
    INK,
    MUTED,
    bucket_means,
    buckets,
    line,
    prepared,
    time_axis,
)

_MOST_BARS, _FEW_OUTLIERS = 12, 30


def level(
    values: pd.Series, adjusted: pd.Series, set_aside: pd.Series, *, ax: Axes | None = None
) -> Axes:
    """The whole series, and over it the series without its season.

    `set_aside` flags the outliers. They are circled, at the edge if they lie beyond the others.
    """
    ax, flags = prepared(ax), set_aside.to_numpy()
    x, usual = time_axis(ax, values.index), np.where(flags, np.nan, values)
    line(ax, x, usual, FAINT)
    levels = np.where(flags, np.nan, adjusted)
    ax.plot(x[buckets(len(x))], bucket_means(levels[:, None]), color=INK, linewidth=1.1)
    low, high = ax.get_ylim()
    size = 6 if flags.sum() <= _FEW_OUTLIERS else 2.5
    marks = np.clip(values.to_numpy()[flags], low, high)
    ax.plot(x[flags], marks, "o", color=ALERT, fillstyle="none", markersize=size, clip_on=False)
    ax.set(xlim=x[[0, -1]], ylim=(low, high))
    return ax


def cycle(pattern: Pattern, in_percent: bool, *, ax: Axes | None = None) -> Axes:
    """Bars for a few named steps, such as weekdays or months, and a curve for more."""
    ax, effects = prepared(ax), pattern.effects
    at, as_bars = effects.index.to_numpy(), pattern.period <= _MOST_BARS
    if pattern.cycle == "day":
        is_whole = np.ptp(at) > 15  # or else only the opening hours
        hours = np.arange(0, 25, 6) if is_whole else np.unique(at.astype(int))[::2]
        ax.set_xticks(hours, [f"{hour:02}:00" for hour in hours])
    elif pattern.cycle == "week":
        days = np.unique(at.astype(int))
        _name_stretches(ax, days, [day_abbr[day] for day in days], pattern.period > 7)
    elif pattern.cycle == "cycle":
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.set_xlabel("step of the cycle")
    elif pattern.period == 4:
        ax.set_xticks(at, [f"Q{int(month) // 3 + 1}" for month in at])
    else:
        months = at.astype(int) if as_bars else np.arange(12)
        _name_stretches(ax, months, [month_abbr[int(month) + 1] for month in months], not as_bars)
        ax.tick_params(axis="x", labelsize=8)
    if as_bars:
        ax.bar(at, effects, 0.7 * np.diff(at).min(initial=3), color=ACCENT)
    else:
        line(ax, *_broken_where_closed(pattern), ACCENT)
    ax.axhline(0, color=MUTED, linewidth=0.6)
    if in_percent:
        ax.yaxis.set_major_formatter("{x:g}%")
    if not effects.any():  # the axis would magnify nothing
        ax.set_yticks([0])
    return ax


def _broken_where_closed(pattern: Pattern) -> tuple[Floats, Floats]:
    """The places and the effects, with a NaN for each run of closed hours."""
    at, effects = pattern.effects.index.to_numpy(float), pattern.effects.to_numpy()
    if pattern.cycle == "year":  # its steps are uneven
        return at, effects
    steps = np.diff(at)
    openings = 1 + np.flatnonzero(steps > 1.5 * steps.min(initial=np.inf))
    return np.insert(at, openings, at[openings]), np.insert(effects, openings, np.nan)


def _name_stretches(ax: Axes, starts: np.ndarray, names: list[str], divided: bool) -> None:
    """If the stretches hold many steps, each name stands in the middle, between two lines."""
    ax.set_xticks(starts + 0.5 * divided, names)
    ax.tick_params(axis="x", length=0)
    for start in starts[1:] if divided else ():
        ax.axvline(start, color="#e6e6e6", linewidth=0.6, zorder=0)
    if divided:
        ax.set_xlim(starts[0], starts[-1] + 1)
