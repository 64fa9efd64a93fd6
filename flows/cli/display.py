"""Standard output: results, for people or as JSON."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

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
from ..report import wording
from ..report.refit_notes import refit_notes
from ..report.wording import Summary, number, numbers
from .terminal import warn

_MOST_ROWS, _MOST_MEMBERS, _MOST_SPELLS = 24, 6, 5

_stdout = Console(highlight=False, width=None if sys.stdout.isatty() else 200)


def show_result(result: Result, as_json: bool) -> None:
    summary = result.summary
    for warning in summary["warnings"]:
        warn(warning)
    _warn_of(summary.get("failures", []))
    if "tracking_error" in summary:
        warn(f"The run was not tracked in full. {summary['tracking_error']}")
    if as_json:
        print_json(summary)
        return
    for note in summary["notes"]:
        say(note, "dim")
    if "files" in summary:
        (_show_many if "series" in summary else _show_one)(result)
    if "refits" in summary:
        say(f"\nRefit: {summary['status']}", "bold")
        for note in refit_notes(summary):
            say(note)
    if "files" in summary:
        say(f"\nWrote {', '.join(summary['files'])} to {near(summary['out'])}")
    if summary["run_id"]:
        say(f"MLflow run {summary['run_id']} (see it with `hmmar ui`)")


def _warn_of(failures: Sequence[Summary]) -> None:
    for failure in failures[:_MOST_ROWS]:
        warn(f"Series {failure['id']!r} failed: {failure['reason']}")
    if more := failures[_MOST_ROWS:]:
        warn(f"{len(more):,} more series failed; --json lists them all.")


def _show_one(result: Result) -> None:
    summary = result.summary
    if "ensemble" in summary:
        members = (
            result.tables["members"]
            .head(_MOST_MEMBERS)
            .drop(columns=["loglik", "n_params", "n_obs", "lags"], errors="ignore")
        )
        defaults = {"noise": "normal", "volatility": "constant"}
        members = members.drop(
            columns=[
                n for n, usual in defaults.items() if n in members and set(members[n]) == {usual}
            ]
        )
        show_frame(
            "The heaviest models", members.assign(weight=members["weight"].map("{:.0%}".format))
        )
    else:
        _grid(result.tables["selection"], summary)
    for sentence in summary.get("explanation", []):
        say(sentence)
    say(f"{wording.headline(summary)} {wording.current_regime(summary)}")
    _regimes(summary, result.tables["params"])
    _spells("Spells", summary, result.tables["spells"])
    _forecast(f"Forecast of {summary['value']}", result.tables["forecast"])
    if backtest := summary.get("backtest"):
        scores = result.tables["scores"].filter(
            regex="^(step|model|crps|log_score|mae|mase|rmse|coverage.*)$"
        )
        steps = scores["step"].unique()
        show_frame(
            f"Backtest of {backtest['of']}, from {counted(backtest['origins'], 'origin')}",
            scores[scores["step"].isin(steps[[0, len(steps) // 2, -1]])],
        )
        say("\n".join(backtest["verdict"]))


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
    header = ["regime", "intercept", "lags", *covariates, *spread, "duration", "long run", "now"]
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
            say(f"{wording.regime(summary, k).capitalize()}: {held}.")


def _show_many(result: Result) -> None:
    if "pooled" in result.summary:  # each series' rows then hold the same model
        first = result.summary | result.summary["series"][0]
        own = {
            name: tables.first_series(result.tables[name])
            for name in ("selection", "params", "spells")
        }
        _grid(own["selection"], first | {"modelled": "all of them together"})
        _regimes(first, own["params"])
        _spells(
            f"Spells of {first['id']} (spells.csv has those of every series)", first, own["spells"]
        )
    show_frame("Series", wording.overview(result.summary))
    say(wording.headline(result.summary))
    if verdict := wording.backtest_tally(result.summary):
        say(verdict)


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
