"""The report's plots of a season."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hmmar_core.engine import Season

from .drawing import INK, MUTED, prepared, time_axis

_CYCLES_SHOWN = 15


def adjusted(regimes: pd.DataFrame, season: Season, *, ax: Axes | None = None) -> Axes:
    """The last cycles of the series, and over them the series without its season."""
    ax, rows = prepared(ax), regimes.tail(min(_CYCLES_SHOWN * season.periods[-1], 1500))
    x = time_axis(ax, pd.Index(rows["time"]))
    ax.plot(x, rows["value"], color=MUTED, linewidth=0.8)
    ax.plot(x, rows["adjusted"], color=INK, linewidth=1.3)
    ax.set_xlim(x[0], x[-1])
    return ax


def shape(season: Season, *, ax: Axes | None = None) -> Axes:
    """The effect on each step of the next cycle, and on the same steps of the first cycle seen."""
    ax, period = prepared(ax), season.periods[-1]
    steps = np.arange(1, period + 1)
    for positions, style in (
        (steps - len(season.past) // period * period, {"color": MUTED, "linestyle": "--"}),
        (steps, {"color": INK, "marker": "o" if period <= 24 else ""}),
    ):
        effects = season.effects(positions)
        shown = 100 * np.expm1(effects) if season.multiplicative else effects
        ax.plot(steps, shown, linewidth=1.1, markersize=3, **style)  # type: ignore[arg-type]
    ax.axhline(0, color=MUTED, linewidth=0.5)
    if season.multiplicative:
        ax.set_ylabel("percent")
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    ax.set_xlabel("steps after the last value")
    return ax
