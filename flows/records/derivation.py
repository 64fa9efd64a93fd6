"""Working out again what follows from a stored model and its data. A lean run keeps none of it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hmmar_core.engine import Cell, Choice, Columns, Status

from ..config.schema import Config
from .fitted_model import ById, Tables
from .results import SeriesResult, sharing_a_model
from .tables import OF_THE_ESTIMATE, in_order


def has_all_tables(result: SeriesResult) -> bool:
    return "regimes.parquet" in result.tables


def with_all_tables(together: Sequence[SeriesResult], config: Config) -> list[SeriesResult]:
    """For results that share one model. The tables that they have stay."""
    if all(map(has_all_tables, together)):
        return list(together)
    first = together[0]
    stored = first.stored
    descriptions = [regime.description for regime in first.summary.regimes]
    tables_of = partial(stored.tables, descriptions=descriptions, horizon=config.horizon)
    group = [result.series for result in together]
    modelled = stored.modelled(group)
    of_the_data = tables_of(group, modelled)

    of_the_estimate: ById[Tables] = {series.id: {} for series in group}
    if "params.csv" not in first.tables:
        of_the_estimate = of_the_data
        if first.summary.estimate:
            group = [result.estimated_on for result in together]
            modelled = stored.modelled(group)
            of_the_estimate = tables_of(group, modelled)
        params = {"params.csv": stored.parameters(modelled.blanked, config, _status(first))}
        of_the_estimate = {id: tables | params for id, tables in of_the_estimate.items()}

    def with_its_tables(result: SeriesResult) -> SeriesResult:
        id = result.series.id
        tables = {n: table for n, table in of_the_data[id].items() if n not in OF_THE_ESTIMATE}
        tables |= {n: table for n, table in of_the_estimate[id].items() if n in OF_THE_ESTIMATE}
        if outliers := tables.get("outliers.csv"):  # a rolling window may have left some behind
            is_there = np.isin(outliers["value"], result.series.values)
            tables["outliers.csv"] = {name: column[is_there] for name, column in outliers.items()}
        return replace(result, tables=in_order({**tables, **result.tables}))

    return list(map(with_its_tables, together))


def completed(
    results: Sequence[SeriesResult], config: Config, ids: Container[str | None] | None = None
) -> list[SeriesResult]:
    """The results, with all the tables of the series that have these `ids`, or of every one."""
    by_id = {result.series.id: result for result in results}
    for together in sharing_a_model(results):
        if ids is None or any(result.series.id in ids for result in together):
            by_id |= {result.series.id: result for result in with_all_tables(together, config)}
    return list(by_id.values())


@dataclass(frozen=True, eq=False)
class _StoredChoice(Choice[Any, Any]):
    """Of the cells that lost, only their rows are known."""

    rows: Columns

    def columns(self) -> Columns:
        return self.rows


def choice_of(together: Sequence[SeriesResult], config: Config) -> Choice[Any, Any]:
    """That of a single series or a joint model, as far as a report needs it."""
    first = together[0]
    if first.choice:
        return first.choice
    stored = first.stored
    group = [result.series for result in together]
    search = config.recipe.plan.search
    spec = stored.members(group, config, search)[0].uphill.spec
    fit = first.summary.selected
    winner = Cell(spec, fit.n_obs, fit.n_params, _status(first), "", stored.model, fit.loglik)
    # Among many series, a column that only others need is blank.
    selection = first.table("selection.csv").replace("", np.nan).dropna(axis=1, how="all")
    rows = {
        name: column
        for name, column in first.tables["selection.csv"].items()
        if name in selection or name == "reason"
    }
    return _StoredChoice([winner], winner, stored.modelled(group), search, config.criterion, rows)


def _status(result: SeriesResult) -> Status:
    selection = result.tables["selection.csv"]
    status: Status = selection["status"][np.argmax(selection["selected"])]
    return status
