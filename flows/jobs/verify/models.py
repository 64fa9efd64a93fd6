"""The checks of stored models against the tables that were stored with them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core.engine import Cell, Request, Search

from ...config.schema import Config
from ...ingest import Series
from ...methods import method_of
from ...records.fitted_model import StoredMember
from ...records.results import SeriesResult, forecast_together
from ...records.tables import stack
from ..differences import differences
from . import checks

_LEAST_AVERAGED = 1e-3  # format 1 left a cell of less weight out of an average
_OF_THE_REGIMES = ("regimes.parquet", "spells.csv")
# Releases differ in their words, and in which of these columns they have.
_UNCHECKED = {"regimes.parquet": ["time", "adjusted"], "spells.csv": ["description"]}


def faults(
    results: Sequence[SeriesResult], config: Config, is_backtest: bool, lacks_members: bool
) -> Iterator[str]:
    """What does not hold. `lacks_members` says that only the winner of an average was stored."""
    search = Search(restarts=0, min_sigma=config.min_sigma, degeneracy=checks.ANY_MAXIMUM)
    fresh = [result.series for result in results if result.fresh]
    maxima: list[Cell[Any]] = []
    for together in forecast_together(results):
        yield from _tables(together, config)
        first = together[0]
        if not first.fresh:  # an earlier champion, whose settings this run does not have
            continue
        stored = first.stored
        group = [result.series for result in together]
        fitted_to = fresh if stored.training.pooled else group
        members = stored.members(fitted_to, config, search)
        if not (maxima and stored.training.pooled):  # pooled series have copies of one model
            maxima = [member.uphill.fit() for member in members]
        sample = stored.modelled(fitted_to).blanked
        estimates = pd.DataFrame(stored.parameters(sample, config, "ok"))
        sentences = [
            *_members(first, members, maxima),
            *checks.ranking(first, maxima[0], config),
            *checks.parameters(first, estimates),
        ]
        weighty = (first.tables["selection.csv"]["weight"] > _LEAST_AVERAGED).sum()
        if (weighty == 1 or not lacks_members) and not config.totals:
            sentences += _forecast(together, group, config)
        yield from checks.about(together, sentences)
        if is_backtest:
            yield from _backtest(together, group, config)


def _long(results: Sequence[SeriesResult], name: str) -> pd.DataFrame:
    """A table as its file has it."""
    return stack({one.series.id: one.tables[name] for one in results if name in one.tables})


def _tables(together: Sequence[SeriesResult], config: Config) -> Iterator[str]:
    """What the model says of its training data is as recorded."""
    stored = together[0].stored
    group = [result.series for result in together]
    no_words = [""] * stored.model.regimes
    tables = stored.tables(group, stored.modelled(group), no_words, config.horizon)
    for result in together:
        for name, columns in tables[result.series.id].items():
            if name in result.tables and (result.fresh or name in _OF_THE_REGIMES):
                now = pd.DataFrame(columns).drop(columns=_UNCHECKED.get(name, []), errors="ignore")
                # Among many series, the file also has the columns that only the others need.
                then = result.table(name).reindex(columns=now.columns)
                yield from checks.about([result], differences(name, then, now))


def _members(
    result: SeriesResult, members: list[StoredMember], maxima: list[Cell[Any]]
) -> Iterator[str]:
    """Each member is a maximum, with the likelihood and the weight that the tables give it."""
    selection = result.table("selection.csv")
    now = pd.DataFrame(
        {"regimes": cell.spec.regimes, "order": cell.spec.order, "n_params": cell.n_params}
        | {"n_obs": cell.n_obs, "loglik": member.loglik, "weight": member.weight}
        for member, cell in zip(members, maxima, strict=True)
    )
    selected = pd.DataFrame([result.summary.selected.entries()])
    yield from differences("summary.json", selected[now.columns.drop("weight")], now[:1])
    if "members.csv" in result.tables:
        name, rows = "members.csv", result.table("members.csv").assign(status="ok")
        if now["weight"].argmax():
            yield "selection.csv: the selected model does not rank first"
    else:  # the winner, and then any cells that are averaged with it
        nearest = [(selection["loglik"] - loglik).abs() for loglik in now["loglik"][1:]]
        numbers = [selection["selected"].argmax(), *(d.fillna(np.inf).argmin() for d in nearest)]
        name, rows = "selection.csv", selection.iloc[numbers].reset_index(drop=True)
        rows["weight"] = rows["weight"] / rows["weight"].sum() if len(rows) > 1 else 1.0
        rows["loglik"] = rows["loglik"].mask(rows["status"] == "degenerate", now["loglik"])
    yield from differences(f"{name}, the stored model's row", rows[now.columns], now)
    for cell, loglik, status in zip(maxima, now["loglik"], rows["status"], strict=False):
        if status == "ok":
            yield from checks.maximum(cell, loglik)


def _forecast(together: Sequence[SeriesResult], group: list[Series], config: Config) -> list[str]:
    def make(request: Request) -> pd.DataFrame:
        forecasts = together[0].stored.forecast(group, request)
        return stack({id: forecast.table for id, forecast in forecasts.items()})

    return checks.forecast(_long(together, "forecast.csv"), make, config.request)


def _backtest(
    together: Sequence[SeriesResult], group: list[Series], config: Config
) -> Iterator[str]:
    """Its actual values are the snapshot's, and its scores follow from its forecasts."""
    method = method_of(config)
    tested = method.backtested(together[0].stored, group)
    values = tested.values.reshape(-1, len(group))
    forecasts = _long(together, "backtest.csv")
    forecasts = forecasts.assign(scale=forecasts.get("scale", np.nan), place=forecasts["origin"])
    scored = method.scored(group, [forecasts], {})
    for result, column in zip(together, values.T, strict=True):
        sentences = checks.actual_values(result.table("backtest.csv"), column, tested.index)
        for name, now in scored[result.series.id].tables.items():
            is_checked_already = name in result.stored.common_tables and result is not together[0]
            if name != "backtest.csv" and not is_checked_already:
                sentences += checks.scores(name, result.table(name), now.reset_index(drop=True))
        yield from checks.about([result], sentences)
