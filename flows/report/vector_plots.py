"""The plots that only a model of several series has."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hmmar_core import InputError, vector
from hmmar_core.engine import limits, listing

from .drawing import INK, MUTED, colour, prepared

CORRELATION_COLOURS = "RdBu_r"
_MOST_WRITTEN = 8  # series whose correlations have room for their numbers


def correlations(fit: vector.Fit, *, regime: int = 0, ax: Axes | None = None) -> Axes:
    """The correlations of the shocks of `fit` in one `regime`, on `ax` or on new axes."""
    limits.whole_number("regime", regime, 0, fit.model.regimes - 1)
    ax, matrix, names = prepared(ax), fit.correlations.loc[regime].to_numpy(), fit.model.names
    ax.imshow(matrix, cmap=CORRELATION_COLOURS, vmin=-1, vmax=1)
    for (row, column), value in np.ndenumerate(matrix) if len(names) <= _MOST_WRITTEN else ():
        ink = "white" if abs(value) > 0.6 else INK
        ax.text(column, row, f"{value:z.2f}", ha="center", va="center", color=ink)
    ax.set_xticks(range(len(names)), names, parse_math=False, rotation=45, ha="right")
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def impulse_responses(table: pd.DataFrame, *, shock: str, id: str, ax: Axes | None = None) -> Axes:
    """How the series `id` answers a `shock`, in each regime's colour, on `ax` or on new axes.

    `table` is from an `impulse_responses` method, or from a job's results.
    """
    own = table[(table["shock"] == shock) & (table["id"] == id)]
    if own.empty:
        names = listing(list(map(repr, table["id"].unique())))
        raise InputError(f"shock and id must each be one of {names}, not {shock!r} and {id!r}.")
    ax = prepared(ax)
    ax.axhline(0, color=MUTED, linewidth=0.8)
    for regime, rows in own.groupby("regime"):
        ax.plot(rows["step"], rows["response"], color=colour(regime), label=f"regime {regime}")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_xlabel("steps after the shock")
    return ax
