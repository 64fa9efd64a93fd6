"""The checks of a joint model. Its common tables are read from the first series' result."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from hmmar_core.engine import (
    Request,
    Search,
    Spec,
    Table,
    VectorCell,
    VectorInformation,
    VectorParameters,
    fit_vector_cell,
    vector_evidence,
)

from ...config.schema import Config
from ...records.joint import Joint, by_id, correlations_table
from ...records.results import SeriesResult
from ...records.stored_model import joint_of
from ...records.tables import stack
from ..comparison import differences
from . import checks


def faults(results: Sequence[SeriesResult], config: Config, is_backtest: bool) -> Iterator[str]:
    """What does not hold. There is a result for each of the model's series, in its order."""
    joint = joint_of(result.stored for result in results)
    assert joint is not None
    forecaster, history = joint.on([result.series for result in results])
    model, table = forecaster.model, forecaster.modelled(history)
    yield from _regimes(results, model, history, table)
    if not all(result.fresh for result in results):
        return  # an earlier champion, whose settings this run does not have

    first, spec = results[0], Spec(model.regimes, model.order, config.intercept)
    refitted = _refitted(model, table, spec)
    yield from _likelihood(first, model, table, refitted)
    yield from checks.ranking(first, refitted, config)
    information = VectorInformation(model, table, spec, "ok")
    yield from checks.parameters(first, pd.DataFrame(information.columns(False, 95)))
    yield from _shocks(results, model)
    yield from _forecast(results, joint, config)
    if is_backtest:
        yield from _backtest(results, history.transformed(forecaster.transform), config)


def _long(results: Sequence[SeriesResult], name: str) -> pd.DataFrame:
    """A table as its file has it, with `id` first."""
    return stack({r.series.id: r.tables[name] for r in results if name in r.tables})


def _refitted(model: VectorParameters, table: Table, spec: Spec) -> VectorCell:
    """The maximum that lies uphill of the model."""
    start: Any = model  # a `Search` allows no fresh starts only if it is given a warm one
    search = Search(restarts=0, warm_start=start, degeneracy=checks.ANY_MAXIMUM)
    return fit_vector_cell(table, spec, search, warm=model)


def _likelihood(
    result: SeriesResult, model: VectorParameters, table: Table, refitted: VectorCell
) -> Iterator[str]:
    """The model is a maximum, with the likelihood that the summary and the selection give it."""
    loglik = vector_evidence(model, table).filtered.logliks.sum()
    form = {"regimes": model.regimes, "order": model.order}
    counts = {"n_params": refitted.n_params, "n_obs": refitted.n_obs}
    now = pd.DataFrame([form | counts | {"loglik": loglik}])
    selected = pd.DataFrame([result.summary["selected"]])
    yield from differences("summary.json", selected[now.columns], now)
    row = result.table("selection.csv").query("selected").reset_index(drop=True)
    row["loglik"] = row["loglik"].mask(row["status"] == "degenerate", loglik)  # it was left blank
    yield from differences("selection.csv, the stored model's row", row[now.columns], now)
    if (row["status"] == "ok").all():
        yield from checks.maximum(refitted, loglik)


def _regimes(
    results: Sequence[SeriesResult], model: VectorParameters, history: Table, table: Table
) -> Iterator[str]:
    evidence, steps = vector_evidence(model, table), table.clock.steps
    for column, result in enumerate(results):
        found = checks.regimes(
            result,
            steps,
            values=history.values[-len(steps) :, column],
            modelled=table.response[:, column],
            path=evidence.likeliest_path,
            filtered=evidence.filtered.filtered,
            smoothed=evidence.smoothed.probabilities,
        )
        yield from checks.about(result, found)


def _shocks(results: Sequence[SeriesResult], model: VectorParameters) -> Iterator[str]:
    """The correlations of the shocks, and the responses to them, follow from the model."""
    last_step = int(_long(results, "impulse_responses.csv")["step"].max())
    found = {
        "correlations.csv": correlations_table(model),
        "impulse_responses.csv": model.impulse_responses(last_step),
    }
    for name, long in found.items():
        yield from differences(name, _long(results, name), stack(by_id(long)))


def _forecast(results: Sequence[SeriesResult], joint: Joint, config: Config) -> list[str]:
    def make(request: Request) -> pd.DataFrame:
        return stack(joint.forecasts([result.series for result in results], request))

    return checks.forecast(_long(results, "forecast.csv"), make, config.request)


def _backtest(results: Sequence[SeriesResult], tested: Table, config: Config) -> Iterator[str]:
    """Its actual values are the snapshot's, and its scores follow from its forecasts."""
    for result, values in zip(results, tested.values.T, strict=True):
        if "backtest.csv" in result.tables:
            found = checks.actual_values(result.table("backtest.csv"), values, tested.clock.index)
            yield from checks.about(result, found)
    forecasts = _long(results, "backtest.csv")
    scores, _, together = config.joint_backtest_plan.gather(
        [forecasts.assign(place=forecasts["origin"])]
    )
    yield from checks.scores("scores.csv", _long(results, "scores.csv"), scores)
    yield from checks.scores("joint_scores.csv", results[0].table("joint_scores.csv"), together)
