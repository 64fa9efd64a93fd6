"""The report's plots of a season and of holidays, from the table of components."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .drawing import INK, MUTED, line, prepared, time_axis

_CYCLES_SHOWN = 15


def adjusted(components: pd.DataFrame, period: int, *, ax: Axes | None = None) -> Axes:
    """The last cycles of the series, and over them the series without its season."""
    ax, rows = prepared(ax), components.tail(min(max(_CYCLES_SHOWN * period, 60), 1500))
    x = time_axis(ax, rows.index)
    ax.plot(x, rows["value"], color=MUTED, linewidth=0.8)
    ax.plot(x, rows["level"], color=INK, linewidth=1.3)
    ax.set_xlim(x[0], x[-1])
    return ax


def effect(component: pd.Series, steps: int, *, ax: Axes | None = None) -> Axes:
    """What one component added to each of the last `steps` values."""
    ax, recent = prepared(ax), component.tail(steps)
    x = time_axis(ax, recent.index)
    line(ax, x, np.asarray(recent))
    ax.axhline(0, color=MUTED, linewidth=0.5)
    ax.set_xlim(x[0], x[-1])
    return ax
