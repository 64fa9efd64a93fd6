"""The cases of a comparison: the origins, and the values that every candidate must forecast.

They follow from the data and the config alone, so no candidate can choose its own.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Flags, Integers, Request, counted, limits, losses

from ...config.candidates import candidate_config
from ...config.schema import Config
from ...ingest import Series
from ...ingest.panel import iso_times
from ...records.failures import all_failed, listing_failure
from ...stages.ingest import Data
from ...stages.origins import as_naive_utc
from ...stages.sample import excluded
from .external import External, for_the_cases, with_times

# By default there are about so many forecasts of all the series together, within these bounds on
# the origins of each.
_FORECASTS, _FEWEST_ORIGINS, _MOST_ORIGINS = 2000, 20, 100


class SeriesCases(NamedTuple):
    """Of one series, in order. An origin is the count of the rows that a forecast may see."""

    series: Series
    origins: Integers
    steps: Integers  # from 1


class ComparisonPlan:
    """`table` has a row for each case: its `id`, `origin`, `time`, `step`, `actual` and `scale`."""

    def __init__(self, data: Data, external: External) -> None:
        config = data.config
        self.data = data
        self.failures = dict(data.failures)
        self.request = Request(config.horizon, config.levels, seed=config.seed)
        self.columns = list(self.request.probabilities)  # of each forecast
        if not data.panel.series:
            raise all_failed(self.failures)
        first = data.panel.series[0]
        external = {name: with_times(name, table, first) for name, table in external.items()}
        cutoffs = _cutoffs(external, data)
        known = {"", *self.failures, *(series.id for series in data.panel.series)}
        self.notes = [
            f"The forecasts of {name!r} also have {len(others):,} series that the data lack, such "
            f"as {min(others)!r}. Those are not scored."
            for name, table in external.items()
            if (others := set(table["id"]) - known)
        ]
        longest = max(len(series.values) for series in data.panel.series)
        fewest = _fewest_at_an_origin(config, external)

        self.cases: list[SeriesCases] = []
        for series in data.panel.series:
            with listing_failure(series.id, self.failures):
                if external:
                    origins = cutoffs[series.id]
                else:
                    origins = _origins(series, config, len(data.panel.series), longest)
                self.cases.append(_cases(series, origins, config, fewest))
        if not self.cases:
            raise all_failed(self.failures)
        self.warnings = _lost_to_covariates(self.cases)
        self.table = pd.concat([_as_table(one) for one in self.cases], ignore_index=True)
        self.external = {
            name: for_the_cases(name, table, self.table, self.columns)
            for name, table in external.items()
        }


def _origins(series: Series, config: Config, n_series: int, longest: int) -> Integers:
    """They are counted back from the last one that leaves a whole horizon."""
    rows = len(series.values)
    asked = config.backtest.origins
    count = asked or int(np.clip(_FORECASTS // n_series, _FEWEST_ORIGINS, _MOST_ORIGINS))
    spacing = config.compare.spacing
    if spacing is None:
        spacing = 1 if asked else math.ceil(longest / 4 / count)
        while math.gcd(spacing, losses.natural_period(series.frequency)) > 1:
            spacing += 1  # or they would all fall on a few weekdays or months
    last = rows - min(config.horizon, max(rows // 3, 1))
    origins = last - spacing * np.arange(count)[::-1]
    if not asked:
        return origins[origins >= last - rows // (2 if config.compare.spacing else 4)]
    if series.id is None and origins[0] < limits.FEWEST_OBSERVATIONS:
        raise InputError(
            f"{counted(count, 'origin')}, {counted(spacing, 'step')} apart, leave too little to "
            f"fit: the series has only {counted(rows, 'value')}. Ask for fewer origins."
        )
    return origins if series.id is None else origins[origins >= rows // 2]


def _cutoffs(external: External, data: Data) -> dict[str | None, Integers]:
    """The origins of each series, where tables of forecasts set them."""
    if not external:
        return {}
    if data.config.backtest.origins or data.config.compare.spacing:
        raise InputError(
            "The cutoffs of given forecasts are the origins. Leave out origins and spacing."
        )
    by_id = pd.concat(external.values()).groupby("id")["origin"].unique()
    origins = {}
    for series in data.panel.series:
        if (series.id or "") not in by_id:
            name = next(iter(external))
            raise InputError(f"The forecasts of {name!r} lack all the rows of {series.id!r}.")
        cutoffs = pd.Index(by_id[series.id or ""]).sort_values()
        rows = as_naive_utc(series.values.index).get_indexer(cutoffs)
        if (rows < 0).any():
            start, end = iso_times(series.values.index[[0, -1]])
            which = "the series" if series.id is None else repr(series.id)
            raise InputError(
                f"The cutoff {iso_times(cutoffs[rows < 0])[0]} of the given forecasts is no time "
                f"of {which}, which runs from {start} to {end}."
            )
        origins[series.id] = rows + 1
    return origins


def _fewest_at_an_origin(config: Config, external: External) -> int:
    """A comparison of `auto`'s candidates scores new items too, if one of them borrows."""
    fitted = []
    for name in config.candidates.keys() - external.keys():
        with suppress(InputError):  # it will be listed among the candidates that failed
            fitted.append(candidate_config(config, name))
    takes_new_items = all(one.auto for one in fitted) and any(one.borrows for one in fitted)
    return limits.FEWEST_FOR_A_BASELINE if takes_new_items else limits.FEWEST_OBSERVATIONS


