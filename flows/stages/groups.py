"""What each stage does to one group of series. Any of it may run on a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hmmar_core.engine import Columns, RegimeTest, Rounds

from ..config.schema import Config
from ..ingest import Series
from ..ingest.panel import iso_times
from ..methods.method import HasCells, Method, Selected
from ..records.failures import Failures, listing_failure
from ..records.fitted_model import ById, FittedModel, Situation, Tables
from ..records.results import SeriesResult, tidied
from ..records.spool import Spool, Spooled, spooled
from ..records.tables import in_order, paths_table
from ..records.totals import Unreconciled
from ..records.verdict import Verdict
from ..totals.base_forecasts import forecast_for_totals
from .digest import outlook

Verdicts = Mapping[str | None, Verdict]


@dataclass(frozen=True, eq=False)
class Group:
    """The series that get one model. A single series is a group of one."""

    series: Sequence[Series]
    method: Method[Any]

    @property
    def id(self) -> str | None:
        """That under which its failure is listed. With None, a failure ends the job."""
        return self.series[0].id if len(self.series) == 1 else None

    @property
    def needs_all_tables(self) -> bool:
        """A lean job writes few of them, but the terminal describes a job's only model."""
        is_one_of_many = self.series[0].id is not None and not self.method.shares_one_model
        return not (self.method.config.is_lean and is_one_of_many)

    def fit(self) -> Rounds["FittedGroup"]:
        return FittedGroup(self, (yield from self.method.fit(self.series)))

    def select(self, fitted: "FittedGroup") -> "SelectedGroup":
        choice = self.method.choose(fitted.fits)
        return SelectedGroup(fitted, self.method.finish(fitted.fits, choice, self.series))

    def fit_or_fail(self, failures: Failures) -> Rounds["FittedGroup | None"]:
        with listing_failure(self.id, failures):
            return (yield from self.fit())
        return None

    def all_stages(self) -> Rounds[tuple["FinishedGroup | None", Failures]]:
        """Fit, select and forecast in one go, so that only the results need to be kept."""
        failures = Failures()
        # What is worked out for a series is kept with it, and so goes when these copies do.
        group = replace(self, series=[replace(one) for one in self.series])
        with listing_failure(self.id, failures):
            fitted = yield from group.fit()
            return fitted.group.select(fitted).forecast().spooled(self, None), failures
        return None, failures


@dataclass(frozen=True, eq=False)
class FittedGroup:
    group: Group
    fits: HasCells

    @property
    def cells(self) -> Columns:
        """A row for each."""
        rows = [cell.row() for cell in self.fits.cells]
        return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


@dataclass(frozen=True, eq=False)
class SelectedGroup:
    fitted: FittedGroup
    selected: Selected | None  # None if a refit rejects the fit
    verdicts: Verdicts = field(default_factory=dict)  # a refit's

    @property
    def tables(self) -> Tables:
        """Those that all its series have in common."""
        if self.selected is None:
            return {}
        choice = self.selected.choice
        stored = next(iter(self.selected.models.values()))
        config = self.fitted.group.method.config
        params = stored.parameters(choice.sample, config, choice.winner.status)
        return {"selection.csv": choice.columns(), "params.csv": params} | self.selected.tables

    @property
    def regime_test(self) -> RegimeTest | None:
        """Still to be run, if the config asks for it."""
        method = self.fitted.group.method
        config = method.config
        if self.selected is None or not config.test_regimes:
            return None
        choice = self.selected.choice
        return RegimeTest.of(choice, config.test_regimes, config.seed, method.simulator)

    def forecast(self) -> "FinishedGroup":
        results = self._results(self.selected) if self.selected else []
        return FinishedGroup(
            self.fitted.group.id, self.fitted.cells, results, self.verdicts, self.regime_test
        )

    def _results(self, selected: Selected) -> list[SeriesResult]:
        group = self.fitted.group.series
        config = self.fitted.group.method.config
        choice = selected.choice
        first = selected.models[group[0].id]
        descriptions = first.descriptions(choice.sample)
        if self.fitted.group.needs_all_tables:
            common = self.tables
            of_the_past = first.tables(group, choice.whole, descriptions, config.horizon)
        else:
            common = {"selection.csv": choice.columns()} | selected.tables
            of_the_past = {}
        probabilities = first.last_probabilities(group)
        future = future_of(first, group, config)

        results = []
        for series in group:
            stored = selected.models[series.id]
            tables = common | of_the_past.get(series.id, {}) | future.tables[series.id]
            forecast = tables["forecast.csv"]
            now = probabilities[series.id]
            start, end = span_of(stored.group_of(series, group))
            summary = replace(
                stored.summary(series, choice.winner, Situation(start, end, descriptions, now)),
                season=selected.season,
                explanation=selected.explanation,
                ensemble=selected.ensemble,
                next_value=forecast["mean"][0],
                warnings=future.warnings[series.id] + selected.warnings,
                outlook=outlook(series, forecast["mean"]),
            )
            is_the_jobs_choice = series.id is None or stored.is_joint
            results.append(
                SeriesResult(
                    series,
                    stored,
                    tidied(summary),
                    in_order(tables),
                    choice if is_the_jobs_choice else None,
                    unreconciled=future.unreconciled.get(series.id),
                )
            )
        return results


@dataclass(frozen=True, eq=False, slots=True)
class FinishedGroup:
    id: str | None
    cells: Columns | Spooled[Columns]
    results: Sequence[SeriesResult]
    verdicts: Verdicts
    regime_test: RegimeTest | Spooled[RegimeTest] | None = None

    def spooled(self, group: Group, spool: Spool | None) -> "FinishedGroup":
        """With its bulk as bytes, in the `spool` if any. `group` has this process's series."""
        pairs = zip(self.results, group.series, strict=False)
        results = [result.spooled(series, spool) for result, series in pairs]
        cells = spooled(self.cells, spool)
        test = spooled(self.regime_test, spool) if self.regime_test else None
        return replace(self, cells=cells, results=results, regime_test=test)


class Future(NamedTuple):
    tables: ById[Tables]  # each series' forecast, with any sums and sample paths
    warnings: ById[list[str]]
    unreconciled: ById[Unreconciled]  # with totals


def future_of(model: FittedModel[Any], group: Sequence[Series], config: Config) -> Future:
    if config.totals:
        forecasts, unreconciled = forecast_for_totals(model, group, config.request)
    else:
        forecasts, unreconciled = model.forecast(group, config.request), {}
    sums = model.sums(group, config.request) if config.cumulative else {}
    paths = model.sample_paths(group, config.request, config.paths) if config.paths else {}
    tables = {}
    for id, forecast in forecasts.items():
        tables[id] = {"forecast.csv": forecast.table} | sums.get(id, {})
        if paths:
            tables[id]["paths.parquet"] = paths_table(forecast.table, paths[id])
    return Future(tables, {id: one.warnings for id, one in forecasts.items()}, unreconciled)


def span_of(group: Sequence[Series]) -> list[str]:
    """The first time of any of them, and the last."""
    first, *others = (series.values.index[[0, -1]] for series in group)
    return iso_times(first.append(others).sort_values()[[0, -1]] if others else first)
