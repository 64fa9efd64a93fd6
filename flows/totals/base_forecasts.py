"""Each model's own forecast, as reconciliation takes it, on the steps that all have in common."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import (
    BaseForecast,
    Exclusion,
    Integers,
    Request,
    base_forecast,
    quantile_column,
)

from ..ingest import Series
from ..records.fitted_model import ById, FittedModel, Forecast
from ..records.spool import Spooled, loaded
from ..records.totals import Unreconciled
from ..records.track_record import on_the_clock
from .history import CommonCalendar

_PATHS = 1000  # that show how a series' steps go together


class Applied(NamedTuple):
    """A model, and the series that it forecasts together."""

    model: FittedModel[Any] | Spooled[FittedModel[Any]]
    group: Sequence[Series]
    # Their forecasts over the horizon, if those were made already.
    ready: Mapping[str, Unreconciled | Spooled[Unreconciled]] = {}


def forecast_for_totals(
    model: FittedModel[Any], group: Sequence[Series], request: Request
) -> tuple[ById[Forecast], ById[Unreconciled]]:
    """What `model.forecast` gives, and with little more work, what the totals need."""
    grid = [quantile_column(chance) for chance in base_forecast.PROBABILITIES]
    added = set(grid).difference(request.columns)
    asked = replace(request, quantiles=(*request.quantiles, *base_forecast.PROBABILITIES))
    try:
        one_step = model.one_step(group, Exclusion())
    except InputError:  # too few values to have residuals, so it moves with no other
        one_step = {}

    drawn = model.forecast_with_paths(group, asked, _PATHS)
    forecasts, unreconciled = {}, {}
    for series in group:
        (table, warnings), paths = drawn[series.id]
        scores = base_forecast.normal_scores(np.nan_to_num(paths))
        base = BaseForecast(
            means=np.where(np.isnan(table["std"]), np.nan, table["mean"]),
            quantiles=np.column_stack([table[name] for name in grid]),
            correlations=base_forecast.step_correlations(scores).astype(np.float32),
            residuals=np.empty(0),
            never_negative=not (series.values.to_numpy() < 0).any(),
        )
        residuals = one_step[series.id].quantile_residuals if one_step else series.values[:0]
        labels = {n: column for n, column in table.items() if n.startswith(("time", "regime_"))}
        unreconciled[series.id] = Unreconciled(
            base, residuals.iloc[-base_forecast.RECENT_STEPS :].copy(), labels
        )
        forecasts[series.id] = Forecast({n: table[n] for n in table if n not in added}, warnings)
    return forecasts, unreconciled


def unreconciled_or_why(applied: Applied, request: Request) -> ById[Unreconciled] | str:
    """A worker's part: the group's forecasts, or the reason why it has none."""
    try:
        return forecast_for_totals(loaded(applied.model), applied.group, request)[1]
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)


class CommonSteps:
    """The first times after the calendar's last that any of the series is forecast for.

    They differ between series where `auto` passes over the holidays that one of them skips. Each
    forecast goes as far as the horizon, after any steps by which its series ends early.
    """

    def __init__(
        self, forecasts: Iterable[Unreconciled], calendar: CommonCalendar, horizon: int
    ) -> None:
        is_dated = calendar.frequency and isinstance(calendar.times, pd.DatetimeIndex)
        self._origin = on_the_clock(calendar.times[-1:]).asi8[0] if is_dated else None
        self._parsed = cache(lambda texts: on_the_clock(pd.Index(texts)).asi8)
        self._recent = calendar.times[-base_forecast.RECENT_STEPS :]
        self._horizon = horizon
        texts: dict[int, str] = {}
        for one in forecasts:
            texts.update(zip(self._ahead(one).tolist(), one.labels["time"], strict=True))
        self._wanted = np.array(sorted(ahead for ahead in texts if ahead > 0)[:horizon])
        self.times = np.array([texts[ahead] for ahead in self._wanted.tolist()])

    def places_in(self, forecast: Unreconciled) -> Integers:
        """Its step for each of the times, or -1 if it skips that one."""
        ahead = self._ahead(forecast)
        places = np.minimum(ahead.searchsorted(self._wanted), len(ahead) - 1)
        return np.where(ahead[places] == self._wanted, places, -1)

    def aligned(self, forecast: Unreconciled) -> Unreconciled:
        """On these steps, and with its residuals on the calendar's last times."""
        places = self.places_in(forecast)
        residuals = np.full(base_forecast.RECENT_STEPS, np.nan)
        residuals[: len(self._recent)] = forecast.residuals.reindex(self._recent)
        labels = {name: column[places] for name, column in forecast.labels.items()}
        return forecast._replace(
            base=replace(forecast.base.at(places), residuals=residuals),
            labels=labels | {"time": self.times},
        )

    def _ahead(self, forecast: Unreconciled) -> Integers:
        """How far each of its steps is past the origin: in time, or with no calendar in steps."""
        times = forecast.labels["time"]
        if self._origin is None:
            return np.arange(self._horizon - len(times), self._horizon) + 1
        return np.asarray(self._parsed(tuple(times.tolist())) - self._origin)
