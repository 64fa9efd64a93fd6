"""From the models of series and totals to tables that add up. Every job comes through here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hmmar_core.engine import (
    BaseForecast,
    Columns,
    DirectForecast,
    Floats,
    Request,
    reconciled_paths,
    seed_of,
    summarise_paths,
)

from ..execution.spreading import Spread, for_each_series, in_turn
from ..records.fitted_model import Tables
from ..records.results import tidied
from ..records.spool import Spool, SpooledTables, loaded
from ..records.tables import paths_table
from ..records.totals import StoredTotals, Totals, TotalSummary, Unreconciled
from .base_forecasts import Applied, CommonSteps, unreconciled_or_why
from .hierarchy import Total, totals_of
from .history import CommonCalendar
from .notes import note

_FEWEST_PATHS, _MOST_FOR_A_TAIL = 1000, 20_000
_IN_A_TAIL = 10  # paths beyond the furthest quantile
UNRECONCILED = "unreconciled"  # names the table of what a series' or a total's own model says


@dataclass(frozen=True)
class Wanted:
    """The tables to make."""

    request: Request
    cumulative: bool = False
    paths: int = 0
    unreconciled: bool = False

    @property
    def count(self) -> int:
        """The paths that the tables are read from."""
        chances = [*self.request.probabilities.values(), *self.request.shortfall]
        tail = min(min(chances), 1 - max(chances))
        return max(_FEWEST_PATHS, min(math.ceil(_IN_A_TAIL / tail), _MOST_FOR_A_TAIL), self.paths)

    def tables(self, paths: Floats, steps: Columns, base: BaseForecast | None) -> Tables:
        tables = {"forecast.csv": steps | _columns(paths, self.request)}
        if self.cumulative:
            of_sums = replace(self.request, cumulative=True)
            tables["cumulative.csv"] = steps | _columns(paths, of_sums)
        if self.paths:
            tables["paths.parquet"] = paths_table(steps, paths[:, : self.paths])
        if self.unreconciled and base:
            tables[UNRECONCILED] = steps | _columns(base.ordered(self.count), self.request)
        return tables


def _columns(paths: Floats, request: Request) -> Columns:
    return dict(zip(request.columns, summarise_paths(paths, request).T, strict=True))


class Reconciled(NamedTuple):
    series: Mapping[str, Mapping[str, Columns]]  # the new tables of those that are in the totals
    totals: Totals
    members: Mapping[str, list[str]]  # the series that each total adds up


def reconcile(
    stored: StoredTotals,
    applied: Sequence[Applied],
    wanted: Wanted,
    remarks: Mapping[str, str],
    spread: Spread = in_turn,
) -> Reconciled:
    """`remarks` say of some series that they failed, or are held back."""
    return _Reconciliation(stored, applied, wanted, remarks, spread).result()


class _Reconciliation:
    def __init__(
        self,
        stored: StoredTotals,
        applied: Sequence[Applied],
        wanted: Wanted,
        remarks: Mapping[str, str],
        spread: Spread,
    ) -> None:
        self.stored = stored
        self.wanted = wanted
        self.remarks = remarks
        self.spread = spread
        horizon = wanted.request.horizon
        self.calendar = CommonCalendar([s for one in applied for s in one.group], horizon)
        self.totals = totals_of(stored.groupings, stored.id_columns, stored.id_parts)
        self.reasons = {**self.calendar.left_out, **stored.unfitted}  # why one has no forecast

        forecasts = self._forecasts(applied, self.calendar.lags)
        self.steps = CommonSteps(forecasts.values(), self.calendar, horizon)
        self.series = {id: self.steps.aligned(one) for id, one in forecasts.items()}
        self.is_open = {id: self.steps.places_in(one) >= 0 for id, one in forecasts.items()}
        self.direct = self._direct_forecasts()

    def _forecasts(
        self, applied: Sequence[Applied], lags: Mapping[str, int]
    ) -> dict[str, Unreconciled]:
        request = self.wanted.request
        forecasts: dict[str, Unreconciled] = {}
        groups, calls = [], []
        for one in applied:
            ids = [str(series.id) for series in one.group if series.id in lags]
            # A joint model starts from the latest end of its series.
            lag = min((lags[id] for id in ids), default=0)
            if one.ready and not lag:
                forecasts |= {id: loaded(one.ready[id]) for id in ids}
            elif ids:
                groups.append(ids)
                asked = Request(request.horizon + lag, seed=request.seed)
                calls.append(partial(unreconciled_or_why, one, asked))
        outcomes = for_each_series(self.spread, "Reconciling", calls)
        for ids, outcome in zip(groups, outcomes, strict=True):
            if isinstance(outcome, str):
                self.reasons |= dict.fromkeys(ids, outcome)
            else:
                forecasts |= {id: outcome[id] for id in ids}
        return {id: forecasts[id] for id in lags if id in forecasts}

    def _direct_forecasts(self) -> dict[str, DirectForecast]:
        """A total's model serves only if all the series that it was fitted to are there."""
        applied = {}
        for total in self.totals:
            if fitted := self.stored.models.get(total.id):
                if all(id in self.series for id in fitted.series):
                    summed = self.calendar.summed(total.id, fitted.series)
                    summed = summed.with_covariates(**fitted.model.covariates)
                    applied[total.id] = Applied(fitted.model, [summed])
                else:
                    self.reasons[total.id] = "its model is of a sum that has more series."
        numbers = {id: number for number, id in enumerate(self.series)}
        direct = {}
        for id, one in self._forecasts(list(applied.values()), dict.fromkeys(applied, 0)).items():
            places = self.steps.places_in(one)
            members = self.stored.models[id].series
            direct[id] = DirectForecast(
                one.base.at(places),
                [numbers[member] for member in members],
                # Its past was bridged where a series skipped a day, so it cannot speak for those.
                has_step=np.all([places >= 0, *(self.is_open[m] for m in members)], axis=0),
                lacks_covariates=any(self.calendar.series[m].exog is not None for m in members),
            )
        return direct

    def _paths(self) -> Iterator[tuple[str, Floats]]:
        if not self.series:
            return iter(())
        seed = self.wanted.request.seed
        paths = reconciled_paths(
            [one.base for one in self.series.values()],
            [seed_of(id, seed) for id in self.series],
            list(self.direct.values()),
            self.wanted.count,
            seed,
        )
        return zip(self.series, paths, strict=True)

    def result(self) -> Reconciled:
        members = {one.id: [id for id in one.members if id in self.series] for one in self.totals}
        totals_of_series: dict[str, list[str]] = {}
        for total, ids in members.items():
            for id in ids:
                totals_of_series.setdefault(id, []).append(total)

        spool = Spool()
        steps = {"time": self.steps.times, "step": np.arange(1, len(self.steps.times) + 1)}
        series_tables = {}
        sums: dict[str, Floats] = {}
        for id, paths in self._paths():
            tables = self.wanted.tables(paths, steps, self.series[id].base)
            tables["forecast.csv"] |= self.series[id].labels
            series_tables[id] = SpooledTables(tables, spool)
            for total in totals_of_series[id]:
                sums[total] = sums.get(total, 0.0) + paths

        summaries, total_tables, pasts = [], {}, {}
        for one in self.totals:
            summary = self._summary(one, members[one.id])
            if one.id in sums:
                tables = self._tables(summary, sums.pop(one.id), steps)
                total_tables[one.id] = SpooledTables(tables, spool)
                past = pasts[one.id] = self.calendar.past(members[one.id])
                means = tables["totals.csv"]["mean"]
                summary.next_value = means[0]
                summary.mean_ahead = means.mean()
                summary.mean_before = past.dropna().iloc[-len(means) :].mean()
            summaries.append(tidied(summary))
        return Reconciled(
            series_tables, Totals(self.stored, summaries, total_tables, pasts), members
        )

    def _summary(self, total: Total, included: Sequence[str]) -> TotalSummary:
        lacking = {
            id: self.reasons.get(id) or self.remarks.get(id, "the data do not have it")
            for id in total.members
            if id not in self.series
        }
        why_no_model = self.reasons.get(total.id) if included else None
        return TotalSummary(
            id=total.id,
            grouping=total.grouping,
            series=len(included),
            missing=len(lacking),
            note=note(included, lacking, self.remarks, why_no_model, self.calendar),
        )

    def _tables(self, summary: TotalSummary, paths: Floats, steps: Columns) -> Tables:
        # Where late series are added to a direct forecast, that is no forecast of the total.
        direct = self.direct.get(summary.id)
        base = direct.base if direct and len(direct.series) == summary.series else None
        tables = self.wanted.tables(paths, steps, base)
        about = {
            name: np.repeat(getattr(summary, name), len(paths))
            for name in ("grouping", "series", "missing", "note")
        }
        return {"totals.csv": tables.pop("forecast.csv") | about} | tables
