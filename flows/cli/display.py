"""Standard output: results, for people or as JSON."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hmmar_core.engine import counted

from ..ingest import Panel, to_csv
from ..ingest.panel import iso_times
from ..jobs.reproduce import Reproduction
from ..masking import printable
from ..records import tables
from ..records.failures import Failures, listed
from ..records.results import Result, plain
from ..report import answers, attention, wording
from ..report.refit_notes import refit_notes
from ..report.wording import Summary, number, numbers
from .terminal import warn

_MOST_ROWS = 24
# So that a summary fits on one screen:
_MOST_STEPS, _MOST_SPELLS, _MOST_CONCERNS, _MOST_LARGEST = 6, 5, 8, 6

_stdout = Console(highlight=False, width=None if sys.stdout.isatty() else 200)


def show_result(result: Result, as_json: bool) -> None:
    summary = result.summary
    for warning in summary["warnings"]:
        warn(warning)
    _warn_of(summary.get("failures", []), _MOST_ROWS if as_json else _MOST_CONCERNS)
    if "tracking_error" in summary:
        warn(f"The run was not tracked in full. {summary['tracking_error']}")
    if as_json:
        print_json(summary)
        return
    for note in summary["notes"]:
        say(note, "dim")
    if "files" in summary:
        several = _show_joint if "joint" in summary else _show_many
        (several if "series" in summary else _show_one)(result)
    if "refits" in summary:
        say(f"\nRefit: {summary['status']}", "bold")
        for note in refit_notes(summary, each_series="files" not in summary):
            say(note)
    if "files" in summary:
        out, has_page = Path(near(summary["out"])), "report.html" in summary["files"]
        page = f" Open {out / 'report.html'} for the plots and the details." * has_page
        say(f"\nWrote {counted(len(summary['files']), 'file')} to {out}.{page}")
    if summary["run_id"]:
        say(f"MLflow run {summary['run_id']} (see it with `hmmar ui`)")


def _warn_of(failures: Sequence[Summary], most: int = _MOST_ROWS) -> None:
    for failure in failures[:most]:
        warn(f"Series {failure['id']!r} failed: {failure['reason']}")
    if more := failures[most:]:
        warn(f"{len(more):,} more series failed; --json lists them all.")


def _show_one(result: Result) -> None:
    (_show_auto if "ensemble" in result.summary else _show_plain)(result)


def _show_auto(result: Result) -> None:
    """The forecast, how far to trust it, its components, the regimes, and last the machinery."""
    summary = result.summary
    _next_steps(summary, result.tables["forecast"])
    if on_average := wording.on_average(summary):
        say(on_average)
    if "backtest" in summary:
        _backtest(result)
    else:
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
    if "backtest" in summary:
        _backtest(result)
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
    lines[-1:-1] = [["..."]] * is_long
    _table(f"Forecast of {summary['value']}", ["time" if is_dated else "step", *columns], lines)


def _backtest(result: Result) -> None:
    backtest = result.summary["backtest"]
    scores = result.tables["scores"].filter(
        regex="^(step|model|crps|log_score|mae|mase|rmse|coverage.*)$"
    )
    show_frame(
        f"Backtest of {backtest['of']}, from {counted(backtest['origins'], 'origin')}",
        scores[scores["step"].isin(scores["step"].iloc[[0, -1]])],
    )
    say("\n".join(backtest["verdict"]))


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
    _table(
        f"{name.upper()} of the modelled series ({summary['modelled']}); lower is better",
        ["", *lags.unique()],
        [[label, *cells.values()] for label, cells in rows.items()],
    )


def _regimes(summary: Summary, params: pd.DataFrame) -> None:
    covariates = map(printable, summary["regimes"][0]["exog_coefs"])
    spread = [name.replace("_", " ") for name in wording.spread_columns(summary)]
    level = "mean" if summary["selected"].get("mean_adjusted") else "intercept"
    header = ["regime", level, "lags", *covariates, *spread, "duration", "long run", "now"]
    shown = slice(-1 if "pooled" in summary else None)  # each series has its own regime now
    _table(
        f"Regimes of {summary['modelled']}" if "explanation" in summary else "Regimes",
        header[shown],
        [_regime_row(k, regime, summary)[shown] for k, regime in enumerate(summary["regimes"])],
    )
    for remark in summary.get("remarks", []):
        say(remark)
    if len(odds := params[params["parameter"].str.match(r"transition\[\d+,\d+\]:")]):
        columns = ["parameter", "estimate", "std_error", "note"]
        show_frame("Log odds of each move, against staying", odds[columns])


def _regime_row(k: int, regime: Summary, summary: Summary) -> list[object]:
    intercept, *lags = regime["coefs"]
    shown = " ".join(f"{lag:6.3f}" for lag in lags[:4]) + " ..." * (len(lags) > 4)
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
    rows = [
        ["duration", *(wording.duration(own["duration"], summary) for own in regimes)],
        ["long run", *(f"{own['share']:.0%}" for own in regimes)],
        ["now", *(f"{own['probability']:.0%}" for own in regimes)],
        *([f"sigma of {name}", *numbers(own["sigma"][name] for own in regimes)] for name in names),
    ]
    _table("Regimes", ["", *map(str, range(len(regimes)))], rows)
    _spells("Spells", summary, result.tables["spells"])
    forecasts = result.tables["forecast"].groupby("id", sort=False)
    _paragraph("Forecast", [wording.outlook(summary | {"value": n}, own) for n, own in forecasts])
    if backtest := summary.get("backtest"):
        title = f"Backtest of {backtest['of']}, from {counted(backtest['origins'], 'origin')}"
        _paragraph(title, backtest["verdict"])
    if len(result.tables["selection"]) > 1:
        _grid(result.tables["selection"], summary)


def _show_many(result: Result) -> None:
    """What needs attention, then the largest series. Failures have been warned of already."""
    summary = result.summary
    say(f"{wording.headline(summary)} {attention.tally(summary)}")
    concerns = [one for one in attention.concerns(summary) if one.kind != "failed"]
    lines = [f"{one.id} ({one.kind}): {one.why}" for one in concerns[:_MOST_CONCERNS]]
    if more := concerns[_MOST_CONCERNS:]:
        where = " The report lists them all." * ("report.html" in summary["files"])
        lines.append(f"... and {len(more):,} more.{where}")
    _paragraph("Needs attention", lines)
    if summary["series"]:
        show_frame("The largest series", wording.overview(summary, _MOST_LARGEST))
    if verdict := wording.backtest_tally(summary):
        say(verdict)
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


def show_forecast(
    table: pd.DataFrame, failures: Failures, out: Path | None, as_csv: bool, as_json: bool
) -> None:
    _warn_of(listed(failures))
    if as_json:
        summary = {"status": "partial" if failures else "ok", "out": out and str(out.absolute())}
        print_json(
            summary | {"failures": listed(failures), "forecast": plain(table.to_dict("records"))}
        )
    elif as_csv:
        sys.stdout.write(tables.to_csv(table).decode())
    else:
        _forecast("Forecast", table)


def show_panel(panel: Panel, as_csv: bool, as_json: bool) -> None:
    for warning in panel.warnings:
        warn(warning)
    for id, reason in panel.failures.items():
        warn(f"Series {id!r} cannot be read: {reason}")
    if as_csv:
        sys.stdout.write(to_csv(panel))
        return
    reading = {
        key: value for key, value in panel.options.model_dump().items() if value not in (None, [])
    }
    found = [
        {
            "id": series.id or series.values.name,
            **dict(zip(("start", "end"), iso_times(series.values.index[[0, -1]]), strict=True)),
            "frequency": series.frequency or "none",
            "values": series.values.count(),
            "gaps": series.values.isna().sum(),
            "min": series.values.min(),
            "max": series.values.max(),
        }
        for series in panel.series
    ]
    if as_json:
        about = {"notes": panel.notes, "warnings": panel.warnings, "failures": panel.failures}
        print_json(plain({"status": "ok", "data": reading, "series": found, **about}))
        return
    flags = [
        [f"--{key.replace('_', '-')}", ", ".join(value) if isinstance(value, list) else value]
        for key, value in reading.items()
    ]
    _table("Read as (each flag overrides its guess)", ["flag", "value"], flags, "left")
    show_frame("Series", pd.DataFrame(found))
    for note in panel.notes:
        say(note)


def show_reproduction(outcome: Reproduction, as_json: bool) -> None:
    if as_json:
        print_json({"status": "match" if outcome.matches else "mismatch", **asdict(outcome)})
        return
    verified = outcome.check == "verified"
    if not outcome.matches:
        say(f"Run {outcome.run_id} does not reproduce.")
    elif verified:
        say(f"Run {outcome.run_id} matches: its stored models give its recorded results.")
    else:
        how = "to the last bit" if outcome.identical else "up to rounding"
        say(f"Run {outcome.run_id} reproduces, {how}.")
    for difference in outcome.differences:
        say(f"  {difference}")
    if verified:
        versions = ", ".join(f"{name} {version}" for name, version in outcome.made_with.items())
        say("It is of an earlier format, so it was verified from its models, and not repeated.")
        say(f"Not checked: {'; '.join(outcome.unchecked)}.")
        say(f"To repeat the search itself, use {versions}.")
        return
    for name, (then, now) in outcome.packages.items():
        say(f"  {name} was {then}, and is {now}")
    if not outcome.matches and not outcome.packages:
        say("  All package versions are the same.")


def _forecast(title: str, table: pd.DataFrame) -> None:
    """The regimes' probabilities are left to the file, so that the rest fits in a terminal."""
    show_frame(
        title,
        table.drop(columns=table.filter(regex=r"^regime_\d+$").columns).drop(columns="median"),
    )


def show_frame(title: str, frame: pd.DataFrame) -> None:
    shown = frame.head(_MOST_ROWS)
    columns = [numbers(c) if c.dtype.kind == "f" else list(c) for _, c in shown.items()]
    _table(title, list(frame.columns), zip(*columns, strict=True))
    if len(frame) > len(shown):
        say(f"... and {counted(len(frame) - len(shown), 'more row')}", "dim")


def _table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], justify: Any = "right"
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(Text(name), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    say(f"\n{title}", "bold")
    _stdout.print(table)


def say(text: str, style: str = "") -> None:
    _stdout.print(Text(printable(text), style), soft_wrap=True)


def print_json(content: Summary) -> None:
    print(json.dumps(content, indent=1))


def near(path: str) -> str:
    return os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path
