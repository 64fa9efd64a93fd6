"""What a job found."""

import math
from collections import UserDict
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import pandas as pd

from hmmar_core.engine import Choice, Columns, Holdout

from ..ingest import Series
from .failures import Failures
from .fitted_model import FittedModel
from .record import Record
from .series_summary import SeriesSummary
from .spool import Spool, Spooled, SpooledTables, layout_of, loaded, spooled
from .tables import AT_ONCE, names_in, stack
from .totals import Totals, Unreconciled
from .track_record import TrackRecord
from .verdict import Verdict

AnyRecord = TypeVar("AnyRecord", bound=Record)


@dataclass(frozen=True, eq=False)
class SeriesResult:
    series: Series
    model: FittedModel[Any] | Spooled[FittedModel[Any]]  # read it as `stored`
    summary: SeriesSummary
    tables: Mapping[str, Columns]  # by the name of their file
    choice: Choice[Any, Any] | None = None  # if the job has just this one, for the record
    fresh: bool = True  # not carried over from an earlier run
    holdout: Holdout | None = None  # of a single series with auto, for its report
    newer: Series | None = None  # in service: the data that it forecasts from, if not `series`
    # With totals, what they need of its forecast. It saves them making that again.
    unreconciled: Unreconciled | Spooled[Unreconciled] | None = None

    @property
    def seen(self) -> Series:
        """The data that its forecast starts from."""
        return self.newer or self.series

    @property
    def stored(self) -> FittedModel[Any]:
        return loaded(self.model)

    @property
    def estimated_on(self) -> Series:
        """Its data, without those that came after its parameters were estimated."""
        values = self.series.values
        later = self.summary.estimate.steps_ago if self.summary.estimate else 0
        return replace(self.series, values=values.iloc[: max(len(values) - later, 1)])

    def table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(self.tables[name])

    def spooled(self, series: Series, spool: Spool | None) -> Self:
        """For one of many series: with its model and tables as bytes, in the `spool` if any.

        It refers to that `series`, so that another process's copy can be freed.
        """
        model = spooled(self.model, spool)
        tables = SpooledTables(self.tables, spool)
        unreconciled = spooled(self.unreconciled, spool) if self.unreconciled else None
        return replace(self, series=series, model=model, tables=tables, unreconciled=unreconciled)


Champions = Mapping[str | None, SeriesResult]  # the results that are in service


def forecast_together(results: Sequence[SeriesResult]) -> list[Sequence[SeriesResult]]:
    """The results in groups, each of which one model forecasts."""
    if results and results[0].stored.is_joint:
        return [results]
    return [[result] for result in results]


def sharing_a_model(results: Sequence[SeriesResult]) -> list[Sequence[SeriesResult]]:
    """The results in groups, each of which was estimated together."""
    if not (results and results[0].stored.training.pooled):
        return forecast_together(results)
    by_fit: dict[float, list[SeriesResult]] = {}  # one that has since failed keeps an older model
    for result in results:
        by_fit.setdefault(result.summary.selected.loglik, []).append(result)
    return list(by_fit.values())


@dataclass(frozen=True, eq=False)
class Findings:
    """The results of all series, and the reasons of those that have none."""

    results: Sequence[SeriesResult]
    failures: Failures
    status: str
    verdicts: Sequence[Verdict] = ()  # of a refit
    challenger: "Findings | None" = None  # of a refit: these, with what it held back
    track_record: TrackRecord | None = None
    score: dict[str, float] | None = None  # of a backtest: of all its series together
    totals: Totals | None = None

    @property
    def single(self) -> SeriesResult | None:
        """The result, when the source is a single series."""
        return next((result for result in self.results[:1] if result.series.id is None), None)

    @cached_property
    def is_joint(self) -> bool:
        return bool(self.results) and self.results[0].stored.is_joint

    @cached_property
    def seen(self) -> dict[str | None, Series]:
        return {result.series.id: result.seen for result in self.results}

    @cached_property
    def columns(self) -> dict[str, list[str]]:
        """The names of the columns of each table."""
        found: dict[str, set[tuple[str, ...]]] = {}
        for layout in dict.fromkeys(map(layout_of, self.tables_by_id.values())):
            for name, columns in layout:
                found.setdefault(name, set()).add(columns)
        whole = {name: list(table) for name, table in self.whole_tables.items()}
        return {name: names_in(sorted(kinds)) for name, kinds in found.items()} | whole

    @cached_property
    def tables_by_id(self) -> dict[str | None, Mapping[str, Columns]]:
        """The totals follow the series."""
        tables = {result.series.id: result.tables for result in self.results}
        tables.update(self.totals.tables.items() if self.totals else ())
        return tables

    @property
    def whole_tables(self) -> Mapping[str, pd.DataFrame]:
        """Those that are not made of a part for each series or total."""
        return self.totals.backtest if self.totals else {}

    @cached_property
    def common_tables(self) -> tuple[str, ...]:
        return self.results[0].stored.common_tables if self.results else ()

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        """A long table, some series at a time."""
        if name in self.common_tables:
            yield self.results[0].table(name)
            return
        if name in self.whole_tables:
            yield self.whole_tables[name]
        holders = [(id, tables) for id, tables in self.tables_by_id.items() if name in tables]
        for start in range(0, len(holders), AT_ONCE):
            if tables := {id: one[name] for id, one in holders[start : start + AT_ONCE]}:
                yield stack(tables, self.columns[name])

    def table(self, name: str) -> pd.DataFrame:
        return pd.concat(self.parts(name), ignore_index=True)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: self.table(name) for name in self.columns}


class TablesOnDemand(UserDict[str, Any]):
    """Its values start as functions, each of which is called when its table is first wanted."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if not isinstance(self.data[name], pd.DataFrame):
            self.data[name] = self.data[name]()
        return self.data[name]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `run`, `backtest` and `refit` return: `summary.json`, and the tables by file stem."""

    summary: dict[str, Any]
    tables: MutableMapping[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"<Result {self.summary['name']}: {self.status}; tables {', '.join(self.tables)}>"

    @property
    def status(self) -> str:
        return str(self.summary["status"])


def plain(value: Any, keep_records: bool = False) -> Any:
    """`value` as JSON holds it: Python's own numbers, and null for one that is not finite."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item, keep_records) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, keep_records) for item in value]
    if isinstance(value, Record):
        return tidied(value) if keep_records else plain(value.entries())
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def tidied(record: AnyRecord) -> AnyRecord:
    """The same record, with its values as they would be after a trip through JSON."""
    for one in fields(record):
        setattr(record, one.name, plain(getattr(record, one.name), keep_records=True))
    return record
