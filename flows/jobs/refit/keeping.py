"""Between estimates, a champion keeps its parameters, and only filters and forecasts new data."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import pandas as pd

from hmmar_core import InputError

from ...config.schema import Config
from ...ingest import Panel, Series
from ...records.derivation import with_all_tables
from ...records.fitted_model import ById
from ...records.results import Champions, SeriesResult, tidied
from ...records.series_summary import Estimate
from ...records.tables import DERIVED, OF_THE_ESTIMATE, OF_THE_FUTURE, in_order
from ...stages.digest import outlook
from ...stages.groups import Group, future_of, span_of
from . import overlap


def check(panel: Panel, config: Config) -> None:
    is_undated = any(not isinstance(one.values.index, pd.DatetimeIndex) for one in panel.series)
    if is_undated and isinstance(config.refit.estimate_every, timedelta):
        raise InputError(
            "refit.estimate_every is a length of time, but the data have no dates. Give it as a "
            "number of steps."
        )


def may_keep(group: Sequence[Series], champions: Champions, config: Config) -> bool:
    """Whether one model of today's settings serves them all, and no estimate is due."""
    every = config.refit.estimate_every
    if every is None or any(series.id not in champions for series in group):
        return False
    first = champions[group[0].id]
    if first.summary.settings_hash != config.fingerprint:
        return False
    if first.stored.is_joint and len(first.stored.group_of(group[0], group)) != len(group):
        return False
    return all(
        champions[series.id].summary.selected == first.summary.selected
        and _is_alike(series, champions[series.id].series)
        and not _is_due(series, _estimate(series, champions[series.id]), every)
        for series in group
    )


def _is_alike(new: Series, old: Series) -> bool:
    """The keys under `data` are no part of the settings' hash, so a change shows only here."""

    def form(series: Series) -> tuple[object, ...]:
        names = list(overlap.columns(series))
        return series.values.name, names, series.frequency, series.drivers, series.only_drivers

    return overlap.comparable(new, old) and form(new) == form(old)


def _estimate(series: Series, champion: SeriesResult) -> Estimate:
    before = champion.summary.estimate or Estimate(champion.summary.end, 0)
    new_rows = int((series.values.index > champion.series.values.index[-1]).sum())
    return Estimate(before.end, before.steps_ago + new_rows)


def _is_due(series: Series, estimate: Estimate, every: int | timedelta) -> bool:
    """By the data's own clock, so that a refit can be repeated at any time."""
    if isinstance(every, int):
        return estimate.steps_ago >= every
    then = pd.Timestamp(estimate.end).tz_localize(None)
    return bool(series.values.index[-1].tz_localize(None) - then >= every)


def continued(group: Group, champions: Champions) -> list[SeriesResult]:
    """The champions' results as of the new data. It is an `InputError` if they cannot take them."""
    config = group.method.config
    stored = champions[group.series[0].id].stored
    future = future_of(stored, group.series, config)
    probabilities = stored.last_probabilities(group.series)
    outdated = {*OF_THE_FUTURE, *DERIVED}
    if group.needs_all_tables:
        outdated.difference_update(OF_THE_ESTIMATE)
    of_the_models = _warnings_of_the_models([champions[one.id] for one in group.series], config)
    results = []
    for series in group.series:
        champion = champions[series.id]
        ahead = future.tables[series.id]["forecast.csv"]["mean"]
        now = probabilities[series.id]
        start, end = span_of(stored.group_of(series, group.series))
        regimes = zip(champion.summary.regimes, now, strict=True)
        summary = replace(
            champion.summary,
            id=series.id,
            start=start,
            end=end,
            origin=None,
            estimate=_estimate(series, champion),
            current_regime=int(now.argmax()),
            regimes=[replace(regime, probability=chance) for regime, chance in regimes],
            next_value=ahead[0],
            outlook=outlook(series, ahead),
            warnings=list(dict.fromkeys([*future.warnings[series.id], *of_the_models[series.id]])),
            recent_residuals=None,
        )
        lasting = {name: champion.tables[name] for name in champion.tables if name not in outdated}
        tables = in_order(lasting | future.tables[series.id])
        results.append(
            SeriesResult(
                series,
                champion.model,
                tidied(summary),
                tables,
                unreconciled=future.unreconciled.get(series.id),
            )
        )
    return with_all_tables(results, config) if group.needs_all_tables else results


def _warnings_of_the_models(together: Sequence[SeriesResult], config: Config) -> ById[list[str]]:
    """Without those of their last forecasts, which were about other steps."""
    warnings = {one.series.id: one.summary.warnings for one in together}
    if not any(warnings.values()):
        return warnings
    last = together[0].stored.forecast([one.series for one in together], config.request)
    return {
        id: [warning for warning in stored_warnings if warning not in last[id].warnings]
        for id, stored_warnings in warnings.items()
    }
