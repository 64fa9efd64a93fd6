"""Standard output of `forecast`, `inspect` and `reproduce`."""

import sys
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ..ingest import Panel, to_csv
from ..ingest.panel import iso_times
from ..jobs.reproduce import Reproduction
from ..records import tables
from ..records.failures import listed
from ..records.results import plain
from ..report import totals
from ..report.wording import as_sentence
from ..totals.applying import Answer
from .console import print_json, say, show_frame, show_table, warn_of_failures
from .terminal import warn

_TITLES = {
    "forecast.csv": "Forecast",
    "totals.csv": "Totals",
    "cumulative.csv": "Sums of steps 1 to h",
}


def show_forecast(answer: Answer, out: Path | None, as_csv: bool, as_json: bool) -> None:
    failures = listed(answer.failures)
    warn_of_failures(failures)
    if shortfall := totals.shortfall(answer.totals):
        warn(shortfall)
    if as_json:
        summary = {"status": "partial" if failures else "ok", "out": out and str(out.absolute())}
        rows = {Path(n).stem: plain(table.to_dict("records")) for n, table in answer.tables.items()}
        print_json(summary | {"failures": failures} | rows)
    elif as_csv:
        sys.stdout.write(tables.to_csv(answer.as_one_table).decode())
    else:
        for name, table in answer.tables.items():
            _show_steps(_TITLES[name], table)


def _show_steps(title: str, table: pd.DataFrame) -> None:
    """Some columns are left to the file, so that the rest fit in a terminal."""
    bounds = table.filter(regex="^(lo|hi|q)_")
    if (bounds % 1 == 0).all(axis=None):  # as those of counts are
        table = table.assign(**bounds.map("{:,.0f}".format))
    show_frame(title, table.filter(regex=r"^(?!(median|regime_\d+|grouping|series|missing|note)$)"))


def show_panel(panel: Panel, as_csv: bool, as_json: bool) -> None:
    for warning in panel.warnings:
        warn(as_sentence(warning))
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
    show_table("Read as (each flag overrides its guess)", ["flag", "value"], flags, "left")
    show_frame("Series", pd.DataFrame(found))
    for note in panel.notes:
        say(as_sentence(note))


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
