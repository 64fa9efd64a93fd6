"""The report: one HTML file, with its style and its figures inside it, and no script.

Each kind of job has a template that extends `base.html.jinja`, and a module for its contents.
"""

import re
from functools import partial
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from hmmar_core.engine import counted

from ..config.schema import Config
from ..ingest.panel import iso_times
from ..records.results import Findings, SeriesResult
from ..records.summary import JobSummary
from ..records.track_record import on_the_clock
from . import (
    answers,
    in_service,
    joint_page,
    many_series,
    one_series,
    plots,
    reference,
    regime_test,
    totals_page,
    wording,
)
from .drawing import colour
from .figures import responsive, svg
from .record_plots import past_forecasts
from .refit_notes import refit_notes

_MOST_ROWS = 200
_MOST_CHARTS = 6
_COMMAND = re.compile(r"`((?:hmmar |mlflow |--)[^`]+)`")
_COMMAND_OR_KEY = re.compile(rf"{_COMMAND.pattern}|(?<= )`([a-z_][\w.: ]*)`")


def render_report(summary: JobSummary, findings: Findings, config: Config) -> str:
    template: str = summary.layout
    if summary.layout == "one":
        template = "auto" if config.auto else "one"
        contents = one_series.contents(findings.results[0], config)
    elif summary.layout == "joint":
        contents = joint_page.contents(findings, summary.series[0], config)
    else:
        template = "many"
        contents = many_series.contents(findings, summary, config)
    page = environment().get_template(f"{template}.html.jinja")
    contents |= _track_record(findings, summary) | totals_page.contents(findings)
    if summary.lead and summary.lead.backtest and (score := summary.lead.backtest.reference):
        contents["known_regime"] = _known_regime(findings.results[0], score.regime, config)
    return page.render(contents, job=summary, summary=summary.lead, config=config)


def refreshed_report(page: str, summary: JobSummary, findings: Findings, config: Config) -> str:
    """The report as of now, of a version whose models stay. `page` is its first report.

    The page of one model cannot be drawn again without its search, so it is folded into the new.
    """
    if summary.lead is None:
        return render_report(summary, findings, config)
    contents = in_service.contents(findings, page) | _track_record(findings, summary)
    contents |= totals_page.contents(findings)
    template = environment().get_template("in_service.html.jinja")
    return template.render(contents, job=summary, summary=summary.lead, config=config)


def environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_with_code,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "wording": wording,
        "answers": answers,
        "regime_test": regime_test,
        "reference": reference,
        "refit_notes": refit_notes,
        "counted": counted,
        "colour": colour,
        "rows": _rows,
        "most_rows": _MOST_ROWS,
    }
    return environment


def _with_code(shown: object) -> object:
    """Messages put commands and keys in backticks. Those in a user's names stay as they are."""
    if not isinstance(shown, str) or isinstance(shown, Markup) or "`" not in shown:
        return shown
    code = _COMMAND_OR_KEY if shown.endswith(".") else _COMMAND
    return Markup(code.sub(lambda match: f"<code>{match[0][1:-1]}</code>", str(escape(shown))))


def _track_record(findings: Findings, summary: JobSummary) -> dict[str, Any]:
    record, charts = findings.track_record, {}
    if record is None or not (overall := record.overall()):
        return {}
    draw = responsive if summary.layout == "one" else partial(svg, "small")
    ids = [one.id for one in wording.largest_first(summary)]
    for id in [id for id in ids if id in findings.seen][:_MOST_CHARTS]:
        own, values = record.served[record.served["id"] == (id or "")], findings.seen[id].values
        if own["time"].isin(on_the_clock(values.index)).any():
            charts[id] = draw(partial(past_forecasts, values, own))
    return {"past": charts, "accuracy": pd.DataFrame([overall]).astype({"n": int})}


def _known_regime(result: SeriesResult, regime: int, config: Config) -> Markup:
    table, times = result.table("backtest_regimes.csv"), result.series.values.index
    origins = times[pd.Index(iso_times(times)).get_indexer(table["origin"])]
    table = table.reindex(columns=[f"regime_{regime}"], fill_value=0.0).assign(origin=origins)
    return responsive(partial(plots.known_regime, table, regime=regime, reference=config.reference))


def _rows(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    columns = [
        list(column) if column.dtype.kind != "f" else _numbers(column, "parameter" in table)
        for _, column in table.head(_MOST_ROWS).items()
    ]
    return list(zip(*columns, strict=True))


def _numbers(column: pd.Series, mixed_units: bool) -> list[str]:
    name = str(column.name)
    if name in ("weight", "probability") or name.startswith(("p_", "regime_")):
        return ["" if pd.isna(value) else f"{value:.3f}" for value in column]
    return [wording.number(value) for value in column] if mixed_units else wording.numbers(column)
