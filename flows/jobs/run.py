"""The main job, as plain functions: transform → fit each (K, p) → select → forecast."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from hmmar_core.engine import (
    Cell,
    Columns,
    Filtering,
    Floats,
    Information,
    Outcome,
    Recipe,
    Sample,
    Sequences,
    Setup,
    Warn,
    arguments,
    descriptions,
    sample_paths,
)

from ..config.schema import Config
from ..execution.grids import Grid, Means, Task, run_tasks
from ..ingest import Panel, Series
from ..ingest.panel import iso_times
from ..records.failures import Failures
from ..records.results import Findings, SeriesResult, plain, selected_summary
from ..records.snapshot import series_hash
from ..records.spool import Spool
from ..records.stored_model import KEPT_READING, StoredModel, Training, dated_forecast
from ..records.tables import TABLES, as_array, columns_of, paths_table, spells_table
from . import joint
from .digest import with_digest


def analyse(panel: Panel, config: Config, means: Means) -> Findings:
    if config.joint:
        return joint.analyse(panel, config, means)
    failures = dict(panel.failures)
    results = list(map(taker(panel, means), each_result(panel, config, means, failures)))
    return Findings.of(results, failures)


def each_result(
    panel: Panel, config: Config, means: Means, failures: Failures
) -> Iterator[SeriesResult]:
    settings = config.fingerprint
    tasks = [
        Task(unit.id, unit.key(settings), partial(_grid, unit, config))
        for unit in units_of(panel.series, config)
    ]
    return chain.from_iterable(run_tasks(tasks, means, failures, config.recipe.seasonal))


def taker(panel: Panel, means: Means) -> Callable[[SeriesResult], SeriesResult]:
    """A result is recorded as it comes, and then most of it leaves memory."""
    read, spool = {series.id: series for series in panel.series}, Spool()

    def take(result: SeriesResult) -> SeriesResult:
        means.on_result(result)
        return result.lightened(read[result.series.id], spool)

    return take


class Unit(NamedTuple):
    """The series that get one model: a single one, or all of a pooled job's."""

    series: Sequence[Series]

    @property
    def id(self) -> str | None:
        return self.series[0].id if len(self.series) == 1 else None

    @property
    def history(self) -> Sample:
        if len(self.series) == 1:
            return self.series[0].history
        return Sequences.of({series.id: series.history for series in self.series})

    def key(self, settings: str) -> str:
        return hashlib.sha256(
            " ".join([settings, *map(series_hash, self.series)]).encode()
        ).hexdigest()

    def set_up(self, config: Config, recipe: Recipe | None = None) -> Setup:
        setup = (recipe or config.recipe).set_up(self.history)
        setup.history.check_future(config.horizon)  # before the fits, and not after them
        return setup


def units_of(many: Sequence[Series], config: Config) -> list[Unit]:
    return [Unit(many)] if config.pooled and many else [Unit([series]) for series in many]


def _grid(unit: Unit, config: Config) -> Grid[list[SeriesResult]]:
    setup = unit.set_up(config)
    return Grid(setup.jobs, partial(_choose_and_conclude, unit, setup, config))


def _choose_and_conclude(
    unit: Unit, setup: Setup, config: Config, cells: list[Cell]
) -> list[SeriesResult]:
    recipe = config.recipe
    return conclude(unit, setup, recipe.finish(setup, cells, recipe.choose(setup, cells)), config)


def conclude(unit: Unit, setup: Setup, outcome: Outcome, config: Config) -> list[SeriesResult]:
    """The forecast, the tables and the summary of each series."""
    choice, warnings = outcome.choice, config.recipe.warnings(outcome)
    information = Information(
        choice.model, choice.sample, choice.search.min_sigma, choice.winner.status
    )
    common = {"selection.csv": choice.columns(), "params.csv": information.columns(False, 95)}
    if outcome.members is not None:
        common["members.csv"] = columns_of(outcome.members)
    parts = zip(setup.history.parts.values(), outcome.choice.sample.parts.values(), strict=True)
    results, words = [], descriptions(choice.model, choice.sample)
    for series, (history, sample) in zip(unit.series, parts, strict=True):
        cautions = list[str]()
        own = _tables(history, sample, outcome, words, config, cautions.append)
        tables = {name: table for name in TABLES if (table := (common | own).get(name)) is not None}
        now = np.array(
            [own["regimes.parquet"][f"filtered_{k}"][-1] for k in range(choice.model.regimes)]
        )
        summary = _summary(series, outcome, words, now) | _choices(outcome)
        summary["next_value"] = float(own["forecast.csv"]["mean"][0])
        summary["warnings"] = cautions + warnings
        stored = StoredModel(outcome.mix, _training(series, outcome, config))
        lone = choice if series.id is None else None
        results.append(with_digest(SeriesResult(series, stored, summary, tables, lone), config))
    return results


