"""Standard output of `forecast`, `inspect` and `reproduce`."""

import sys
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ..ingest import Panel, to_csv
from ..ingest.panel import iso_times
from ..jobs.reproduce import Reproduction
from ..records import tables
from ..records.failures import Failures, listed
from ..records.results import plain
from ..report.wording import as_sentence
from .console import print_json, say, show_frame, show_table, warn_of_failures
from .terminal import warn


def show_forecast(
    table: pd.DataFrame, failures: Failures, out: Path | None, as_csv: bool, as_json: bool
) -> None:
    warn_of_failures(listed(failures))
    if as_json:
        summary = {"status": "partial" if failures else "ok", "out": out and str(out.absolute())}
        print_json(
            summary | {"failures": listed(failures), "forecast": plain(table.to_dict("records"))}
        )
    elif as_csv:
        sys.stdout.write(tables.to_csv(table).decode())
    else:
        # The regimes' probabilities are left to the file, so that the rest fits in a terminal.
        regimes = table.filter(regex=r"^regime_\d+$").columns
        bounds = table.filter(regex="^(lo|hi|q)_")
        if (bounds % 1 == 0).all(axis=None):  # as those of counts are
            table = table.assign(**bounds.map("{:,.0f}".format))
        show_frame("Forecast", table.drop(columns=["median", *regimes]))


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
