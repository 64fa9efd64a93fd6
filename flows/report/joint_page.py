"""The figures and tables on the page of a joint job."""

from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.colors import to_hex

from hmmar_core.engine import describe_vector_process, vector_selection_of

from ..config.schema import Config
from ..records.derivation import choice_of, with_all_tables
from ..records.joint_model import table_of
from ..records.results import Findings
from ..records.series_summary import (
    SeriesSummary,
)
from . import plots, wording
from .figures import responsive, svg
from .vector_plots import CORRELATION_COLOURS

_MOST_SHOCKS = 4  # series whose responses to each other are drawn


def contents(findings: Findings, summary: SeriesSummary, config: Config) -> dict[str, Any]:
    findings = replace(findings, results=with_all_tables(findings.results, config))
    choice = choice_of(findings.results, config)
    reference = config.reference
    history = table_of([result.series for result in findings.results])
    # The plots ask only for what a vector fit has in common with a scalar one.
    selection: Any = vector_selection_of(choice)
    fit, tables, names = selection.best, findings.tables, history.names
    values = pd.DataFrame(history.values, history.clock.index, list(names))
    forecasts = dict(list(tables["forecast.csv"].groupby("id", sort=False)))

    figures = {"criteria": svg("half", partial(plots.criteria, selection))}
    if fit.model.regimes > 1:
        if len(fit.restarts):  # a stored model has none
            figures["restarts"] = svg("half", partial(plots.restarts, fit))
        for kind in ("smoothed", "filtered"):
            figures[kind] = svg(
                "strip", partial(plots.probabilities, fit, kind=kind, reference=reference)
            )
    if (scores := tables.get("joint_scores.csv")) is not None:
        figures["scores"] = svg("half", partial(plots.scores, scores, score="log_score"))
    shown = names[:_MOST_SHOCKS] if fit.model.order else ()
    response = partial(plots.impulse_responses, tables["impulse_responses.csv"])
    shade = partial(svg, "low") if len(names) > _MOST_SHOCKS else responsive
    return {
        "fit": fit,
        "figures": figures,
        "shaded": {
            n: shade(partial(plots.regimes, fit, values=values[n], reference=reference))
            for n in names
        },
        "fans": {n: svg("small", partial(plots.fan, values[n], forecasts[n])) for n in names},
        "outlooks": [wording.outlook(replace(summary, value=n), forecasts[n]) for n in names],
        "responses": {
            shock: {id: svg("small", partial(response, shock=shock, id=id)) for id in shown}
            for shock in shown
        },
        "tint": _tint,
        "process": describe_vector_process(fit.model),
        "winner": selection.table[selection.table["selected"]].iloc[0],
        "params": tables["params.csv"].drop(columns="z"),
        "tables": tables,
    }


def _tint(correlation: float) -> str:
    """Pale enough for black text."""
    return to_hex(matplotlib.colormaps[CORRELATION_COLOURS](0.5 + 0.28 * correlation))
