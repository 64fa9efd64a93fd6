"""A whole job, repeated at earlier times. It is for series that lean on each other or add up."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, Self

from hmmar_core.engine import Request

from ..config.schema import Config
from ..execution.context import ExecutionContext
from ..execution.searches import PendingSearch, by_batch
from ..execution.spreading import in_batches
from ..ingest import Series
from ..methods import method_of
from ..records.failures import Failures, listing_failure
from ..records.fitted_model import ById, FittedModel, Tables
from ..records.totals import StoredTotals, TotalSummary
from ..totals.base_forecasts import Applied
from ..totals.hierarchy import id_parts_of
from ..totals.reconciling import Wanted, reconcile
from .across import after_steps, steps_of
from .origins import FEWEST_TO_JOIN, Window, forecast_tables, models_of, until
from .totals import fitted_totals


class Due(NamedTuple):
    """The last time that is known, and how many steps are wanted of which series."""

    cutoff: Any  # as `as_naive_utc` gives it
    steps: ById[int]


class Replayed(NamedTuple):
    due: Due
    tables: ById[Tables]  # of the series, and of any totals
    failures: Failures
    totals: Sequence[TotalSummary]
    members: Mapping[str, list[str]]  # the series that each total adds up


class _Fitted(NamedTuple):
    model: FittedModel[Any]
    window: Window


def replay(
    series: Sequence[Series], config: Config, dues: Sequence[Due], context: ExecutionContext
) -> Iterator[Replayed]:
    """The workers take the series for the fits, and then the origins for the forecasts."""
    context = replace(context, cache=None)
    state = _State(config, {}, {})
    every = config.backtest.refit_every
    for start in range(0, len(dues), every):
        seen = _seen(series, dues[start])
        state = replace(state, reasons={}).refitted(seen, {one.id for one in seen}, context)
        if config.totals and (given := state.given(seen)):
            state = replace(state, totals=fitted_totals(given, (), config, context))
        calls = []
        for due in dues[start : start + every]:
            if new := due.steps.keys() - state.fitted.keys() - state.reasons.keys():
                state = state.refitted(_seen(series, due), new, context)
            calls.append(partial(state.forecasts, series, due))
        yield from in_batches(context.spread, "Forecasting", calls)


def _seen(series: Sequence[Series], due: Due) -> list[Series]:
    cut = (until(one, due.cutoff) for one in series)
    return [
        one for one in cut if one.values.count() > (0 if one.id in due.steps else FEWEST_TO_JOIN)
    ]


@dataclass(frozen=True)
class _State:
    """The models that the job would have had."""

    config: Config
    fitted: ById[_Fitted]
    reasons: ById[str]  # of the fits that have just failed
    totals: StoredTotals | None = None

    def refitted(
        self, seen: Sequence[Series], ids: Container[str | None], context: ExecutionContext
    ) -> Self:
        """With new models for these series. The steps across series see them all."""
        config = self.config
        steps = steps_of(config)
        together = method_of(config).groups(seen)
        if steps:  # a covariate that one series has not seen vary may borrow its effect
            windows = [Window.of(seen, config, config.backtest.window)] * len(together)
        else:
            windows = [Window.of(series, config, config.backtest.window) for series in together]
        groups = [window.group(series) for window, series in zip(windows, together, strict=True)]
        known = [series for group in groups for series in group.series]
        chosen = [n for n, group in enumerate(groups) if any(one.id in ids for one in group.series)]
        groups = list(after_steps(steps, [groups[n] for n in chosen], known, context))
        windows = [windows[n] for n in chosen]
        searches = [PendingSearch(partial(models_of, group)) for group in groups]

        fitted, reasons = dict(self.fitted), dict(self.reasons)
        for window, group, outcome in zip(
            windows, groups, by_batch(searches, context), strict=True
        ):
            if isinstance(outcome, str):  # any earlier model stays
                reasons |= {series.id: outcome for series in group.series}
            else:
                fitted |= {id: _Fitted(model, window) for id, model in outcome.items()}
        return replace(self, fitted=fitted, reasons=reasons)

    def given(self, seen: Sequence[Series]) -> list[Series]:
        """Those that have a model, as it takes them."""
        return [self.fitted[one.id].window.taken_from(one) for one in seen if one.id in self.fitted]

    def forecasts(self, series: Sequence[Series], due: Due) -> Replayed:
        """A worker's part. A series that is in no total is forecast alone."""
        given = self.given(_seen(series, due))
        groups = [self.fitted[one.id].model.group_of(one, given) for one in given]
        groups = list({group[0].id: group for group in groups}.values())
        replayed = self._reconciled(groups, due)
        for id in due.steps.keys() - self.fitted.keys():
            replayed.failures[str(id)] = self.reasons.get(id, "no value is left to fit.")
        for group in groups:
            alone = [
                one.id for one in group if one.id in due.steps and one.id not in replayed.tables
            ]
            if alone:
                request = self._request(max(due.steps[id] for id in alone))
                with listing_failure(str(alone[0]), replayed.failures):
                    model = self.fitted[alone[0]].model
                    tables = forecast_tables(model, group, request, self.config.cumulative)
                    replayed.tables.update({id: tables[id] for id in alone})
        return replayed

    def _reconciled(self, groups: Sequence[Sequence[Series]], due: Due) -> Replayed:
        if self.totals is None or not groups:
            return Replayed(due, {}, {}, (), {})
        id_parts = id_parts_of(chain(*groups), ())
        totals = replace(self.totals, id_parts={**self.totals.id_parts, **id_parts})
        applied = [Applied(self.fitted[group[0].id].model, group) for group in groups]
        request = self._request(max(due.steps.values()))
        wanted = Wanted(request, self.config.cumulative, unreconciled=True)
        reconciled = reconcile(totals, applied, wanted, {})
        spooled = chain(reconciled.series.items(), reconciled.totals.tables.items())
        tables: ById[Tables] = {id: dict(one) for id, one in spooled}
        return Replayed(due, tables, {}, reconciled.totals.summaries, reconciled.members)

    def _request(self, horizon: int) -> Request:
        return replace(self.config.request, horizon=horizon, shortfall=())
