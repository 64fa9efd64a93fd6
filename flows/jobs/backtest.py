"""The backtest of every series, added to its results."""

from dataclasses import replace
from functools import partial
from itertools import islice

import pandas as pd

from hmmar_core import Backtest, InputError
from hmmar_core.engine import BacktestPlan, Sample

from ..config.schema import Config
from ..execution.grids import Means
from ..execution.spreading import in_batches
from ..ingest import Panel
from ..ingest.panel import iso_times
from ..records.failures import listing_failure
from ..records.results import Findings, SeriesResult, plain
from ..records.tables import columns_of
from . import joint
from .run import Unit, analyse


def evaluate(panel: Panel, config: Config, means: Means) -> Findings:
    """The main job, so that the report can show the model; then its backtest."""
    if config.joint:
        return joint.evaluate(panel, config, means)
    # The report's check on the last values would be wasted, since the backtest takes its place.
    without_check = config.model_copy(update={"report": False})
    findings = analyse(panel, without_check, replace(means, on_result=lambda _: None))
    backtest_plan, failures = config.backtest_plan, dict(findings.failures)
    units = [findings.results] if config.pooled else [[result] for result in findings.results]
    planned = []
    for unit in units:
        whole = Unit([result.series for result in unit])
        with listing_failure(whole.id, failures):
            is_seasonal = backtest_plan.recipe.seasonal
            sample = whole.history if is_seasonal else whole.set_up(config).jobs[0].sample
            blocks = backtest_plan.blocks(sample)
            calls = [partial(_run, backtest_plan, sample, block) for block in blocks]
            planned.append((unit, calls))

    done = in_batches(means.spread, "Backtesting", [call for _, own in planned for call in own])
    results = []
    for unit, own in planned:
        parts = list(islice(done, len(own)))
        for result in unit:
            with listing_failure(result.series.id, failures):
                results.append(_with_scores(result, backtest_plan, parts))
                means.on_result(results[-1])
    return Findings.of(results, failures)


def _run(backtest_plan: BacktestPlan, sample: Sample, block: range) -> pd.DataFrame | str:
    """The block's forecasts, or the reason why it has none."""
    try:
        return backtest_plan.run(sample, block)
    except InputError as error:
        return f"The backtest stopped near row {block.start + 1}: {error}"


def _with_scores(
    result: SeriesResult, backtest_plan: BacktestPlan, parts: list[pd.DataFrame | str]
) -> SeriesResult:
    own = []
    for part in parts:
        if isinstance(part, str):
            raise InputError(part)
        own.append(
            part[part["id"] == result.series.id].drop(columns="id") if "id" in part else part
        )
    backtest = Backtest(*backtest_plan.gather(own))
    times = {name: iso_times(pd.Index(backtest.forecasts[name])) for name in ("origin", "time")}
    tables = {
        "scores.csv": columns_of(backtest.scores),
        "backtest.csv": columns_of(backtest.forecasts.assign(**times)),
    }
    first = backtest.scores[backtest.scores["step"] == backtest.scores["step"].min()]
    summary = {
        "origins": backtest.forecasts["origin"].nunique(),
        "of": result.summary["value" if backtest_plan.recipe.seasonal else "modelled"],
        "verdict": backtest.verdict,
        "first_step": first.set_index("model").drop(columns="step").to_dict("index"),
    }
    return replace(
        result,
        tables={**result.tables, **tables},
        summary=result.summary | {"backtest": plain(summary)},
    )