def _tables(
    history: Sample, sample: Sample, outcome: Outcome, words: list[str], config: Config, warn: Warn
) -> dict[str, Columns]:
    mix, request = outcome.mix, config.request
    evidence = outcome.choice.model.evidence(sample)
    smoothed = evidence.smoothed.probabilities
    chances = {"filtered": evidence.filtered.filtered, "smoothed": smoothed}
    tables = {
        "forecast.csv": dated_forecast(mix, history, request, warn),
        "regimes.parquet": _regimes(history, sample, outcome, chances),
        "spells.csv": spells_table(smoothed, words, sample.steps),
    }
    if config.recipe.seasonal:
        rows = {"time": np.array(iso_times(history.index)), "value": history.values}
        tables["components.csv"] = rows | Filtering(mix, history, 0).components()
    if mix.set_aside.outliers:
        times, columns = mix.outliers(history)
        tables["outliers.csv"] = {"time": np.array(iso_times(times))} | columns
    if config.paths:
        drawn = sample_paths(mix, history, request, config.paths, lambda _: None)
        tables["paths.parquet"] = paths_table(tables["forecast.csv"], drawn.to_numpy())
    return tables


def _training(series: Series, outcome: Outcome, config: Config) -> Training:
    preparation = outcome.mix.members[0].preparation
    return Training(
        value=series.values.name if config.data.value else None,
        **config.data.model_dump(include={"id", "time", "date_format", *KEPT_READING}),
        frequency=series.frequency,
        transform=preparation.transform.kind,
        scale=preparation.transform.scale,
        hold_back=outcome.choice.sample.hold_back,
        data_hash=series_hash(series),
        pooled=config.pooled,
    )


def _regimes(
    history: Sample, sample: Sample, outcome: Outcome, chances: dict[str, Floats]
) -> Columns:
    model, rows = outcome.choice.model, slice(-len(sample.steps), None)
    columns = {
        "time": as_array(sample.steps),
        "value": history.values[rows],
        "modelled": sample.response,
        "regime": model.viterbi(sample),
    }
    if outcome.mix.season:
        columns["adjusted"] = Filtering(outcome.mix, history, 0).adjusted.values[rows]
    for kind, table in chances.items():
        columns |= {f"{kind}_{k}": column for k, column in enumerate(table.T)}
    return columns


def _choices(outcome: Outcome) -> dict[str, Any]:
    """What the recipe chose for itself, if anything."""
    if not outcome.explanation:
        return {}
    season, members = outcome.mix.season, outcome.mix.members
    chosen: dict[str, Any] = {
        "season": season and {"periods": season.periods, "multiplicative": season.multiplicative},
        "explanation": outcome.explanation,
    }
    if outcome.members is not None:
        chosen["ensemble"] = {"members": len(members), "heaviest": members[0].weight}
    return dict(plain(chosen))


def _summary(series: Series, outcome: Outcome, words: list[str], now: Floats) -> dict[str, Any]:
    model, cell = outcome.choice.model, outcome.choice.winner
    name = str(series.values.name)
    if outcome.mix.season:
        name = f"seasonally adjusted {name}"
    modelled = outcome.mix.members[0].preparation.transform.describe(name)
    start, end = iso_times(series.values.index[[0, -1]])
    stored = arguments.to_arguments(model, by_term=True)
    regimes: dict[str, Any] = {
        "description": words,
        "coefs": stored["coefs"],
        "exog_coefs": [
            dict(zip(model.exog_names, row, strict=True)) for row in stored["exog_coefs"]
        ],
        "sigma": model.sigma,
        **model.volatility.traits,
        "duration": model.chain.durations,
        "share": model.chain.stationary,
        "probability": now,
    }
    return plain(
        {
            "selected": {
                **selected_summary(cell),
                "noise": cell.spec.noise,
                "volatility": cell.spec.volatility,
                "df": stored["df"],
                "lags": cell.spec.lag_words,
                "mean_adjusted": cell.spec.mean_adjusted,
            },
            "value": series.values.name,
            "modelled": modelled,
            "note": f"The log-likelihood, criteria and parameters are of the modelled series "
            f"({modelled}). Forecasts are in the file's own units.",
            "start": start,
            "end": end,
            "frequency": series.frequency,
            "current_regime": now.argmax(),
            "regimes": [{key: regimes[key][k] for key in regimes} for k in range(model.regimes)],
            "spread": list(model.volatility.traits),
            "stable": model.stable,
            "remarks": model.remarks,
        }
    )
