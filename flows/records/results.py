"""What a job found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import pandas as pd

from hmmar_core.engine import Choice

from ..ingest import Series
from .failures import Failures, all_failed
from .stored_model import StoredModel
from .tables import stack


@dataclass(frozen=True, eq=False)
class SeriesResult:
    series: Series
    stored: StoredModel
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]  # by the name of their file
    choice: Choice | None = None  # None when this was carried over from an earlier run


@dataclass(frozen=True, eq=False)
class Findings:
    """The results of all series, and the reasons of those that have none."""

    results: Sequence[SeriesResult]
    failures: Failures
    status: str
    extra: Mapping[str, Any] = field(default_factory=dict)  # for the summary
    challenger: "Findings | None" = None  # of a refit: these, with what it held back

    @classmethod
    def of(cls, results: Sequence[SeriesResult], failures: Failures) -> Self:
        """Of a run or a backtest, for which it is an error if no series has a result."""
        if not results:
            raise all_failed(failures)
        return cls(results, failures, "partial" if failures else "ok")

    @property
    def lone(self) -> SeriesResult | None:
        """The result, when the source is a single series."""
        return next((result for result in self.results if result.series.id is None), None)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        names = dict.fromkeys(name for result in self.results for name in result.tables)
        return {
            name: stack({r.series.id: r.tables[name] for r in self.results if name in r.tables})
            for name in names
        }


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `run`, `backtest` and `refit` return: `summary.json`, and the tables by file stem."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"<Result {self.summary['name']}: {self.status}; tables {', '.join(self.tables)}>"

    @property
    def status(self) -> str:
        return str(self.summary["status"])


def plain(value: Any) -> Any:
    """`value` as JSON holds it: Python's own numbers, and null for one that is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
