"""The report: one HTML file, with its style and its figures inside it, and no script."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from hmmar_core.engine import calendar, describe_process, selection_of

from ..config.schema import Config
from ..records.results import Findings, SeriesResult
from ..records.track_record import on_the_clock
from . import plots, season_plots, wording
from .drawing import colour
from .record_plots import past_forecasts
from .refit_notes import refit_notes, troubles

_MOST_ROWS = 200
_MOST_CHARTS = 6
# Text stays text, so that the style sheet can enlarge it on a narrow screen. The margins, in
# inches (left, right, below, above), leave room for that.
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "hmmar",
    "font.size": 9,
    "xtick.major.pad": 7,
}
_SHAPES = {
    "wide": ((8.4, 2.9), (0.9, 0.3, 0.52, 0.25)),
    "strip": ((8.4, 1.6), (0.9, 0.3, 0.52, 0.15)),
    "low": ((8.4, 2.0), (0.9, 0.3, 0.52, 0.25)),
    "half": ((4.1, 2.9), (0.75, 0.15, 0.55, 0.2)),
}


def render_report(summary: wording.Summary, findings: Findings, config: Config) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "wording": wording,
        "refit_notes": refit_notes,
        "troubles": troubles,
        "colour": colour,
        "rows": _rows,
        "most_rows": _MOST_ROWS,
    }
    lone = findings.lone
    context = _one(lone, summary) if lone else _many(findings, summary)
    template = environment.get_template("one.html.jinja" if lone else "many.html.jinja")
    return template.render(context | _track_record(findings), summary=summary, config=config)


def refreshed_report(
    page: str, summary: wording.Summary, findings: Findings, config: Config
) -> str:
    """After a refit that promoted nothing. A lone series keeps its `page`, under a notice."""
    if findings.lone is None:
        return render_report(summary, findings, config)
    notes = [*refit_notes(summary), "This page is as the champion was made. See forecast.csv."]
    notice = Markup('<p class="warning">At the last refit: {}</p>').format(" ".join(notes))
    return page.replace("</h1>", f"</h1>\n{notice}", 1)


def _track_record(findings: Findings) -> dict[str, Any]:
    record, charts = findings.track_record, {}
    if record is None or not (overall := record.overall()):
        return {}
    shape = "wide" if findings.lone else "half"
    for id, series in list(findings.seen.items())[:_MOST_CHARTS]:
        own = record.served[record.served["id"] == (id or "")]
        if own["time"].isin(on_the_clock(series.values.index)).any():
            charts[id] = _svg(shape, partial(past_forecasts, series.values, own))
    return {"past": charts, "accuracy": pd.DataFrame([overall]).astype({"n": int})}


def _one(result: SeriesResult, summary: wording.Summary) -> dict[str, Any]:
    assert result.choice is not None
    selection, values = selection_of(result.choice), result.series.values
    tables = {name: result.table(name) for name in result.tables}
    fit, forecast = selection.best, tables["forecast.csv"]
    figures = {
        "regimes": _svg("wide", partial(plots.regimes, fit, values=values)),
        "fan": _svg("wide", partial(plots.fan, values, forecast)),
        "criteria": _svg("half", partial(plots.criteria, selection)),
        "residuals": _svg("half", partial(plots.residuals, fit)),
        "autocorrelation": _svg("half", partial(plots.autocorrelation, fit)),
    }
    if fit.model.regimes > 1:
        figures["restarts"] = _svg("half", partial(plots.restarts, fit))
        for kind in ("smoothed", "filtered"):
            figures[kind] = _svg("strip", partial(plots.probabilities, fit, kind=kind))
        if fit.model.transition_names:
            figures["transitions"] = _svg("wide", partial(plots.transitions, fit))
    if result.choice.model.volatility.remembers:
        figures["volatility"] = _svg("low", partial(plots.volatility, fit))
    if summary["modelled"] != summary["value"]:
        figures["modelled"] = _svg("wide", partial(plots.regimes, fit))
    effects = {}
    if season := result.stored.mix.season:
        components = tables["components.csv"].set_axis(values.index)
        shortest = (*season.periods, 1)[0]
        figures["adjusted"] = _svg("wide", partial(season_plots.adjusted, components, shortest))
        step = calendar.period_name(summary["frequency"])
        shown = {f"season_{n}": (f"the season of {n:,} {step}s", 2 * n) for n in season.periods}
        if season.dated.holidays:
            a_year = (values.index > values.index[-1] - pd.Timedelta(days=366)).sum()
            shown["holidays"] = "the holidays", a_year
        for name, (words, steps) in shown.items():
            effects[words] = _svg("low", partial(season_plots.effect, components[name], steps))
    if (scores := tables.get("scores.csv")) is not None:
        for score in ("crps", "log_score"):
            figures[score] = _svg("half", partial(plots.scores, scores, score=score))
    params = tables["params.csv"]
    settled = (params["note"] == "boundary") & ~params["parameter"].str.startswith("sigma")
    ranked = selection.table.dropna(subset="bic").sort_values(selection.criterion)
    return {
        "figures": figures,
        "effects": effects,
        "fit": fit,
        "process": describe_process(fit.model),
        "winner": selection.table[selection.table["selected"]].iloc[0],
        "rivals": ranked[~ranked["selected"]].to_dict("records"),
        "params": params.mask(settled, params.round(6)).drop(columns="z"),
        "tables": tables,
    }


def _many(findings: Findings, summary: wording.Summary) -> dict[str, Any]:
    chosen = pd.DataFrame((s["selected"] for s in summary["series"]), columns=["regimes", "order"])
    counts = pd.crosstab(chosen["regimes"], chosen["order"]).rename(columns="p={}".format)
    return {
        "overview": wording.overview(summary),
        "params": findings.results[0].table("params.csv").drop(columns="z"),
        "counts": counts.reset_index(),
        "spells": [
            (result.series.id, result.summary, result.table("spells.csv"))
            for result in findings.results[:_MOST_CHARTS]
            if len(result.summary["regimes"]) > 1
        ],
        "fans": {
            r.series.id: _svg("half", partial(plots.fan, r.series.values, r.table("forecast.csv")))
            for r in findings.results[:_MOST_CHARTS]
        },
    }


def _rows(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    columns = [
        list(column) if column.dtype.kind != "f" else _numbers(column, "parameter" in table)
        for _, column in table.head(_MOST_ROWS).items()
    ]
    return list(zip(*columns, strict=True))


def _numbers(column: pd.Series, mixed_units: bool) -> list[str]:
    if column.name in ("p_value", "weight", "probability") or str(column.name).startswith(
        ("p_", "regime_")
    ):
        return ["" if pd.isna(value) else f"{value:.3f}" for value in column]
    return [wording.number(value) for value in column] if mixed_units else wording.numbers(column)


def _svg(shape: str, draw: Callable[..., Axes]) -> Markup:
    """No name of the user's is ever drawn, so the markup is all matplotlib's."""
    (width, height), (left, right, below, above) = _SHAPES[shape]
    with matplotlib.rc_context(_STYLE):
        figure = Figure((width, height), dpi=200, frameon=False)
        box = (
            left / width,
            below / height,
            1 - (left + right) / width,
            1 - (below + above) / height,
        )
        ax = draw(ax=figure.add_axes(box))
        if shape in ("wide", "low"):
            ax.ticklabel_format(axis="y", scilimits=(-3, 5))
        file = io.StringIO()
        FigureCanvasSVG(figure).print_svg(
            file, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    svg = file.getvalue()
    return Markup(svg[svg.index("<svg") :].replace("<svg", f'<svg class="{shape}" role="img"', 1))
