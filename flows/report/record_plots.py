"""Past forecasts, drawn over what then happened."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hmmar_core.engine import Holdout

from ..ingest.panel import iso_times
from ..records.track_record import on_the_clock
from .drawing import ACCENT, ALERT, MUTED, bands, line, prepared, time_axis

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
        ax.plot(x[own["time"]], own["median"], color=ACCENT, linewidth=1, marker=".")
    return ax


def breaches(
    times: pd.Index, backtest: pd.DataFrame, quantiles: list[str], *, ax: Axes | None = None
) -> Axes:
    """A backtest's first steps: the values, their forecast `quantiles`, and those beyond them."""
    ax, rows = prepared(ax), backtest[backtest["step"] == backtest["step"].min()]
    rows = rows[rows["model"] == "hmmar"] if "model" in rows else rows
    x = time_axis(ax, times[pd.Index(iso_times(times)).get_indexer(rows["time"])])
    actual = rows["actual"].to_numpy()
    line(ax, x, actual)
    for name in quantiles:
        limit = rows[f"q_{name}"].to_numpy()
        beyond = actual < limit if float(name) < 0.5 else actual > limit
        line(ax, x, limit, ACCENT)
        ax.plot(x[beyond], actual[beyond], "o", color=ALERT, markersize=4, zorder=3)
    return ax


def held_out(holdout: Holdout, centre: str, *, ax: Axes | None = None) -> Axes:
    """The values that were held out, under the `centre` column of their forecasts."""
    ax, rows = prepared(ax), holdout.rows
    x = time_axis(ax, rows.index)
    length = holdout.horizon if holdout.horizon > 1 else len(rows)  # single steps are joined up
    for start in range(0, len(rows), length):
        own = slice(start, start + length)
        bands(ax, x[own], rows.iloc[own])
        ax.plot(x[own], rows["naive"].iloc[own], "--", color=MUTED, linewidth=0.9)
        ax.plot(x[own], rows[centre].iloc[own], color=ACCENT, linewidth=1.5)
    line(ax, x, rows["actual"].to_numpy())
    ax.set_xlim(x[0], x[-1])
    return ax
