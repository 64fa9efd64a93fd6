"""Fitting the models that a job would have had at an earlier time."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Request, Rounds

from ..config.schema import Config
from ..ingest import Series
from ..methods import method_of
from ..records.fitted_model import ById, FittedModel, Models, Tables
from ..records.track_record import on_the_clock
from .groups import Group

FEWEST_TO_JOIN = 20  # values, from which a series adds to the fits before its own origins


class Window(NamedTuple):
    """The part of a group's data that a fit takes."""

    config: Config
    first_rows: ById[int]
    left_out: list[str]  # covariates that do not vary there, such as an event still to come

    @classmethod
    def of(cls, seen: Sequence[Series], config: Config, window: int | None) -> "Window":
        first_rows = {one.id: max(len(one.values) - window, 0) if window else 0 for one in seen}
        windows = [_from_row(one, first_rows[one.id]) for one in seen]
        rows = [one.exog[: len(one.values)] for one in windows if one.exog is not None]
        counts = pd.concat(rows).nunique(dropna=not config.auto) if rows else {}
        return cls(config, first_rows, [name for name, count in counts.items() if count < 2])

    def taken_from(self, series: Series) -> Series:
        """That part, and all that follows it."""
        return with_its_covariates(
            _from_row(series, self.first_rows[series.id]), self.config, self.left_out
        )

    def group(self, seen: Sequence[Series]) -> Group:
        # The covariates' future need not reach further than the values that are forecast.
        method = method_of(self.config.model_copy(update={"horizon": 0}))
        return Group([self.taken_from(series) for series in seen], method)


def models_of(group: Group) -> Rounds[Models | str]:
    """Its models, or the reason why it has none."""
    try:
        selected = group.select((yield from group.fit())).selected
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)
    assert selected is not None
    return selected.models


def forecast_tables(
    model: FittedModel[Any], group: Sequence[Series], request: Request, with_sums: bool
) -> ById[Tables]:
    sums = model.sums(group, request) if with_sums else {}
    forecasts = model.forecast(group, request)
    return {id: {"forecast.csv": one.table} | sums.get(id, {}) for id, one in forecasts.items()}


def with_its_covariates(series: Series, config: Config, without: Container[str] = ()) -> Series:
    return series.with_covariates(
        [name for name in config.data.exog if name not in without],
        [name for name in config.data.transition_exog if name not in without],
    )


def as_naive_utc(times: pd.Index) -> pd.Index:
    """Dates in UTC with no zone, so that those of any series and table can be compared."""
    return on_the_clock(times) if isinstance(times, pd.DatetimeIndex) else times


def until(series: Series, cutoff: object) -> Series:
    """Its later covariates stay, as their future."""
    return replace(series, values=series.values[as_naive_utc(series.values.index) <= cutoff])


def _from_row(series: Series, row: int) -> Series:
    exog = None if series.exog is None else series.exog.iloc[row:]
    return replace(series, values=series.values.iloc[row:], exog=exog)
