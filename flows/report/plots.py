"""The report's plots. Each draws on the axes that it is given, or on new ones, and returns them."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.special import ndtri

from hmmar_core import Fit, InputError, Selection
from hmmar_core.engine import (
    Exclusion,
    Floats,
    Spans,
    as_sample,
    autocorrelations,
    read_times,
    regime_name,
)

from .drawing import (
    ACCENT,
    INK,
    MUTED,
    bands,
    bucket_means,
    colour,
    edges,
    line,
    prepared,
    time_axis,
)
from .vector_plots import correlations, impulse_responses
from .wording import cell_labels

__all__ = [
    "autocorrelation",
    "correlations",
    "criteria",
    "fan",
    "impulse_responses",
    "known_regime",
    "probabilities",
    "regimes",
    "residuals",
    "restarts",
    "scores",
    "transitions",
    "volatility",
]


def regimes(
    fit: Fit, *, values: ArrayLike | None = None, reference: Spans = None, ax: Axes | None = None
) -> Axes:
    """The series of `fit`, shaded by its likeliest regime, on `ax` or on new axes.

    `values` is drawn in its place, such as the series before a transform. A lone regime gets no
    shade. The spans of `reference`, such as [("2008Q1", "2009Q2")], are hatched.
    """
    ax, smoothed = prepared(ax), fit.smoothed
    x = time_axis(ax, smoothed.index)
    likeliest, bounds = bucket_means(smoothed.to_numpy()).argmax(axis=1), edges(x)
    starts = np.flatnonzero(np.diff(likeliest, prepend=-1))
    spans = np.column_stack([bounds[starts], np.diff(bounds[starts], append=bounds[-1])])
    for k, description in enumerate(fit.descriptions):
        style: dict[str, Any] = {
            "facecolor": colour(k),
            "alpha": 0.35 if fit.model.regimes > 1 else 0,
            "linewidth": 0,
            "label": regime_name(k, description),
        }
        ax.broken_barh(
            spans[likeliest[starts] == k], (0, 1), transform=ax.get_xaxis_transform(), **style
        )
    shown = (
        fit.y.iloc[fit.hold_back :]
        if values is None
        else _one_series(values).reindex(smoothed.index)
    ).to_numpy()
    _hatch(ax, x, smoothed.index, reference)
    line(ax, x, shown)
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.05 * (high - low or abs(high) or 1.0)
    ax.set(xlim=bounds[[0, -1]], ylim=(low - margin, high + margin))
    return ax


def probabilities(
    fit: Fit,
    *,
    kind: Literal["smoothed", "filtered", "predicted"] = "smoothed",
    reference: Spans = None,
    ax: Axes | None = None,
) -> Axes:
    """The probabilities of the regimes of `fit`, stacked, on `ax` or on new axes.

    `kind` is what they are given: all values, those up to each step, or those before it. The spans
    of `reference` are hatched.
    """
    ax, table = prepared(ax), getattr(fit, kind)
    x = time_axis(ax, table.index)
    bounds, means = edges(x), bucket_means(table.to_numpy())
    ax.stackplot(
        bounds,
        np.vstack([means, means[-1:]]).T,
        colors=[colour(k) for k in range(fit.model.regimes)],
        labels=[regime_name(*named) for named in enumerate(fit.descriptions)],
        step="post",
        rasterized=len(means) > 300,  # as vectors, long series of many regimes take megabytes
        linewidth=0,
    )
    _hatch(ax, x, table.index, reference)
    ax.set(xlim=bounds[[0, -1]], ylim=(0, 1), yticks=[0, 0.5, 1])
    return ax


def known_regime(
    table: pd.DataFrame, *, regime: int = 0, reference: Spans = None, ax: Axes | None = None
) -> Axes:
    """The probability of a `regime` as it was known at each origin, on `ax` or on new axes.

    `table` is a backtest's `regimes`, of one series. The spans of `reference` are hatched.
    """
    if f"regime_{regime}" not in table:
        raise InputError(f"The table has no column regime_{regime}.")
    if "id" in table and table["id"].nunique() > 1:
        raise InputError("The table has several series. Take the rows of one id.")
    ax, origins = prepared(ax), _as_times(pd.Index(table["origin"]))
    x = time_axis(ax, origins)
    heights = bucket_means(table[[f"regime_{regime}"]].to_numpy())[:, 0]
    ax.stairs(heights, edges(x), fill=True, color=colour(regime), label=f"regime {regime}")
    ax.axhline(0.5, color=MUTED, linewidth=0.6, linestyle=":")
    _hatch(ax, x, origins, reference)
    ax.set(xlim=edges(x)[[0, -1]], ylim=(0, 1), yticks=[0, 0.5, 1])
    return ax


def transitions(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The chance of leaving each regime of `fit` at each step, on `ax` or on new axes."""
    ax, table = prepared(ax), fit.transitions
    bounds = edges(time_axis(ax, table.index))
    for k in range(fit.model.regimes):
        leaving = bucket_means(1 - table[[(k, k)]].to_numpy())[:, 0]
        ax.stairs(leaving, bounds, baseline=None, color=colour(k), label=f"out of regime {k}")
    ax.set(xlim=bounds[[0, -1]], ylim=(0, None))
    return ax


