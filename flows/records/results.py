"""What a job found."""

import math
from collections import UserDict
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from hmmar_core.engine import Cell, Choice, Columns, Holdout

from ..ingest import Series
from .failures import Failures, all_failed
from .joint import COMMON_TABLES, Joint
from .spool import Spool, SpooledTables, layout_of
from .stored_model import StoredModel, joint_of
from .tables import AT_ONCE, names_in, stack
from .track_record import TrackRecord


@dataclass(frozen=True, eq=False)
class SeriesResult:
    series: Series
    stored: StoredModel
    summary: dict[str, Any]
    tables: Mapping[str, Columns]  # by the name of their file
    choice: Choice | None = None  # of a lone series or a joint job's first, for the record
    fresh: bool = True  # not carried over from an earlier run
    holdout: Holdout | None = None  # of a lone series with auto, for its report

    def table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(self.tables[name])

    def lightened(self, series: Series, spool: Spool) -> Self:
        """For one of many series: the result with its model and tables moved to the `spool`.

        It refers to the flow's own `series`, so that a worker's copy can be freed.
        """
        if series.id is None:
            return self
        stored, tables = self.stored.spooled(spool), SpooledTables(self.tables, spool)
        return replace(self, series=series, stored=stored, tables=tables)


@dataclass(frozen=True, eq=False)
class Findings:
    """The results of all series, and the reasons of those that have none."""

    results: Sequence[SeriesResult]
    failures: Failures
    status: str
    extra: Mapping[str, Any] = field(default_factory=dict)  # for the summary
    challenger: "Findings | None" = None  # of a refit: these, with what it held back
    seen: Mapping[str | None, Series] = field(default_factory=dict)  # what a refit forecast from
    track_record: TrackRecord | None = None

    @classmethod
    def of(cls, results: Sequence[SeriesResult], failures: Failures) -> Self:
        """The findings of a run or a backtest. It is an error if no series has a result."""
        if not results:
            raise all_failed(failures)
        return cls(results, failures, "partial" if failures else "ok")

    @property
    def lone(self) -> SeriesResult | None:
        """The result, when the source is a single series."""
        return next((result for result in self.results[:1] if result.series.id is None), None)

    @property
    def joint(self) -> Joint | None:
        """The model, when it is one of all the series together."""
        return joint_of(result.stored for result in self.results)

    @cached_property
    def columns(self) -> dict[str, list[str]]:
        """The names of the columns of each table."""
        found: dict[str, set[tuple[str, ...]]] = {}
        for layout in dict.fromkeys(layout_of(result.tables) for result in self.results):
            for name, columns in layout:
                found.setdefault(name, set()).add(columns)
        return {name: names_in(sorted(kinds)) for name, kinds in found.items()}

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        """A long table, some series at a time."""
        if self.joint and name in COMMON_TABLES:
            yield self.results[0].table(name)
            return
        for start in range(0, len(self.results), AT_ONCE):
            own = (r for r in self.results[start : start + AT_ONCE] if name in r.tables)
            if tables := {result.series.id: result.tables[name] for result in own}:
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


def plain(value: Any) -> Any:
    """`value` as JSON holds it: Python's own numbers, and null for one that is not finite."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def selected_summary(cell: Cell) -> dict[str, Any]:
    """What a summary says of the winning cell, whether it is of one series or a joint one."""
    return {
        "regimes": cell.spec.regimes,
        "order": cell.spec.order,
        "dynamics": cell.spec.dynamics,
        "loglik": cell.loglik,
        **cell.criteria,
        "n_obs": cell.n_obs,
        "n_params": cell.n_params,
        "converged": cell.status == "ok",
    }
