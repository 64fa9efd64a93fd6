"""Reading a run's folders of outputs, and handing each stored model to the checks."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmmar_core import InputError

from ...config.schema import Config
from ...ingest import Series
from ...ingest.panel import iso_times
from ...records import snapshot, stored_model, tables
from ...records.results import SeriesResult
from ...records.summary import JobSummary
from ...report import outputs
from ..refit.overlap import with_gaps
from .checks import about
from .models import faults

_NEEDED_TABLES = {"selection.csv", "params.csv", "forecast.csv", "regimes.parquet"}


def verify(run: Path, config: Config, data: Sequence[Series]) -> Iterator[str]:
    """What does not hold among a run's artefacts. `data` is its snapshot."""
    for prefix, fitted_to in (("", data), ("challenger/", data), ("champion/", ())):
        if (run / prefix).exists():
            try:
                yield from (prefix + text for text in _outputs(run / prefix, config, fitted_to))
            except InputError as error:
                yield f"{prefix}model.json: {error}"


def unchecked(summary: dict[str, Any], config: Config) -> list[str]:
    """What the run stored that does not follow from its stored models."""
    command = summary["command"]
    cases = {
        "the likelihoods of the cells whose models were not stored": True,
        "any averaged forecast of several models": _lacks_members(
            summary["format_version"], config
        ),
        "the forecasts, which were reconciled with their totals": bool(config.totals),
        "the sample paths": config.paths > 0,
        "the backtest's forecasts, whose models were not stored": command == "backtest",
        "the refit's verdicts, and the forecasts of earlier champions": command == "refit",
    }
    return [what for what, applies in cases.items() if applies]


def _lacks_members(format_version: int, config: Config) -> bool:
    """Format 1 stored only the winner of the models that it averaged."""
    return config.average and format_version == 1


def _without(series: Series, outliers: Sequence[str]) -> Series:
    """A refit fits with gaps for the isolated outliers that it lists, but its snapshot has them."""
    times = series.values.index
    return with_gaps(series, times[np.isin(iso_times(times), outliers)])


def _outputs(folder: Path, config: Config, data: Sequence[Series]) -> Iterator[str]:
    """A refit's outputs also hold the champions that it kept, each with the data of its own run."""
    summary = JobSummary.parse(outputs.read_summary(folder))
    listed = [name for name in summary.files or () if name in (*tables.TABLES, "model.json")]
    missing = [name for name in listed if not (folder / name).exists()]
    if missing or not listed:  # a refit that promoted nothing lists nothing
        yield from (f"{name}: it is missing" for name in missing)
        return
    models, read = stored_model.load(folder / "model.json"), {one.id: one for one in data}
    summaries = {one.id: one for one in summary.series}
    kept = {}
    if summary.command == "refit":
        new = {one.id for one in summary.verdicts if one.status == "promoted"} & set(read)
        fitted = snapshot.from_parquet(folder / "fitted.parquet")
        kept = {one.id: one for one in fitted if one.id not in new}
        for verdict in summary.verdicts:
            if verdict.id in new and verdict.outliers:
                read[verdict.id] = _without(read[verdict.id], verdict.outliers)
    if set(models) != set(summaries) or not set(models) <= {*read, *kept}:
        yield "model.json: its series are not those of the summary and the snapshot"
        return

    parts = {name: dict(tables.split(table)) for name, table in outputs.read_tables(folder).items()}
    first = next(iter(models.values()))
    for name in set(first.common_tables) & set(parts):  # they have no ids, and are of every series
        parts[name] = dict.fromkeys(models, next(iter(parts[name].values())))
    results = []
    for id, stored in models.items():
        own = {name: part[id] for name, part in parts.items() if id in part}
        series = kept.get(id) or read[id]
        result = SeriesResult(series, stored, summaries[id], own, fresh=id not in kept)
        if snapshot.series_hash(series) != stored.training.data_hash:
            yield from about([result], ["model.json: it was fitted to other data"])
        elif not set(own) >= _NEEDED_TABLES:
            yield from about([result], ["summary.json: some tables have no rows for it"])
        else:
            results.append(result)

    if first.is_joint and len(results) < len(models):
        return  # the model cannot be applied to only some of its series
    is_backtest = summary.command == "backtest"
    yield from faults(results, config, is_backtest, _lacks_members(summary.format_version, config))