def volatility(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The standard deviation of `fit` at each step, given the past, on `ax` or on new axes."""
    ax, deviations = prepared(ax), fit.volatility
    x = time_axis(ax, deviations.index)
    line(ax, x, deviations.to_numpy())
    ax.set(xlim=edges(x)[[0, -1]], ylim=(0, None))
    return ax


def fan(history: ArrayLike, forecast: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Recent values, then a forecast's median and intervals, on `ax` or on new axes.

    `history` is the series, in the forecast's units. `forecast` is a table from a `forecast`
    method or from a job's results.
    """
    ax = prepared(ax)
    recent = _one_series(history).iloc[-min(max(3 * len(forecast), 48), 1500) :]
    x = time_axis(ax, _with_future(recent.index, forecast))
    line(ax, x[: len(recent)], recent.to_numpy())
    # The fan opens from the last value; across a gap, it starts at the first step.
    ahead, drawn = x[len(recent) - 1 :], forecast.filter(regex="^(median$|lo_|hi_)")
    drawn = pd.DataFrame({name: np.append(recent.iloc[-1], drawn[name]) for name in drawn})
    bands(ax, ahead, drawn)
    ax.plot(ahead, drawn["median"], color=ACCENT, linewidth=1.5)
    ax.axvline(ahead[0], color=MUTED, linewidth=0.6, linestyle=":")
    ax.set_xlim(x[0], x[-1])
    return ax


def criteria(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Each cell of `selection` by its distance from the best criterion, on `ax` or on new axes.

    Darker is better, and the winner is framed.
    """
    ax, table = prepared(ax), selection.table
    rows, columns = cell_labels(table)
    table = table.assign(row=rows.str.replace("independent", "ind."), column=columns)
    grid = table.pivot(index="row", columns="column", values=selection.criterion)
    grid = grid.loc[table["row"].unique(), columns.unique()]
    behind = (grid - table[selection.criterion].min()).to_numpy()
    shade = 1 / (1 + behind / 8)
    ax.pcolormesh(
        np.ma.masked_invalid(shade), cmap="Greys", vmin=-0.03, vmax=1.25, edgecolors="white"
    )
    if grid.shape[0] <= 10 and grid.shape[1] <= 8:
        for (row, column), value in np.ndenumerate(behind):
            text = "–" if np.isnan(value) else f"{value:.{int(value < 100)}f}"
            ink = "white" if shade[row, column] > 0.6 else INK
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=ink)
    winner = table[table["selected"]].iloc[0]
    corner = (grid.columns.get_loc(winner["column"]), grid.index.get_loc(winner["row"]))
    ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=INK, linewidth=2.5, clip_on=False))
    every = -(-grid.shape[1] // 8)
    ax.set_xticks(np.arange(grid.shape[1])[::every] + 0.5, grid.columns[::every])
    ax.set_yticks(np.arange(grid.shape[0]) + 0.5, grid.index)
    ax.invert_yaxis()
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def restarts(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Where each start of `fit` ended, best first, on `ax` or on new axes.

    A level stretch is one maximum, found many times.
    """
    ax = prepared(ax)
    table = fit.restarts.sort_values("loglik", ascending=False, ignore_index=True)
    table = table.iloc[:: -(-len(table) // 600)]
    for status, marker, ink in (
        ("stopped", ".", "#bbbbbb"),
        ("degenerate", "x", MUTED),
        ("converged", ".", INK),
    ):
        rows = table[table["status"] == status]
        ax.plot(
            rows.index + 1,
            rows["loglik"] - fit.loglik,
            marker,
            color=ink,
            markersize=4,
            label=status,
        )
    ax.set_yscale("symlog", linthresh=1)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(min(ax.get_ylim()[0], -1.2), max(ax.get_ylim()[1], 0.3))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    ax.set(xlabel="starts, best first", ylabel="log-likelihood less the fit's")
    return ax


def residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The quantile residuals of `fit` against normal quantiles, on `ax` or on new axes.

    They lie on the line if the model is right.
    """
    ax, values = prepared(ax), np.sort(fit.residuals["quantile_residual"].dropna())
    normal = ndtri((np.arange(len(values)) + 0.5) / len(values))
    # Evenly along the axis, which keeps the tails and thins the middle.
    kept = np.unique(normal.searchsorted(np.linspace(normal[0], normal[-1], 400)))
    ax.plot(normal[[0, -1]], normal[[0, -1]], color=MUTED, linewidth=1)
    ax.plot(normal[kept], values[kept], ".", color=INK, markersize=3)
    ax.set(xlabel="normal quantile", ylabel="quantile residual")
    return ax


def autocorrelation(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The autocorrelations of the quantile residuals of `fit`, on `ax` or on new axes.

    Those of their squares stand beside them, and the band holds 95% of white noise's.
    """
    ax, values = prepared(ax), fit.residuals["quantile_residual"].to_numpy()
    lags = np.arange(1, min(20, fit.n_obs - 1) + 1)
    ax.axhspan(-1.96 / fit.n_obs**0.5, 1.96 / fit.n_obs**0.5, color=INK, alpha=0.08, linewidth=0)
    for shift, power, ink, label in ((-0.18, 1, INK, "residuals"), (0.18, 2, "#aaaaaa", "squares")):
        heights = autocorrelations(values**power, len(lags))
        ax.vlines(lags + shift, 0, heights, color=ink, linewidth=3, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set(xlabel="lag", ylabel="autocorrelation")
    return ax


def scores(table: pd.DataFrame, *, score: str = "crps", ax: Axes | None = None) -> Axes:
    """A score by step, for hmmar and its baselines, on `ax` or on new axes.

    `table` is a backtest's `scores`, and `score` names one of its columns.
    """
    ax = prepared(ax)
    styles = {"hmmar": "o-", "ar": "s--", "var": "s--", "naive": "^:", "seasonal_naive": "D-."}
    for model, rows in table.groupby("model", sort=False):
        style, ink = styles[model], INK if model == "hmmar" else MUTED
        every = -(-len(rows) // 24)
        ax.plot(
            rows["step"], rows[score], style, color=ink, markersize=4, markevery=every, label=model
        )
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.set(xlabel="step", ylabel=score.replace("_", " "))
    return ax


def _hatch(ax: Axes, x: Floats, times: pd.Index, reference: Spans) -> None:
    """Mark the steps that lie in the spans."""
    if not (spans := Exclusion.of(reference)):
        return
    is_inside = bucket_means(spans.covers(times).astype(float)[:, None])[:, 0] > 0
    turns = edges(x)[np.flatnonzero(np.diff(is_inside, prepend=False, append=False))]
    ax.broken_barh(
        list(zip(turns[::2], turns[1::2] - turns[::2], strict=True)),
        (0, 1),
        transform=ax.get_xaxis_transform(),
        facecolor="none",
        edgecolor=(INK, 0.6),
        hatch="////",
        linewidth=0.5,
        label="reference",
    )


def _as_times(labels: pd.Index) -> pd.Index:
    """A job's outputs have their times as text."""
    if not pd.api.types.is_string_dtype(labels):
        return labels
    if labels.str.fullmatch(r"-?\d+").all():
        return labels.astype(int)
    times = read_times(labels)
    return labels if times is None else times


def _with_future(past: pd.Index, forecast: pd.DataFrame) -> pd.Index:
    """The labels of both, if they go together. Otherwise, steps counted from the last value."""
    is_text = "time" in forecast  # as in a job's outputs
    times = pd.Index(forecast["time"]) if is_text else forecast.index
    if (is_text or times.name == "time") and times[0] != "":
        if isinstance(past, pd.DatetimeIndex | pd.PeriodIndex):
            if is_text:
                times = pd.DatetimeIndex(pd.to_datetime(times, utc=past.tz is not None))
                times = times.tz_convert(past.tz) if past.tz else times
            return past.append(times)
        if past.dtype.kind in "iu" and str(times[0]).isdecimal() and int(times[0]) > past[-1]:
            return past.append(times.astype(int))
    return pd.RangeIndex(1 - len(past), len(forecast) + 1)


def _one_series(given: ArrayLike) -> pd.Series:
    """Whatever `fit` takes, with the labels that it would have there."""
    if isinstance(given, pd.Series):
        return given
    sample = as_sample(given, None, 0, None)
    return pd.Series(sample.values, sample.index)
