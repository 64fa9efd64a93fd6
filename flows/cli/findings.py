"""Standard output of `fit`, `run` and `refit`: what the job found. See also `backtests.py`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from rich.text import Text

from hmmar_core.engine import counted

from ..masking import printable
from ..records import tables
from ..records.results import Result
from ..report import answers, attention, wording
from ..report.refit_notes import refit_notes
from ..report.wording import Summary, number, numbers
from .backtests import show_backtest
from .console import MOST_ROWS, near, print_json, say, show_frame, show_table, warn_of_failures
from .terminal import warn

# So that a summary fits on one screen:
_MOST_STEPS, _MOST_SPELLS, _MOST_CONCERNS, _MOST_LARGEST = 6, 5, 8, 6


def show_result(result: Result, as_json: bool) -> None:
    summary = result.summary
    for warning in summary["warnings"]:
        warn(wording.as_sentence(warning))
    warn_of_failures(summary.get("failures", []), MOST_ROWS if as_json else _MOST_CONCERNS)
    if "tracking_error" in summary:
        warn(f"The run was not tracked in full. {summary['tracking_error']}")
    if as_json:
        print_json(summary)
        return
    for note in summary["notes"]:
        say(wording.as_sentence(note), "dim")
    if "files" in summary:
        _show_findings(result)
    if "refits" in summary:
        say(f"\nRefit: {summary['status']}", "bold")
        for note in refit_notes(summary, each_series="files" not in summary):
            say(note)
    if "files" in summary:
        out, has_page = Path(near(summary["out"])), "report.html" in summary["files"]
        page = f" Open {out / 'report.html'} for the plots and the details." if has_page else ""
        say(f"\nWrote {counted(len(summary['files']), 'file')} to {out}.{page}")
    if summary["run_id"]:
        say(f"MLflow run {summary['run_id']} (see it with `hmmar ui`)")


def _show_findings(result: Result) -> None:
    if result.summary["command"] == "backtest":
        show_backtest(result)
    elif "joint" in result.summary:
        _show_joint(result)
    elif "series" in result.summary:
        _show_many(result)
    elif "ensemble" in result.summary:
        _show_auto(result)
    else:
        _show_plain(result)


def _show_auto(result: Result) -> None:
    """The forecast, how far to trust it, its components, the regimes, and last the machinery."""
    summary = result.summary
    _next_steps(summary, result.tables["forecast"])
    if on_average := wording.on_average(summary):
        say(on_average)
    _paragraph("How far to trust it", [" ".join(answers.trust(summary))])
    outliers = answers.set_aside(len(result.tables.get("outliers", ())))
    _paragraph("Components", [*answers.cycles(summary), *answers.special_days(summary), *outliers])
    if len(summary["regimes"]) > 1:
        _paragraph("Regimes of the heaviest model", [wording.current_regime(summary)])
    hints = [sentence for sentence in summary["explanation"] if " (--" in sentence]
    alone = summary["explanation"][-1:] if len(summary["explanation"]) == 1 else []
    _paragraph("How it was made", [wording.headline(summary), *(hints or alone)])


def _show_plain(result: Result) -> None:
    """The regimes lead."""
    summary = result.summary
    say(f"{wording.headline(summary)} {wording.current_regime(summary)}")
    _regimes(summary, result.tables["params"])
    _spells("Spells", summary, result.tables["spells"])
    _next_steps(summary, result.tables["forecast"])
    _paragraph("Components", [*answers.cycles(summary), *answers.special_days(summary)])
    if len(result.tables["selection"]) > 1:
        _grid(result.tables["selection"], summary)


def _next_steps(summary: Summary, forecast: pd.DataFrame) -> None:
    """The first steps and the last one. The file has them all, with more columns."""
    is_long = len(forecast) > _MOST_STEPS + 1
    rows = forecast.iloc[[*range(_MOST_STEPS - 1), -1]] if is_long else forecast
    columns = [wording.centre(summary), *rows.filter(regex="^(lo|hi|q|es)_")]
    cells = np.reshape(numbers(rows[columns].to_numpy().ravel()), (len(rows), -1))
    counts = rows[columns[1:]].to_numpy()
    if columns[0] == "mean" and counts.size and (counts % 1 == 0).all():
        cells = np.column_stack([cells[:, 0], np.vectorize("{:,.0f}".format)(counts)])
    is_dated = bool(rows["time"].iloc[0])
    labels = [wording.when(time, summary) for time in rows["time"]] if is_dated else rows["step"]
    lines = [[label, *own] for label, own in zip(labels, cells, strict=True)]
    if is_long:
        lines.insert(-1, ["..."])
    show_table(f"Forecast of {summary['value']}", ["time" if is_dated else "step", *columns], lines)


def _paragraph(title: str, sentences: Sequence[str]) -> None:
    if any(sentences):
        say(f"\n{title}", "bold")
        say("\n".join(sentences))


def _grid(selection: pd.DataFrame, summary: Summary) -> None:
    name = summary["criterion"]
    labels, lags = wording.cell_labels(selection)
    rows = {label: dict.fromkeys(lags, Text()) for label in labels}
    for label, column, cell in zip(labels, lags, selection.to_dict("records"), strict=True):
        text = cell["status"] if pd.isna(cell[name]) else f"{cell[name]:.2f}"
        rows[label][column] = Text(f"*{text}", "bold green") if cell["selected"] else Text(text)
    which = "" if summary["modelled"] == "the series" else f" ({summary['modelled']})"
    show_table(
        f"{name.upper()} of the modelled series{which}; lower is better",
        ["", *lags.unique()],
        [[label, *cells.values()] for label, cells in rows.items()],
    )


def _regimes(summary: Summary, params: pd.DataFrame) -> None:
    covariates = map(printable, summary["regimes"][0]["exog_coefs"])
    spread = [name.replace("_", " ") for name in wording.spread_columns(summary)]
    level = "mean" if summary["selected"].get("mean_adjusted") else "intercept"
    header = ["regime", level, "lags", *covariates, *spread, "duration", "long run", "now"]
    rows = [_regime_row(k, regime, summary) for k, regime in enumerate(summary["regimes"])]
    title = "Regimes" if len(rows) > 1 else "The model"
    # One regime has no stays, and each of the pooled series is in its own regime now.
    end = -3 if len(rows) == 1 else -1 if "pooled" in summary else None
    shown = [n for n in range(len(header))[len(rows) == 1 : end] if rows[0][n] != ""]
    show_table(
        f"{title} of {summary['modelled']}" if "explanation" in summary else title,
        [header[n] for n in shown],
        [[row[n] for n in shown] for row in rows],
    )
    for remark in summary.get("remarks", []):
        say(remark)
    if len(odds := params[params["parameter"].str.match(r"transition\[\d+,\d+\]:")]):
        say("The durations and the long-run shares are those at the covariates' means.")
        columns = ["parameter", "estimate", "std_error", "note"]
        show_frame("Log odds of each move, against staying", odds[columns])


def _regime_row(k: int, regime: Summary, summary: Summary) -> list[object]:
    intercept, *lags = regime["coefs"]
    shown = " ".join(f"{lag:6.3f}" for lag in lags[:4]) + (" ..." if len(lags) > 4 else "")
    stay = wording.duration(regime["duration"], summary)
    shares = (f"{regime[name]:.0%}" for name in ("share", "probability"))
    slopes = map(number, regime["exog_coefs"].values())
    name = Text(f"{k} {regime['description']}".strip(), justify="left")
    spread = (number(regime[column]) for column in wording.spread_columns(summary))
    return [name, number(intercept), shown, *slopes, *spread, stay, *shares]


def _spells(title: str, summary: Summary, table: pd.DataFrame) -> None:
    if len(summary["regimes"]) > 1:
        say(f"\n{title}", "bold")
        for k, held in enumerate(wording.spells(summary, table, _MOST_SPELLS)):
            say(f"{wording.capitalised(wording.regime(summary, k))}: {held}.")


def _show_joint(result: Result) -> None:
    summary, names = result.summary, [one["id"] for one in result.summary["series"]]
    say(f"{wording.headline(summary)} {wording.current_regime(summary)}")
    regimes = summary["regimes"]
    stays = [
        ["duration", *(wording.duration(own["duration"], summary) for own in regimes)],
        ["long run", *(f"{own['share']:.0%}" for own in regimes)],
        ["now", *(f"{own['probability']:.0%}" for own in regimes)],
    ]
    sigmas = [[f"sigma of {n}", *numbers(own["sigma"][n] for own in regimes)] for n in names]
    if len(regimes) > 1:
        show_table("Regimes", ["", *(f"regime {k}" for k in range(len(regimes)))], stays + sigmas)
    else:
        show_table("The model", ["", "estimate"], sigmas)
    _spells("Spells", summary, result.tables["spells"])
    forecasts = result.tables["forecast"].groupby("id", sort=False)
    _paragraph("Forecast", [wording.outlook(summary | {"value": n}, own) for n, own in forecasts])
    if len(result.tables["selection"]) > 1:
        _grid(result.tables["selection"], summary)


def _show_many(result: Result) -> None:
    """What needs attention, then the largest series. Failures have been warned of already."""
    summary = result.summary
    say(f"{wording.headline(summary)} {attention.tally(summary)}")
    concerns = [one for one in attention.concerns(summary) if one.kind != "failed"]
    lines = [f"{one.id} ({one.kind}): {one.why}" for one in concerns[:_MOST_CONCERNS]]
    if more := concerns[_MOST_CONCERNS:]:
        where = " The report lists them all." if "report.html" in summary["files"] else ""
        lines.append(f"... and {len(more):,} more.{where}")
    _paragraph("Needs attention", lines)
    if summary["series"]:
        show_frame("The largest series", wording.overview(summary, _MOST_LARGEST))
        say("The mean ahead is over the forecast, and the mean before over as many past values.")
    if warned := [one for one in summary["series"] if one["warnings"]]:
        say(
            f"summary.json has warnings about the models of {len(warned):,} series. "
            f"The first, {warned[0]['id']}: {warned[0]['warnings'][0]}"
        )
    if "pooled" in summary:  # each series' rows then hold the same model
        first = summary | summary["series"][0]
        own = {
            name: tables.first_series(result.tables[name])
            for name in ("selection", "params", "spells")
        }
        _regimes(first, own["params"])
        _spells(
            f"Spells of {first['id']} (spells.csv has those of every series)", first, own["spells"]
        )
        _grid(own["selection"], first | {"modelled": "all of them together"})
