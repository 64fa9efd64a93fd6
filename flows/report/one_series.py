"""The figures and tables on the page of one series."""

from dataclasses import fields
from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup
from scipy.special import softmax

from hmmar_core import Fit, Selection
from hmmar_core.engine import Spans, describe_process, selection_of

from ..config.schema import Config
from ..ingest.panel import iso_times
from ..records.derivation import choice_of, with_all_tables
from ..records.results import SeriesResult
from ..records.series_summary import (
    Form,
)
from . import answers, plots, season_plots, wording
from .effects import effects_of
from .figures import responsive, svg
from .record_plots import breaches, held_out


def contents(result: SeriesResult, config: Config) -> dict[str, Any]:
    (result,) = with_all_tables([result], config)
    choice = choice_of([result], config)
    summary = result.summary
    selection, values = selection_of(choice), result.series.values
    tables = {name: result.table(name) for name in result.tables}
    fit, centre = selection.best, wording.centre(summary)
    forecast = tables["forecast.csv"].assign(median=tables["forecast.csv"][centre])
    figures = {"fan": responsive(partial(plots.fan, result.seen.values, forecast))}
    if result.holdout:
        figures["holdout"] = responsive(partial(held_out, result.holdout, centre))
    if (scores := tables.get("scores.csv")) is not None:
        for score in ("crps", "log_score"):
            figures[score] = svg("half", partial(plots.scores, scores, score=score))
    if quantiles := answers.tail_quantiles(summary):
        draw = partial(breaches, values.index, tables["backtest.csv"], quantiles)
        figures["breaches"] = responsive(draw)
    if "components.csv" in tables:
        figures["level"] = _level(values, tables, is_sparse=centre == "mean")
    if fit.model.regimes > 1 or not config.auto:
        figures |= _regimes(fit, values, summary.modelled != summary.value, config.reference)
    if choice.model.volatility.remembers:
        figures["volatility"] = responsive(partial(plots.volatility, fit))
    cycles = []
    if effects := effects_of(result):
        for pattern in effects.patterns:
            cycles.append(svg("small", partial(season_plots.cycle, pattern, effects.in_percent)))
    params = tables["params.csv"]
    settled = (params["note"] == "boundary") & ~params["parameter"].str.startswith("sigma")
    # The weights are those of the criterion that chose, which need not be the table's BIC.
    ranked = selection.table[selection.table["status"].isin(["ok", "unconverged"])]
    ranked = ranked.sort_values(selection.criterion)
    ranked["weight"] = softmax(-ranked[selection.criterion] / 2) if len(ranked) else []
    runner_up = ranked[~ranked["selected"]].head(1)
    return {
        "figures": figures | _machinery(selection),
        "cycles": cycles,
        "fit": fit,
        "process": describe_process(fit.model),
        "winner": selection.table[selection.table["selected"]].iloc[0],
        "rivals": [(_form(row), row["weight"]) for row in runner_up.to_dict("records")],
        "winner_weight": ranked["weight"][ranked["selected"]].sum(),
        "params": params.mask(settled, params.round(6)).drop(columns="z"),
        "tables": tables,
    }


def _form(row: dict[str, Any]) -> Form:
    return Form(**{one.name: row[one.name] for one in fields(Form) if one.name in row})


def _level(values: pd.Series, tables: dict[str, pd.DataFrame], is_sparse: bool) -> Markup:
    """The level of small counts shows only in a moving average."""
    level = tables["components.csv"]["level"]
    if is_sparse:
        level = level.rolling(max(len(level) // 15, 5), min_periods=1, center=True).mean()
    set_aside = pd.Series(False, values.index)
    if "outliers.csv" in tables:
        times = pd.Series(iso_times(values.index))
        set_aside = times.isin(tables["outliers.csv"]["time"])
    return responsive(partial(season_plots.level, values, level, set_aside))


def _regimes(
    fit: Fit, values: pd.Series, is_transformed: bool, reference: Spans
) -> dict[str, Markup]:
    figures = {
        "regimes": responsive(partial(plots.regimes, fit, values=values, reference=reference))
    }
    if is_transformed:
        figures["modelled"] = svg("wide", partial(plots.regimes, fit, reference=reference))
    if fit.model.regimes > 1:
        for kind in ("smoothed", "filtered"):
            figures[kind] = svg(
                "strip", partial(plots.probabilities, fit, kind=kind, reference=reference)
            )
        if fit.model.transition_names:
            figures["transitions"] = svg("wide", partial(plots.transitions, fit))
    return figures


def _machinery(selection: Selection) -> dict[str, Markup]:
    fit = selection.best
    figures = {
        "criteria": svg("half", partial(plots.criteria, selection)),
        "residuals": svg("half", partial(plots.residuals, fit)),
        "autocorrelation": svg("half", partial(plots.autocorrelation, fit)),
    }
    if fit.model.regimes > 1 and len(fit.restarts):  # a stored model has none
        figures["restarts"] = svg("half", partial(plots.restarts, fit))
    return figures
