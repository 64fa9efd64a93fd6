"""Standard output of `fit`, `run` and `refit`: what the job found. See also `backtests.py`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from rich.text import Text

from hmmar_core.engine import counted

from ..masking import printable
from ..records import tables
from ..records.failures import listed
from ..records.results import Result
from ..records.series_summary import (
    Regime,
    SeriesSummary,
)
from ..records.summary import JobSummary
from ..report import answers, attention, regime_test, totals, wording
from ..report.refit_notes import refit_notes
from ..report.wording import number, numbers
from .backtests import show_backtest
from .console import MOST_ROWS, near, print_json, say, show_frame, show_table, warn_of_failures
from .terminal import warn
from .totals import show_totals_and_sums

# So that a summary fits on one screen:
_MOST_STEPS, _MOST_SPELLS, _MOST_CONCERNS, _MOST_LARGEST = 6, 5, 8, 6


Frames = Mapping[str, pd.DataFrame]


def show_result(result: Result, as_json: bool) -> None:
    job = JobSummary.parse(result.summary)
    for warning in job.warnings:
        warn(wording.as_sentence(warning))
    warn_of_failures(listed(job.failures), MOST_ROWS if as_json else _MOST_CONCERNS)
    if shortfall := totals.shortfall(job.totals or ()):
        warn(shortfall)
    if job.tracking_error:
        warn(f"The run was not tracked in full. {job.tracking_error}")
    if as_json:
        print_json(result.summary)
        return
    for note in job.notes:
        say(wording.as_sentence(note), "dim")
    if job.files:
        _show_findings(job, result.tables)
        show_totals_and_sums(job, result.tables)
        _paragraph(regime_test.TITLE, regime_test.sentences(job))
    if job.verdicts:
        say(f"\nRefit: {job.status}", "bold")
        for note in refit_notes(job, each_series=not job.files):
            say(note)
    if job.files and job.out:
        out = Path(near(job.out))
        page = f" Open {out / 'report.html'} for the plots and the details."
        wrote = f"\nWrote {counted(len(job.files), 'file')} to {out}."
        say(wrote + page if "report.html" in job.files else wrote)
    if job.run_id:
        say(f"MLflow run {job.run_id} (see it with `hmmar ui`)")


def _show_findings(job: JobSummary, frames: Frames) -> None:
    if job.command == "backtest":
        show_backtest(job, frames["scores"])
    elif job.layout == "joint":
        _show_joint(job, frames)
    elif job.layout != "one":
        _show_many(job, frames)
    elif job.series[0].ensemble:
        _show_auto(job, frames)
    else:
        _show_plain(job, frames)


def _show_auto(job: JobSummary, frames: Frames) -> None:
    """The forecast, what moves it, how far to trust it, and last the machinery."""
    (summary,) = job.series
    _next_steps(summary, frames["forecast"])
    if on_average := wording.on_average(summary):
        say(on_average)
    _paragraph("What moves it", answers.drivers(summary))
    _paragraph("How far to trust it", [" ".join(answers.trust(summary))])
    outliers = answers.set_aside(len(frames.get("outliers", ())))
    _paragraph("Components", [*answers.cycles(summary), *outliers])
    if len(summary.regimes) > 1:
        _paragraph("Regimes of the heaviest model", [wording.current_regime(summary)])
    explanation = summary.explanation or []
    hints = [sentence for sentence in explanation if " (--" in sentence or len(explanation) == 1]
    _paragraph("How it was made", [wording.headline(job), *hints])


def _show_plain(job: JobSummary, frames: Frames) -> None:
    """The regimes lead."""
    (summary,) = job.series
    say(f"{wording.headline(job)} {wording.current_regime(summary)}")
    _paragraph("What moves it", answers.drivers(summary))
    _regimes(summary, frames["params"])
    if "breaks" in frames:
        _paragraph("Breaks", wording.breaks(summary, frames["breaks"]))
    _spells("Spells", summary, frames["spells"])
    _next_steps(summary, frames["forecast"])
    _paragraph("Components", answers.cycles(summary))
    if len(frames["selection"]) > 1:
        _grid(frames["selection"], job.criterion, summary.modelled)


def _next_steps(summary: SeriesSummary, forecast: pd.DataFrame) -> None:
    """The first steps and the last one. The file has them all, with more columns."""
    is_long = len(forecast) > _MOST_STEPS + 1
    first_open = int((forecast["mean"] != 0).argmax())
    is_closed_at_first = is_long and _MOST_STEPS - 1 <= first_open < len(forecast) - _MOST_STEPS
    start = first_open if is_closed_at_first else 0
    rows = forecast.iloc[[*range(start, start + _MOST_STEPS - 1), -1]] if is_long else forecast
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
    title = f"Forecast of {summary.value}"
    if is_closed_at_first:
        title += f", after {wording.steps(start, summary)} of zeros"
    show_table(title, ["time" if is_dated else "step", *columns], lines)


def _paragraph(title: str, sentences: Sequence[str]) -> None:
    if any(sentences):
        say(f"\n{title}", "bold")
        say("\n".join(sentences))


def _grid(selection: pd.DataFrame, name: str, modelled: str) -> None:
    labels, lags = wording.cell_labels(selection)
    rows = {label: dict.fromkeys(lags, Text()) for label in labels}
    for label, column, cell in zip(labels, lags, selection.to_dict("records"), strict=True):
        text = cell["status"] if pd.isna(cell[name]) else f"{cell[name]:.2f}"
        rows[label][column] = Text(f"*{text}", "bold green") if cell["selected"] else Text(text)
    which = "" if modelled == "the series" else f" ({modelled})"
    show_table(
        f"{name.upper()} of the modelled series{which}; lower is better",
        ["", *lags.unique()],
        [[label, *cells.values()] for label, cells in rows.items()],
    )


def _regimes(summary: SeriesSummary, params: pd.DataFrame, is_pooled: bool = False) -> None:
    covariates = map(printable, summary.regimes[0].exog_coefs or ())
    spread = [name.replace("_", " ") for name in wording.spread_columns(summary)]
    level = "mean" if summary.selected.mean_adjusted else "intercept"
    header = ["regime", level, "lags", *covariates, *spread, "duration", "long run", "now"]
    rows = [_regime_row(k, regime, summary) for k, regime in enumerate(summary.regimes)]
    title = "Regimes" if len(rows) > 1 else "The model"
    # One regime has no stays, and each of the pooled series is in its own regime now.
    end = -3 if len(rows) == 1 else -1 if is_pooled else None
    shown = [n for n in range(len(header))[len(rows) == 1 : end] if rows[0][n] != ""]
    show_table(
        f"{title} of {summary.modelled}" if summary.explanation else title,
        [header[n] for n in shown],
        [[row[n] for n in shown] for row in rows],
    )
    for remark in summary.remarks or ():
        say(remark)
    if len(odds := params[params["parameter"].str.match(r"transition\[\d+,\d+\]:")]):
        say("The durations and the long-run shares are those at the covariates' means.")
        columns = ["parameter", "estimate", "std_error", "note"]
        show_frame("Log odds of each move, against staying", odds[columns])


def _regime_row(k: int, regime: Regime, summary: SeriesSummary) -> list[object]:
    assert regime.coefs is not None
    intercept, *lags = regime.coefs
    shown = " ".join(f"{lag:6.3f}" for lag in lags[:4]) + (" ..." if len(lags) > 4 else "")
    stay = wording.duration(regime.duration, summary)
    shares = f"{regime.share:.0%}", f"{regime.probability:.0%}"
    slopes = map(number, (regime.exog_coefs or {}).values())
    name = Text(f"{k} {regime.description}".strip(), justify="left")
    spread = (number(regime.spread(column)) for column in wording.spread_columns(summary))
    return [name, number(intercept), shown, *slopes, *spread, stay, *shares]


def _spells(title: str, summary: SeriesSummary, table: pd.DataFrame) -> None:
    if len(summary.regimes) > 1:
        say(f"\n{title}", "bold")
        for k, held in enumerate(wording.spells(summary, table, _MOST_SPELLS)):
            say(f"{wording.capitalised(wording.regime(summary, k))}: {held}.")


def _show_joint(job: JobSummary, frames: Frames) -> None:
    summary = job.series[0]
    say(f"{wording.headline(job)} {wording.current_regime(summary)}")
    regimes = summary.regimes
    stays = [
        ["duration", *(wording.duration(regime.duration, summary) for regime in regimes)],
        ["long run", *(f"{regime.share:.0%}" for regime in regimes)],
        ["now", *(f"{regime.probability:.0%}" for regime in regimes)],
    ]
    names = [str(one.id) for one in job.series]
    sigmas = [[f"sigma of {n}", *numbers(regime.spread(n) for regime in regimes)] for n in names]
    if len(regimes) > 1:
        show_table("Regimes", ["", *(f"regime {k}" for k in range(len(regimes)))], stays + sigmas)
    else:
        show_table("The model", ["", "estimate"], sigmas)
    _spells("Spells", summary, frames["spells"])
    forecasts = frames["forecast"].groupby("id", sort=False)
    outlooks = [wording.outlook(replace(summary, value=id), rows) for id, rows in forecasts]
    _paragraph("Forecast", outlooks)
    if len(frames["selection"]) > 1:
        _grid(frames["selection"], job.criterion, summary.modelled)


def _show_many(job: JobSummary, frames: Frames) -> None:
    """What needs attention, then the largest series. Failures have been warned of already."""
    say(f"{wording.headline(job)} {attention.tally(job)}")
    concerns = [one for one in attention.concerns(job) if one.kind != "failed"]
    lines = [f"{one.id} ({one.kind}): {one.why}" for one in concerns[:_MOST_CONCERNS]]
    if more := concerns[_MOST_CONCERNS:]:
        where = " The report lists them all." if "report.html" in (job.files or ()) else ""
        lines.append(f"... and {len(more):,} more.{where}")
    _paragraph("Needs attention", lines)
    if job.series:
        show_frame("The largest series", wording.overview(job, _MOST_LARGEST))
        say("The mean ahead is over the forecast, and the mean before over as many past values.")
    if warned := [one for one in job.series if one.warnings]:
        say(
            f"summary.json has warnings about the models of {len(warned):,} series. "
            f"The first, {warned[0].id}: {warned[0].warnings[0]}"
        )
    if job.layout == "pooled":  # each series' rows then hold the same model
        first = job.series[0]
        _regimes(first, tables.first_series(frames["params"]), is_pooled=True)
        title = f"Spells of {first.id} (spells.csv has those of every series)"
        _spells(title, first, tables.first_series(frames["spells"]))
        _grid(tables.first_series(frames["selection"]), job.criterion, "all of them together")
