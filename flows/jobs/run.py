"""The main job, as plain functions: transform → fit each (K, p) → select → forecast."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core import Fit
from hmmar_core.engine import (
    Cell,
    Draft,
    Filtering,
    Outcome,
    Recipe,
    Sample,
    forecast,
    sample_paths,
    selection_of,
)

from ..config.schema import Config
from ..execution.grids import Grid, Means, fit_grids
from ..execution.spreading import in_batches
from ..ingest import Panel, Series
from ..ingest.panel import iso_times
from ..records.failures import Failures, listing_failure
from ..records.results import Findings, SeriesResult, plain
from ..records.snapshot import series_hash
from ..records.stored_model import KEPT_READING, StoredModel, Training, with_times


def analyse(panel: Panel, config: Config, means: Means) -> Findings:
    failures, results = dict(panel.failures), []
    grids = [
        Grid(series, draft.orders, partial(_choose_and_conclude, series, draft, config))
        for series, draft in prepare(panel.series, config, means, failures)
    ]
    for result in fit_grids(grids, means, failures):
        means.on_result(result)
        results.append(result)
    return Findings.of(results, failures)


def prepare(
    many: Sequence[Series], config: Config, means: Means, failures: Failures
) -> list[tuple[Series, Draft]]:
    """Estimating a season is work for the workers; a plain draft is not worth the journey."""
    recipe, drafts = config.recipe, []
    calls = [partial(_draft, series, recipe, config.horizon) for series in many]
    done = in_batches(means.spread, "Preparing", calls) if recipe.seasonal else (c() for c in calls)
    for series, (draft, failed) in zip(many, done, strict=True):
        failures |= failed
        if draft:
            drafts.append((series, draft))
    return drafts


def _draft(series: Series, recipe: Recipe, horizon: int) -> tuple[Draft | None, Failures]:
    failed = Failures()
    with listing_failure(series, failed):
        draft = recipe.draft(series.history)
        if draft.history.exog_names:  # before the fits, and not after them
            draft.history.future_covariates(horizon)
        return draft, failed
    return None, failed


def _choose_and_conclude(
    series: Series, draft: Draft, config: Config, cells: list[Cell]
) -> SeriesResult:
    recipe = config.recipe
    return conclude(series, draft, recipe.finish(draft, cells, recipe.choose(draft, cells)), config)


def conclude(series: Series, draft: Draft, outcome: Outcome, config: Config) -> SeriesResult:
    """The forecast, the tables and the summary of one series."""
    pool, choice, history = outcome.pool, outcome.choice, draft.history
    selection, form = selection_of(choice), pool.members[0].form
    fit, cautions = selection.best, list[str]()
    tables = {
        "selection.csv": selection.table,
        "forecast.csv": with_times(forecast(pool, history, config.request, cautions.append)),
        "params.csv": fit.params.reset_index(),
        "regimes.parquet": _regimes(history, outcome, fit),
    }
    if outcome.members is not None:
        tables["members.csv"] = outcome.members
    if config.paths:
        drawn = sample_paths(pool, history, config.request, config.paths, lambda _: None)
        paths = {
            name: np.tile(tables["forecast.csv"][name], config.paths) for name in ("time", "step")
        }
        paths["path"] = np.arange(config.paths).repeat(config.horizon)
        tables["paths.parquet"] = pd.DataFrame(paths | {"value": drawn.to_numpy().T.ravel()})
    training = Training(
        value=series.values.name,
        **config.data.model_dump(include={"id", "time", "date_format", *KEPT_READING}),
        frequency=series.frequency,
        transform=form.transform.kind,
        scale=form.transform.scale,
        hold_back=fit.hold_back,
        data_hash=series_hash(series),
    )
    summary = _summary(series, outcome, fit) | _choices(outcome)
    summary["warnings"] = cautions + config.recipe.warnings(outcome)
    return SeriesResult(series, StoredModel(pool, training), summary, tables, choice)


def _regimes(history: Sample, outcome: Outcome, fit: Fit) -> pd.DataFrame:
    sample = outcome.choice.sample
    rows = slice(-len(sample.steps), None)
    columns = {
        "time": sample.steps,
        "value": history.values[rows],
        "modelled": sample.response,
        "regime": outcome.choice.model.viterbi(sample),
    }
    if outcome.pool.season:
        columns["adjusted"] = Filtering(outcome.pool, history, 0).adjusted.values[rows]
    for kind, table in (("filtered", fit.filtered), ("smoothed", fit.smoothed)):
        columns |= {f"{kind}_{k}": column for k, column in enumerate(table.to_numpy().T)}
    return pd.DataFrame(columns)


def _choices(outcome: Outcome) -> dict[str, Any]:
    """What the recipe chose for itself, if anything."""
    if not outcome.explanation:
        return {}
    season, members = outcome.pool.season, outcome.pool.members
    chosen: dict[str, Any] = {
        "season": season and {"periods": season.periods, "multiplicative": season.multiplicative},
        "explanation": outcome.explanation,
    }
    if outcome.members is not None:
        chosen["ensemble"] = {"members": len(members), "heaviest": members[0].weight}
    return dict(plain(chosen))


def _summary(series: Series, outcome: Outcome, fit: Fit) -> dict[str, Any]:
    model, now = fit.model, fit.filtered.to_numpy()[-1]
    name = "seasonally adjusted " * bool(outcome.pool.season) + str(series.values.name)
    modelled = outcome.pool.members[0].form.transform.describe(name)
    start, end = iso_times(series.values.index[[0, -1]])
    regimes = {
        "coefs": model.coefs,
        "exog_coefs": [dict(zip(model.exog_names, row, strict=True)) for row in model.exog_coefs],
        "sigma": model.sigma,
        "duration": model.durations,
        "share": model.stationary,
        "probability": now,
    }
    return plain(
        {
            "selected": {
                "regimes": model.regimes,
                "order": model.order,
                "dynamics": model.dynamics,
                "loglik": fit.loglik,
                **outcome.choice.winner.criteria,
                "n_obs": fit.n_obs,
                "n_params": fit.n_params,
                "converged": fit.converged,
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
            "stable": model.stable,
        }
    )
