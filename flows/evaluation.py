"""The backtest of every series, added to its results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import pandas as pd

from hmmar_core import InputError
from hmmar_core.backtesting import Trial
from hmmar_core.sample import Sample

from .analysis import Means, analyse, listing_failure, require_some
from .config import Config
from .ingest import Panel
from .ingest.panel import iso_times
from .results import Findings, SeriesResult, plain
from .spreading import Work, batch_size, with_progress


def evaluate(panel: Panel, config: Config, means: Means) -> Findings:
    """The main job, so that the report can show the model; then its backtest."""
    findings = analyse(panel, config, replace(means, on_result=lambda _: None))
    trial, failures = config.trial, dict(findings.failures)
    planned = []
    for result in findings.results:
        assert result.selection is not None
        with listing_failure(result.series, failures):
            sample = result.selection.best._sample
            planned.append((result, [(sample, block) for block in trial.blocks(sample)]))

    blocks = [block for _, own in planned for block in own]
    size = batch_size(len(blocks))
    work = [
        Work(f"origins {start // size + 1}", partial(_run, trial, blocks[start : start + size]))
        for start in range(0, len(blocks), size)
    ]
    done = (part for batch in with_progress(means.spread, "Backtesting", work) for part in batch)
    results = []
    for result, own in planned:
        parts = list(islice(done, len(own)))
        with listing_failure(result.series, failures):
            results.append(_with_scores(result, trial, parts))
            means.on_result(results[-1])
    require_some(results, failures)
    return Findings(results, failures, "partial" if failures else "ok")


def _run(trial: Trial, blocks: Sequence[tuple[Sample, range]]) -> list[pd.DataFrame | str]:
    """Each block's forecasts, or the reason why it has none."""
    parts: list[pd.DataFrame | str] = []
    for sample, block in blocks:
        try:
            parts.append(trial.run(sample, block))
        except InputError as error:
            parts.append(f"The backtest stopped near row {block.start + 1}: {error}")
    return parts


def _with_scores(
    result: SeriesResult, trial: Trial, parts: list[pd.DataFrame | str]
) -> SeriesResult:
    for part in parts:
        if isinstance(part, str):
            raise InputError(part)
    backtest = trial.gather(parts)
    times = {name: iso_times(pd.Index(backtest.forecasts[name])) for name in ("origin", "time")}
    tables = {"scores.csv": backtest.scores, "backtest.csv": backtest.forecasts.assign(**times)}
    first = backtest.scores[backtest.scores["step"] == backtest.scores["step"].min()]
    summary = {
        "origins": backtest.forecasts["origin"].nunique(),
        "verdict": backtest.verdict,
        "first_step": first.set_index("model").drop(columns="step").to_dict("index"),
    }
    return replace(
        result, tables=result.tables | tables, summary=result.summary | {"backtest": plain(summary)}
    )
