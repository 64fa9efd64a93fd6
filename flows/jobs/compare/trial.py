"""A worker's part of a comparison: one candidate's forecasts of one group, from every origin."""

import hashlib
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import Columns, Flags, Floats, Integers, Request, Rounds

from ...config.schema import Config
from ...ingest import Series
from ...ingest.panel import iso_times
from ...methods import method_of
from ...records.fitted_model import ById, Models
from ...records.snapshot import data_hash
from ...records.track_record import on_the_clock
from ...stages.groups import Group
from ...stages.sample import cut
from .plan import SeriesCases, as_naive_utc

_FEWEST_TO_JOIN = 20  # values, from which a pooled series adds to the fits before its own origins


@dataclass(frozen=True, eq=False)
class Trial:
    config: Config  # the candidate's
    cases: Sequence[SeriesCases]  # of the series that get one model
    columns: Sequence[str]

    @property
    def key(self) -> str:
        """A hash of all that its forecasts depend on."""
        config = self.config
        data = data_hash(self._with_its_covariates(one.series) for one in self.cases)
        settings = version("hmmar"), config.fingerprint, config.backtest, data
        digest = hashlib.sha256(repr(settings).encode())
        for one in self.cases:
            digest.update(np.stack([one.origins, one.steps]).tobytes())
        return digest.hexdigest()

    def run(self) -> Rounds[Floats | str]:
        """A row for each case, series by series; or the reason why one has no forecast."""
        forecasts = [np.full((len(one.origins), len(self.columns)), np.nan) for one in self.cases]
        cutoffs = [as_naive_utc(one.series.values.index)[one.origins - 1] for one in self.cases]
        fit = _Fit({}, {}, [])
        for number, cutoff in enumerate(cutoffs[0].append(cutoffs[1:]).unique().sort_values()):
            due = [np.asarray(times == cutoff) for times in cutoffs]
            try:
                seen = self._seen(cutoff, [bool(rows.any()) for rows in due])
                is_new = not seen.keys() <= fit.models.keys()
                if is_new or number % self.config.backtest.refit_every == 0:
                    fit = yield from self._refitted(seen, None if is_new else fit)
                self._forecast(fit, seen, due, forecasts)
            except (InputError, np.linalg.LinAlgError) as error:
                return f"at the origin {iso_times(pd.Index([cutoff]))[0]}: {error}"
        return np.vstack(forecasts)

    def _with_its_covariates(self, series: Series, without: Container[str] = ()) -> Series:
        exog = [name for name in self.config.data.exog if name not in without]
        drivers = [name for name in self.config.data.transition_exog if name not in without]
        names = list(dict.fromkeys([*exog, *drivers]))
        return replace(
            series,
            exog=series.exog[names] if names and series.exog is not None else None,
            drivers=tuple(drivers),
            only_drivers=tuple(name for name in drivers if name not in exog),
        )

    def _seen(self, cutoff: object, is_due: Sequence[bool]) -> ById[Series]:
        """The series up to the cutoff. One that starts late joins the others in good time."""
        seen = {}
        for one, due in zip(self.cases, is_due, strict=True):
            whole = cut(self._with_its_covariates(one.series), self.config)
            values = whole.values[as_naive_utc(whole.values.index) <= cutoff]
            if due and not values.count():
                raise InputError(f"its `start`, {self.config.start}, leaves no value to fit.")
            if due or values.count() > _FEWEST_TO_JOIN:
                seen[whole.id] = replace(whole, values=values)
        return seen

    def _refitted(self, seen: ById[Series], last: "_Fit | None") -> Rounds["_Fit"]:
        """Where no model is sound, the `last` ones stay."""
        window = self.config.backtest.window
        first_rows = {
            id: max(len(one.values) - (window or len(one.values)), 0) for id, one in seen.items()
        }
        training = [_from_row(series, first_rows[id]) for id, series in seen.items()]
        left_out = _constant_covariates(training, self.config.auto)
        training = [self._with_its_covariates(series, left_out) for series in training]
        # The covariates' future need not reach further than the values that are scored.
        group = Group(training, method_of(self.config.model_copy(update={"horizon": 0})))
        try:
            selected = group.select((yield from group.fit())).selected
        except InputError:
            if last is None:
                raise
            return last
        assert selected is not None
        return _Fit(selected.models, first_rows, left_out)

    def _forecast(
        self, fit: "_Fit", seen: ById[Series], due: Sequence[Flags], forecasts: Sequence[Floats]
    ) -> None:
        """Fill in the rows of the `forecasts` that are `due`."""
        given = {
            id: self._with_its_covariates(_from_row(series, fit.first_rows[id]), fit.left_out)
            for id, series in seen.items()
        }
        tables: ById[Columns] = {}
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
                tables |= {
                    key: value.table for key, value in stored.forecast(group, request).items()
                }
            targets = one.series.values.index[one.origins[rows] + one.steps[rows] - 1]
            places = _places(tables[id], targets, one.steps[rows])
            forecast[rows] = np.column_stack([tables[id][name][places] for name in self.columns])
            if not np.isfinite(forecast[rows]).all():
                raise InputError("its forecast is not finite.")


class _Fit(NamedTuple):
    models: Models
    first_rows: ById[int]  # of the data that they were fitted to
    left_out: list[str]  # covariates


def _constant_covariates(group: Sequence[Series], counting_blanks: bool) -> list[str]:
    """Such as an event that is still to come."""
    rows = [one.exog[: len(one.values)] for one in group if one.exog is not None]
    counts = pd.concat(rows).nunique(dropna=not counting_blanks) if rows else {}
    return [name for name, count in counts.items() if count < 2]


def _from_row(series: Series, row: int) -> Series:
    exog = None if series.exog is None else series.exog.iloc[row:]
    return replace(series, values=series.values.iloc[row:], exog=exog)


def _places(forecast: Columns, targets: pd.Index, steps: Integers) -> Integers:
    """The forecast's row for each target. `auto` passes over the days that a series skips."""
    if isinstance(targets, pd.DatetimeIndex) and forecast["time"][0]:
        places = on_the_clock(pd.Index(forecast["time"])).get_indexer(as_naive_utc(targets))
        if (places >= 0).all():
            return np.asarray(places)
    return steps - 1
