"""The checks of the models of single series, and of a pooled one."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hmmar_core.engine import (
    Cell,
    Filtering,
    Information,
    Parameters,
    Request,
    Sample,
    Search,
    fit_cell,
)

from ...config.schema import Config
from ...ingest.panel import iso_times
from ...records import stored_model
from ...records.results import SeriesResult
from ..comparison import differences
from ..run import Unit
from . import checks

_LEAST_AVERAGED = 1e-3  # format 1 left a cell of less weight out of an average


def faults(
    results: Sequence[SeriesResult], config: Config, is_backtest: bool, lacks_members: bool
) -> Iterator[str]:
    """What does not hold. `lacks_members` says that only the winner of an average was stored."""
    for result in results:
        if not result.fresh:  # an earlier champion, whose settings this run does not have
            yield from checks.about(result, _regimes(result))
    fresh = [result for result in results if result.fresh]
    for unit in [fresh] if config.pooled and fresh else [[result] for result in fresh]:
        samples = _samples(unit[0], Unit([result.series for result in unit]).history)
        cells = [
            _refitted(member.model, sample, config.min_sigma)
            for member, sample in zip(unit[0].stored.mix.members, samples, strict=True)
        ]
        for result in unit:  # each of the pooled series has its own copy of the model
            information = Information(result.stored.model, samples[0], config.min_sigma, "ok")
            estimates = pd.DataFrame(information.columns(False, 95))
            found = [*_models(result, samples, cells), *checks.ranking(result, cells[0], config)]
            found += [*checks.parameters(result, estimates), *_regimes(result)]
            found += _components(result)
            weighty = (result.tables["selection.csv"]["weight"] > _LEAST_AVERAGED).sum()
            if weighty == 1 or not lacks_members:
                found += _forecast(result, config)
            if is_backtest:
                found += _backtest(result, config)
            yield from checks.about(result, found)


def _samples(result: SeriesResult, history: Sample) -> list[Sample]:
    """What each member was fitted to."""
    filtering = Filtering(result.stored.mix, history, 0)
    return list(map(filtering.sample_of, result.stored.mix.members))


def _refitted(model: Parameters, sample: Sample, min_sigma: float) -> Cell:
    """The maximum that lies uphill of the model."""
    search = Search(
        restarts=0, warm_start=model, min_sigma=min_sigma, degeneracy=checks.ANY_MAXIMUM
    )
    return fit_cell(sample, model.spec, search)


def _models(result: SeriesResult, samples: list[Sample], cells: list[Cell]) -> Iterator[str]:
    """Each member is a maximum, with the likelihood and the weight that the tables give it."""
    members, selection = result.stored.mix.members, result.table("selection.csv")
    now = pd.DataFrame(
        {"regimes": m.model.regimes, "order": m.model.order, "n_params": cell.n_params}
        | {"n_obs": cell.n_obs, "loglik": m.model.filter(sample).logliks.sum(), "weight": m.weight}
        for m, sample, cell in zip(members, samples, cells, strict=True)
    )
    selected = pd.DataFrame([result.summary["selected"]])
    yield from differences("summary.json", selected[now.columns.drop("weight")], now[:1])
    if "members.csv" in result.tables:
        name, rows = "members.csv", result.table("members.csv").assign(status="ok")
    else:  # the winner, and then any cells that are averaged with it
        nearest = [(selection["loglik"] - loglik).abs() for loglik in now["loglik"][1:]]
        numbers = [selection["selected"].argmax(), *(d.fillna(np.inf).argmin() for d in nearest)]
        name, rows = "selection.csv", selection.iloc[numbers].reset_index(drop=True)
        rows["weight"] = rows["weight"] / rows["weight"].sum() if len(rows) > 1 else 1.0
        rows["loglik"] = rows["loglik"].mask(rows["status"] == "degenerate", now["loglik"])
    yield from differences(f"{name}, the stored models' rows", rows[now.columns], now)
    for cell, loglik, status in zip(cells, now["loglik"], rows["status"], strict=False):
        if status == "ok":
            yield from checks.maximum(cell, loglik)


def _regimes(result: SeriesResult) -> Iterator[str]:
    model, history = result.stored.model, result.series.history
    sample = _samples(result, history)[0]
    return checks.regimes(
        result,
        sample.steps,
        values=history.values[-len(sample.steps) :],
        modelled=sample.response,
        path=model.viterbi(sample),
        filtered=model.filter(sample).filtered,
        smoothed=model.smooth(sample).probabilities,
    )


def _components(result: SeriesResult) -> Iterator[str]:
    """The components and the outliers follow from the stored season and what was set aside."""
    mix, history, found = result.stored.mix, result.series.history, {}
    if "components.csv" in result.tables:
        parts = Filtering(mix, history, 0).components()
        found["components.csv"] = {
            "time": iso_times(history.index),
            "value": history.values,
            **parts,
        }
    if "outliers.csv" in result.tables:
        times, columns = mix.outliers(history)
        found["outliers.csv"] = {"time": iso_times(times), **columns}
    for name, now in found.items():
        # Among many series, the file also has the columns that only the others need.
        then = result.table(name).reindex(columns=list(now))
        yield from differences(name, then, pd.DataFrame(now))


def _forecast(result: SeriesResult, config: Config) -> list[str]:
    mix, history = result.stored.mix, result.series.history

    def make(request: Request) -> pd.DataFrame:
        return pd.DataFrame(stored_model.dated_forecast(mix, history, request, lambda _: None))

    return checks.forecast(result.table("forecast.csv"), make, config.request)


def _backtest(result: SeriesResult, config: Config) -> Iterator[str]:
    """Its actual values are the snapshot's, and its scores follow from its forecasts."""
    forecasts, history = result.table("backtest.csv"), result.series.history
    tested = history if config.recipe.seasonal else _samples(result, history)[0]
    yield from checks.actual_values(forecasts, tested.values, tested.index)
    scores, _ = config.backtest_plan.gather(
        [forecasts.assign(scale=forecasts.get("scale", np.nan), place=forecasts["origin"])]
    )
    yield from checks.scores("scores.csv", result.table("scores.csv"), scores)
