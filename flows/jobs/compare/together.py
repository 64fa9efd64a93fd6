"""A candidate whose series lean on each other or add up. It is tried on them all together."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Floats

from ...execution.cache import batch_key
from ...execution.context import ExecutionContext
from ...ingest.panel import iso_times
from ...stages.origins import with_its_covariates
from ...stages.replay import Due, replay
from ...stages.sample import cut
from ...stages.totals_backtest import TotalsRecord, scores_by_grouping
from .trial import Trial


class Tried(NamedTuple):
    forecasts: Floats  # a row for each case, series by series
    totals_scores: pd.DataFrame  # empty without totals


def try_together(trial: Trial, context: ExecutionContext) -> Tried:
    """The cache keeps its outcome, as it does any other trial's."""
    cache = context.cache
    key = batch_key([trial.key, "together"])
    if cache and (body := cache.read(key)):
        forecasts, scores = json.loads(body)
        return Tried(np.array(forecasts), pd.DataFrame(scores))
    tried = _replayed(trial, context)
    if cache:
        outcome = tried.forecasts.tolist(), tried.totals_scores.to_dict("list")
        cache.write(key, json.dumps(outcome).encode())
    return tried


def _replayed(trial: Trial, context: ExecutionContext) -> Tried:
    config = trial.config
    series = [cut(with_its_covariates(one.series, config), config) for one in trial.cases]
    forecasts = trial.blank_forecasts()
    rows_due = dict(trial.origins())
    dues = [
        Due(
            cutoff,
            {
                one.series.id: int(one.steps[rows].max())
                for one, rows in zip(trial.cases, due, strict=True)
                if rows.any()
            },
        )
        for cutoff, due in rows_due.items()
    ]
    record = TotalsRecord(series, config) if config.totals else None
    for replayed in replay(series, config, dues, context):
        cutoff = replayed.due.cutoff
        for id, reason in replayed.failures.items():
            origin = iso_times(pd.Index([cutoff]))[0]
            raise InputError(f"It failed on {id!r} at the origin {origin}: {reason}")
        for one, rows, forecast in zip(trial.cases, rows_due[cutoff], forecasts, strict=True):
            if rows.any():
                trial.fill_in(forecast, one, rows, replayed.tables[one.series.id])
        if record:
            record.add(replayed)
    scored = record.forecasts() if record else pd.DataFrame()
    return Tried(np.vstack(forecasts), scored if scored.empty else scores_by_grouping(scored))
