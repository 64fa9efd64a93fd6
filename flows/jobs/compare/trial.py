"""A worker's part of a comparison: one candidate's forecasts of one group, from every origin."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Columns, Flags, Floats, Integers, Request, Rounds

from ...config.schema import Config
from ...ingest import Series
from ...ingest.panel import iso_times
from ...records.fitted_model import ById, Models, Tables
from ...records.snapshot import data_hash
from ...records.track_record import on_the_clock
from ...stages.origins import (
    FEWEST_TO_JOIN,
    Window,
    as_naive_utc,
    forecast_tables,
    models_of,
    until,
    with_its_covariates,
)
from ...stages.sample import cut
from .plan import SeriesCases


@dataclass(frozen=True, eq=False)
class Trial:
    config: Config  # the candidate's
    cases: Sequence[SeriesCases]  # of the series that get one model
    columns: Sequence[str]

    @property
    def key(self) -> str:
        """A hash of all that its forecasts depend on."""
        config = self.config
        data = data_hash(with_its_covariates(one.series, config) for one in self.cases)
        settings = version("hmmar"), config.fingerprint, config.backtest, data
        digest = hashlib.sha256(repr(settings).encode())
        for one in self.cases:
            digest.update(np.stack([one.origins, one.steps]).tobytes())
        return digest.hexdigest()

    def origins(self) -> Iterator[tuple[Any, list[Flags]]]:
        """Each cutoff in turn, with the rows of each series' cases that are due there."""
        cutoffs = [as_naive_utc(one.series.values.index)[one.origins - 1] for one in self.cases]
        for cutoff in cutoffs[0].append(cutoffs[1:]).unique().sort_values():
            yield cutoff, [np.asarray(times == cutoff) for times in cutoffs]

    def blank_forecasts(self) -> list[Floats]:
        """With `cumulative`, the columns come twice: for the steps, and then for their sums."""
        width = len(self.columns) * (2 if self.config.cumulative else 1)
        return [np.full((len(one.origins), width), np.nan) for one in self.cases]

    def run(self) -> Rounds[Floats | str]:
        """A row for each case, series by series; or the reason why one has no forecast."""
        forecasts = self.blank_forecasts()
        fit = _Fit({}, Window(self.config, {}, []))
        for number, (cutoff, due) in enumerate(self.origins()):
            try:
                seen = self._seen(cutoff, [bool(rows.any()) for rows in due])
                is_new = not seen.keys() <= fit.models.keys()
                if is_new or number % self.config.backtest.refit_every == 0:
                    fit = yield from self._refitted(list(seen.values()), None if is_new else fit)
                self._forecast(fit, seen, due, forecasts)
            except (InputError, np.linalg.LinAlgError) as error:
                return f"at the origin {iso_times(pd.Index([cutoff]))[0]}: {error}"
        return np.vstack(forecasts)

    def _seen(self, cutoff: object, is_due: Sequence[bool]) -> ById[Series]:
        """The series up to the cutoff. One that starts late joins the others in good time."""
        seen = {}
        for one, due in zip(self.cases, is_due, strict=True):
            series = until(cut(with_its_covariates(one.series, self.config), self.config), cutoff)
            if due and not series.values.count():
                raise InputError(f"its `start`, {self.config.start}, leaves no value to fit.")
            if due or series.values.count() > FEWEST_TO_JOIN:
                seen[series.id] = series
        return seen

    def _refitted(self, seen: Sequence[Series], last: "_Fit | None") -> Rounds["_Fit"]:
        """Where no model is sound, the `last` ones stay."""
        window = Window.of(seen, self.config, self.config.backtest.window)
        models = yield from models_of(window.group(seen))
        if not isinstance(models, str):
            return _Fit(models, window)
        if last is None:
            raise InputError(models)
        return last

    def _forecast(
        self, fit: "_Fit", seen: ById[Series], due: Sequence[Flags], forecasts: Sequence[Floats]
    ) -> None:
        """Fill in the rows of the `forecasts` that are `due`."""
        given = {id: fit.window.taken_from(series) for id, series in seen.items()}
        tables: ById[Tables] = {}
        horizon = max(
            one.steps[rows].max(initial=1) for one, rows in zip(self.cases, due, strict=True)
        )
        for one, rows, forecast in zip(self.cases, due, forecasts, strict=True):
            id = one.series.id
            if not rows.any():
                continue
            if id not in tables:
                stored = fit.models[id]
                group = stored.group_of(given[id], list(given.values()))
                steps = int(horizon if len(group) > 1 else one.steps[rows].max())
                request = Request(steps, self.config.levels, seed=self.config.seed)
                tables |= forecast_tables(stored, group, request, self.config.cumulative)
            self.fill_in(forecast, one, rows, tables[id])

    def fill_in(self, forecasts: Floats, cases: SeriesCases, rows: Flags, tables: Tables) -> None:
        """Those `rows` of a series' `forecasts`, from the `tables` of their origin."""
        targets = cases.series.values.index[cases.origins[rows] + cases.steps[rows] - 1]
        places = _places(tables["forecast.csv"], targets, cases.steps[rows])
        names = ["forecast.csv", "cumulative.csv"] if self.config.cumulative else ["forecast.csv"]
        forecasts[rows] = np.column_stack(
            [tables[name][column][places] for name in names for column in self.columns]
        )
        if not np.isfinite(forecasts[rows]).all():
            raise InputError("its forecast is not finite.")


class _Fit(NamedTuple):
    models: Models
    window: Window


def _places(forecast: Columns, targets: pd.Index, steps: Integers) -> Integers:
    """The forecast's row for each target. `auto` passes over the days that a series skips."""
    if isinstance(targets, pd.DatetimeIndex) and forecast["time"][0]:
        places = on_the_clock(pd.Index(forecast["time"].tolist())).get_indexer(
            as_naive_utc(targets)
        )
        if (places >= 0).all():
            return np.asarray(places)
    return steps - 1
