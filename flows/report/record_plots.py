"""Past forecasts, drawn over what then happened."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..records.track_record import on_the_clock
from .drawing import colour, line, prepared, time_axis

_MOST_FORECASTS = 12


def past_forecasts(values: pd.Series, served: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """`served` holds one series' rows of the track record. Some of their medians are drawn."""
    ax, times = prepared(ax), on_the_clock(values.index)
    scored = served[served["time"].isin(times)]
    first = max(int(times.searchsorted(scored["origin"].min())) - scored["step"].max(), 0)
    x = pd.Series(time_axis(ax, values.index[first:]), times[first:])
    line(ax, x.to_numpy(), values.to_numpy()[first:])
    origins = scored["origin"].unique()
    for origin in origins[:: int(np.ceil(len(origins) / _MOST_FORECASTS))]:
        own = scored[scored["origin"] == origin]
        ax.plot(x[own["time"]], own["median"], color=colour(1), linewidth=1, marker=".")
    return ax