def _cases(series: Series, origins: Integers, config: Config, fewest: int) -> SeriesCases:
    """A value is scored if it is there, is not excluded, and has its covariates up to it."""
    values = series.values.to_numpy()
    beyond = np.zeros(config.horizon, dtype=bool)
    is_scored = np.append(~np.isnan(values) & ~excluded(series, config), beyond)
    targets = origins[:, None] + np.arange(config.horizon)
    wanted = is_scored[targets]
    if series.exog is not None:
        has_covariates = _has_covariates(series)
        wanted &= np.logical_and.accumulate(np.append(has_covariates, beyond)[targets], axis=1)
        # A gap among the last lags is forecast too, and that takes its covariates.
        unknowable = np.append(0, (np.isnan(values) & ~has_covariates).cumsum())
        first_lags = np.maximum(origins - config.recipe.plan.held_back - 1, 0)
        wanted &= (unknowable[origins] == unknowable[first_lags])[:, None]
    which, steps = wanted.nonzero()
    if not len(which):
        raise InputError("No value after its origins can be scored.")
    past = series.values.iloc[: origins[which[0]]].dropna()
    if len(past) < fewest or past.nunique() == 1:
        state = "is constant" if len(past) >= fewest else f"has {counted(len(past), 'value')}"
        raise InputError(f"Up to its first origin the series {state}, so there is nothing to fit.")
    return SeriesCases(series, origins[which], steps + 1)


def _has_covariates(series: Series) -> Flags:
    """For each value. One that is blank throughout the series is left out of its fits."""
    assert series.exog is not None
    given = series.exog.iloc[: len(series.values)].dropna(axis=1, how="all")
    return np.asarray(given.notna().all(axis=1))


def _lost_to_covariates(cases: Sequence[SeriesCases]) -> list[str]:
    lacking = 0
    for series, origins, _ in cases:
        if series.exog is not None:
            is_lacking = series.values.notna() & ~_has_covariates(series)
            lacking += int(is_lacking.iloc[origins[0] :].sum())
    if not lacking:
        return []
    return [
        f"A covariate is missing beside {counted(lacking, 'value')} after the first origin. No "
        "candidate is scored on those, or on the later steps of the same forecasts."
    ]


def _as_table(cases: SeriesCases) -> pd.DataFrame:
    series = cases.series
    times = as_naive_utc(series.values.index)
    values = series.values.to_numpy()
    targets = cases.origins + cases.steps - 1
    columns = {
        "id": series.id or "",
        "origin": times[cases.origins - 1],
        "time": times[targets],
        "step": cases.steps,
        "actual": values[targets],
        "scale": losses.error_scale(values, series.frequency),
    }
    return pd.DataFrame(columns)
