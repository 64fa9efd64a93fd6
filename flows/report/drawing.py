"""What all plots share: colours, axes, and drawing a million points as a thousand."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hmmar_core.engine import Floats, Integers

INK, MUTED, FAINT = "#222222", "#8a8a8a", "#c4c4c4"
ACCENT, ALERT = "#4f3ca7", "#c2410c"  # for forecasts and effects, and for outliers
# Okabe and Ito's palette, then Paul Tol's: both are told apart with any common colour blindness.
_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000"),
    *("#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77", "#CC6677", "#882255"),
    *("#AA4499", "#BBBBBB", "#EE8866", "#77AADD"),
)
_BUCKETS = 800
# For ticks that are years, months, days, hours, minutes or seconds apart. A day names its month.
_DATES: Any = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y %H:%M"],
}
_NARROW = 4.0  # inches, under which an axis has room for fewer dates


def colour(regime: int) -> str:
    return _COLOURS[regime]


def prepared(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 3.5), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def time_axis(ax: Axes, index: pd.Index) -> Floats:
    """Label the x axis for `index`, and return its positions."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        return (
            index.to_numpy(float)
            if index.dtype.kind in "iuf"
            else np.arange(len(index), dtype=float)
        )
    is_narrow = ax.bbox.width < _NARROW * ax.figure.dpi
    locator = dates.AutoDateLocator(minticks=3 - is_narrow, maxticks=8 - 2 * is_narrow, tz=index.tz)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz, **_DATES))
    return np.asarray(dates.date2num((index.tz_convert(None) if index.tz else index).to_numpy()))


def buckets(size: int) -> Integers:
    """The first step of each stretch that is drawn as one."""
    return np.arange(0, size, -(-size // _BUCKETS))


def bucket_means(values: Floats) -> Floats:
    """The mean of each bucket of the rows of `values`, (T, n). Gaps are left out."""
    starts, present = buckets(len(values)), ~np.isnan(values)
    counts = np.add.reduceat(present.astype(float), starts)
    sums = np.add.reduceat(np.where(present, values, 0.0), starts)
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def edges(x: Floats) -> Floats:
    """The bounds of the buckets, half a step around their points."""
    half = (x[-1] - x[0]) / (len(x) - 1) / 2 if len(x) > 1 else 0.5
    return np.append(x[buckets(len(x))] - half, x[-1] + half)


def line(ax: Axes, x: Floats, values: Floats, ink: str = INK) -> None:
    """A long series is drawn as its buckets' means. Behind them, and paler, are each bucket's
    lowest and highest value, so that no spike is lost.
    """
    if len(x) <= 2 * _BUCKETS:
        ax.plot(x, values, color=ink, linewidth=1.1 if len(x) <= _BUCKETS / 2 else 0.6)
        return
    starts = buckets(len(x))
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    pale = FAINT if ink == FAINT else (ink, 0.35)
    ax.plot(x[starts].repeat(2), extremes.ravel(), color=pale, linewidth=0.6)
    ax.plot(x[starts], bucket_means(values[:, None]), color=ink, linewidth=0.6)


def bands(ax: Axes, x: Floats, forecast: pd.DataFrame) -> None:
    """The intervals of a forecast table."""
    for low in forecast.filter(regex="^lo_"):
        below, above, label = forecast[low], forecast[f"hi_{low[3:]}"], f"{low[3:]}%"
        ax.fill_between(x, below, above, color=ACCENT, alpha=0.16, linewidth=0, label=label)
