"""What all plots share: colours, axes, and drawing a million points as a thousand."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hmmar_core.engine import Floats, Integers

INK, MUTED = "#222222", "#8a8a8a"
# Okabe and Ito's palette, then Paul Tol's: both are told apart with any common colour blindness.
_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000"),
    *("#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77", "#CC6677", "#882255"),
    *("#AA4499", "#BBBBBB", "#EE8866", "#77AADD"),
)
_BUCKETS = 800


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
    locator = dates.AutoDateLocator(minticks=3, maxticks=7, tz=index.tz)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))
    return np.asarray(dates.date2num((index.tz_convert(None) if index.tz else index).to_numpy()))


def buckets(size: int) -> Integers:
    """The first step of each stretch that is drawn as one."""
    return np.arange(0, size, -(-size // _BUCKETS))


def bucket_means(values: Floats) -> Floats:
    """Of the rows of `values`, (T, n)."""
    starts = buckets(len(values))
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]


def edges(x: Floats) -> Floats:
    """The bounds of the buckets, half a step around their points."""
    half = (x[-1] - x[0]) / (len(x) - 1) / 2 if len(x) > 1 else 0.5
    return np.append(x[buckets(len(x))] - half, x[-1] + half)


def line(ax: Axes, x: Floats, values: Floats) -> None:
    """A long series keeps each bucket's lowest and highest value, so that no spike is lost."""
    crowded = len(x) > 2 * _BUCKETS
    if crowded:
        starts = buckets(len(x))
        extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
        x, values = x[starts].repeat(2), np.column_stack(extremes).ravel()
    ax.plot(x, values, color=INK, linewidth=0.5 if crowded else 1.1)
