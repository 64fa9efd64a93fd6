"""The main job, as plain functions: transform → fit each (K, p) → select → forecast."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core import Fit
from hmmar_core.engine import Cell, Choice, Sample, choose, forecast, sample_paths, selection_of

from ..config.schema import Config
from ..execution.grids import Grid, Means, fit_grids
from ..ingest import Panel, Series
from ..ingest.panel import iso_times
from ..records.failures import Failures, listing_failure
from ..records.results import Findings, SeriesResult, plain
from ..records.snapshot import series_hash
from ..records.stored_model import KEPT_READING, StoredModel, Training, modelled, units, with_times


def analyse(panel: Panel, config: Config, means: Means) -> Findings:
    failures, results = dict(panel.failures), []
    grids = [
        Grid(series, sample, None, partial(_select_and_conclude, series, sample, config))
        for series, sample in prepare(panel.series, config, failures)
    ]
    for result in fit_grids(grids, config.plan, means, failures):
        means.on_result(result)
        results.append(result)
    return Findings.of(results, failures)


def prepare(
    many: Iterable[Series], config: Config, failures: Failures
) -> list[tuple[Series, Sample]]:
    samples, plan = [], config.plan
    for series in many:
        with listing_failure(series, failures):
            sample = plan.sample(*modelled(series, config.transformation))
            if sample.exog_names:  # before the fits, and not after them
                sample.future_covariates(config.horizon)
            samples.append((series, sample))
    return samples


def _select_and_conclude(
    series: Series, sample: Sample, config: Config, cells: list[Cell]
) -> SeriesResult:
    return conclude(series, choose(cells, sample, config.plan.search, config.criterion), config)


def conclude(series: Series, choice: Choice, config: Config) -> SeriesResult:
    """The forecast, the tables and the summary of one series."""
    selection = selection_of(choice)
    fit, transform = selection.best, config.transformation
    arguments = (choice.members(config.average), choice.sample, config.request)
    tables = {
        "selection.csv": selection.table,
        "forecast.csv": with_times(forecast(*arguments, units(series, transform))),
        "params.csv": fit.params.reset_index(),
        "regimes.parquet": _regimes(series, choice, fit),
    }
    if config.paths:
        paths = with_times(sample_paths(*arguments, config.paths, units(series, transform)))
        paths.insert(1, "step", np.arange(1, config.horizon + 1))
        tables["paths.parquet"] = paths.melt(["time", "step"], var_name="path").astype(
            {"path": int}
        )
    training = Training(
        value=series.values.name,
        **config.data.model_dump(include={"id", *KEPT_READING}),
        frequency=series.frequency,
        transform=config.transform,
        scale=config.scale,
        hold_back=fit.hold_back,
        data_hash=series_hash(series),
    )
    summary = _summary(series, choice, fit, config) | {"warnings": selection.warnings}
    return SeriesResult(series, StoredModel(choice.model, training), summary, tables, choice)


def _regimes(series: Series, choice: Choice, fit: Fit) -> pd.DataFrame:
    sample = choice.sample
    columns = {
        "time": sample.steps,
        "value": series.values.to_numpy()[-len(sample.steps) :],
        "modelled": sample.response,
        "regime": choice.model.viterbi(sample),
    }
    for kind, table in (("filtered", fit.filtered), ("smoothed", fit.smoothed)):
        columns |= {f"{kind}_{k}": column for k, column in enumerate(table.to_numpy().T)}
    return pd.DataFrame(columns)


def _summary(series: Series, choice: Choice, fit: Fit, config: Config) -> dict[str, Any]:
    model, now = fit.model, fit.filtered.to_numpy()[-1]
    modelled = config.transformation.describe(str(series.values.name))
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
                **choice.winner.criteria,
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
