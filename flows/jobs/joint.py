"""The main job and the backtest with `joint`: one vector model, and a result for each series."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from hmmar_core import vector
from hmmar_core.engine import (
    Columns,
    Table,
    VectorCell,
    VectorChoice,
    VectorForecaster,
    VectorParameters,
    vector_selection_of,
)

from ..config.schema import Config
from ..execution.grids import Means
from ..execution.joint_cells import joint_cells
from ..execution.spreading import in_batches
from ..ingest import Panel, Series
from ..ingest.panel import iso_times
from ..records.joint import Joint, by_id, check_panel, correlations_table, table_of
from ..records.results import Findings, SeriesResult, plain, selected_summary
from ..records.snapshot import data_hash, series_hash
from ..records.stored_model import KEPT_READING, Training, joint_models
from ..records.tables import TABLES, as_array, columns_of, paths_table, spells_table

_LEAST_RESPONSE_STEPS, _MOST_RESPONSE_STEPS = 12, 100


def analyse(panel: Panel, config: Config, means: Means) -> Findings:
    check_panel(panel)
    table, cells = fit_grid(panel.series, config, means)
    results = conclude(panel.series, config.joint_plan.choose(cells, table), config)
    for result in results:
        means.on_result(result)
    return Findings.of(results, {})


def evaluate(panel: Panel, config: Config, means: Means) -> Findings:
    """The main job, so that the report can show the model; then the modelled series' backtest."""
    check_panel(panel)
    table, plan = (
        table_of(panel.series).transformed(config.transformation),
        config.joint_backtest_plan,
    )
    calls = [partial(plan.run, table, block) for block in plan.blocks(table)]
    findings = analyse(panel, config, means)
    backtest = vector.Backtest(*plan.gather(list(in_batches(means.spread, "Backtesting", calls))))

    times = {name: iso_times(pd.Index(backtest.forecasts[name])) for name in ("origin", "time")}
    added = {
        "scores.csv": by_id(backtest.scores),
        "backtest.csv": by_id(backtest.forecasts.assign(**times)),
        "joint_scores.csv": dict.fromkeys(table.names, columns_of(backtest.joint)),
    }
    results = [
        replace(r, tables={**r.tables, **_tables_of(r.series, added)}) for r in findings.results
    ]
    first = backtest.joint[backtest.joint["step"] == backtest.joint["step"].min()]
    summary = {
        "origins": backtest.forecasts["origin"].nunique(),
        "of": results[0].summary["modelled"],
        "verdict": backtest.verdict,
        "first_step": first.set_index("model").drop(columns="step").to_dict("index"),
    }
    return replace(findings, results=results, extra={"backtest": plain(summary)})


def fit_grid(
    many: Sequence[Series], config: Config, means: Means, warm: VectorParameters | None = None
) -> tuple[Table, list[VectorCell]]:
    """The modelled table, and its cells."""
    plan, history = config.joint_plan, table_of(many)
    table = plan.prepared(history.transformed(config.transformation))
    history.clock.check_future(config.horizon)  # before the fits, and not after them
    return table, joint_cells(plan, table, f"{data_hash(many)} {config.fingerprint}", warm, means)


def conclude(many: Sequence[Series], choice: VectorChoice, config: Config) -> list[SeriesResult]:
    """The forecast, the tables and the summary of each series. The first carries the grid."""
    forecaster = VectorForecaster(choice.model, choice.table.hold_back, config.transformation)
    trainings = {str(series.id): _training(series, forecaster, config) for series in many}
    models = joint_models(forecaster, trainings)
    joint = models[many[0].id].mix
    fit = vector_selection_of(choice).best
    tables, common = _tables(many, joint, choice, fit, config), _summary(many, choice, fit, config)
    results: list[SeriesResult] = []
    for series in many:
        own = _tables_of(series, tables)
        summary = {"value": series.values.name, "next_value": own["forecast.csv"]["mean"][0]}
        stored, grid = models[series.id], None if results else choice.grid
        results.append(SeriesResult(series, stored, plain(common | summary), own, grid))
    return results


def _training(series: Series, forecaster: VectorForecaster, config: Config) -> Training:
    return Training(
        value=series.values.name,
        **config.data.model_dump(include={"id", "time", "date_format", *KEPT_READING}),
        frequency=series.frequency,
        transform=config.transform,
        scale=config.scale,
        hold_back=forecaster.hold_back,
        data_hash=series_hash(series),
    )


def _tables_of(series: Series, tables: dict[str, Any]) -> dict[str, Columns]:
    """One series' tables, from `tables` by name and then by id. A series may lack some."""
    return {name: tables[name][series.id] for name in TABLES if series.id in tables.get(name, ())}


def _tables(
    many: Sequence[Series], joint: Joint, choice: VectorChoice, fit: vector.Fit, config: Config
) -> dict[str, Any]:
    history, steps, names = table_of(many), choice.table.clock.steps, choice.table.names
    common = {
        "selection.csv": choice.grid.columns(),
        "params.csv": columns_of(fit.params.reset_index()),
        "spells.csv": spells_table(fit.smoothed.to_numpy(), fit.descriptions, steps),
    }
    responses = fit.impulse_responses(
        min(max(config.horizon, _LEAST_RESPONSE_STEPS), _MOST_RESPONSE_STEPS)
    )
    tables: dict[str, Any] = {name: dict.fromkeys(names, own) for name, own in common.items()}
    tables["forecast.csv"] = forecasts = joint.forecasts(many, config.request)
    tables["correlations.csv"] = by_id(correlations_table(fit.model))
    tables["impulse_responses.csv"] = by_id(responses)

    regimes = {"regime": fit.viterbi.to_numpy()}
    for kind, chances in {"filtered": fit.filtered, "smoothed": fit.smoothed}.items():
        regimes |= {f"{kind}_{k}": column for k, column in enumerate(chances.to_numpy().T)}
    tables["regimes.parquet"] = {
        name: {"time": as_array(steps), "value": values, "modelled": modelled} | regimes
        for name, values, modelled in zip(
            names, history.values[-len(steps) :].T, choice.table.response.T, strict=True
        )
    }
    if config.paths:
        drawn = joint.forecaster.sample_paths(history, config.request, config.paths)
        tables["paths.parquet"] = {
            name: paths_table(forecasts[names[0]], own.drop(columns="id").to_numpy())
            for name, own in drawn.groupby("id")
        }
    return tables


def _summary(
    many: Sequence[Series], choice: VectorChoice, fit: vector.Fit, config: Config
) -> dict[str, Any]:
    """What holds for all the series."""
    model, cell, now = fit.model, choice.cell, fit.filtered.to_numpy()[-1]
    modelled = config.transformation.describe("the series")
    start, end = iso_times(table_of(many).clock.index[[0, -1]])
    regimes: dict[str, Any] = {
        "description": fit.descriptions,
        "sigma": [dict(zip(model.names, row, strict=True)) for row in model.sigma],
        "duration": model.durations,
        "share": model.stationary,
        "probability": now,
    }
    return {
        "selected": selected_summary(cell),
        "modelled": modelled,
        "note": f"The log-likelihood, criteria, parameters and responses are of what is modelled "
        f"({modelled}). Forecasts are in the file's own units.",
        "start": start,
        "end": end,
        "frequency": many[0].frequency,
        "current_regime": now.argmax(),
        "regimes": [{key: regimes[key][k] for key in regimes} for k in range(model.regimes)],
        "stable": model.stable,
        "warnings": choice.doubts,
    }
