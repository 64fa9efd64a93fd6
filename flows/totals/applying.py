"""A stored `model.json`, applied to other data: for `hmmar forecast`, and for the served model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from hmmar_core.engine import Columns, Request, Warn

from ..ingest import Panel
from ..records import stored_model
from ..records.failures import Failures
from ..records.fitted_model import ById, Models, of_sums
from ..records.tables import split, stack
from ..records.totals import StoredTotals, TotalSummary
from .base_forecasts import Applied
from .hierarchy import check_totals, id_columns, id_parts_of
from .reconciling import Wanted, reconcile


class Answer(NamedTuple):
    tables: dict[str, pd.DataFrame]  # by file name
    failures: Failures
    totals: Sequence[TotalSummary] = ()

    @property
    def as_one_table(self) -> pd.DataFrame:
        """The sums if there are any, and else the steps: of the series, and then of the totals."""
        steps = [
            self.tables[name] for name in ("forecast.csv", "totals.csv") if name in self.tables
        ]
        table = self.tables.get("cumulative.csv")
        if "totals.csv" not in self.tables:
            return steps[0] if table is None else table
        if table is None:
            table = stack(
                {id: rows for long in steps for id, rows in split(long)}, list(steps[0])[1:]
            )
        about = self.tables["totals.csv"].drop_duplicates("id").set_index("id")
        of_a_series = {"grouping": "", "series": 1, "missing": 0, "note": ""}
        return table.assign(
            **{
                name: about[name].reindex(table["id"], fill_value=blank).to_numpy()
                for name, blank in of_a_series.items()
            }
        )


def with_groupings(
    totals: StoredTotals | None, groupings: Sequence[str], panel: Panel
) -> StoredTotals:
    """Totals other than those that were fitted only add up their series."""
    if totals:
        return replace(totals, groupings=groupings)
    check_totals(groupings, panel)
    return StoredTotals(groupings, id_columns(panel.options.id), {})


def answer(
    models: Models, totals: StoredTotals | None, panel: Panel, request: Request, warn: Warn
) -> Answer:
    """A `cumulative` request gets the sums beside the steps."""
    of_steps = replace(request, cumulative=False)
    steps, failures = stored_model.forecast_panel(models, panel, of_steps, warn)
    tables = {"forecast.csv": steps}
    if request.cumulative:
        sums, _ = stored_model.forecast_panel(models, panel, request, lambda _: None)
        tables["cumulative.csv"] = pd.DataFrame(of_sums(dict(sums.items())))
    if totals is None:
        return Answer(tables, failures)

    # A request may give whole ids, so the stored parts come first.
    given = id_parts_of(panel.series, filter(None, [*models, *failures]))
    new = {id: parts for id, parts in given.items() if id not in totals.id_parts}
    totals = replace(totals, id_parts={**totals.id_parts, **new})
    remarks = dict.fromkeys(failures, "it failed")
    wanted = Wanted(of_steps, request.cumulative)
    reconciled = reconcile(totals, _applied(models, panel, failures), wanted, remarks)
    by_id = {**reconciled.series, **reconciled.totals.tables}
    tables = {name: _replaced(table, name, by_id) for name, table in tables.items()}
    if reconciled.totals.tables:
        tables["totals.csv"] = stack(_named("totals.csv", by_id))
    return Answer(tables, failures, reconciled.totals.summaries)


def _applied(models: Models, panel: Panel, failures: Failures) -> list[Applied]:
    models = stored_model.with_trimmed_ids(models, panel)
    by_first_id = {}
    for series in panel.series:
        model = models.get(series.id) or stored_model.for_any_series(models)
        if model and series.id not in failures:
            group = model.group_of(series, panel.series)
            by_first_id[group[0].id] = Applied(model, group)
    return list(by_first_id.values())


def _named(name: str, by_id: Mapping[str, Mapping[str, Columns]]) -> ById[Columns]:
    return {id: tables[name] for id, tables in by_id.items() if name in tables}


def _replaced(
    table: pd.DataFrame, name: str, by_id: Mapping[str, Mapping[str, Columns]]
) -> pd.DataFrame:
    return stack(dict(split(table)) | _named(name, by_id), list(table)[1:])
