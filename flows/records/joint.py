"""A job's series as one table, and the vector model of it that `joint` stores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import (
    Columns,
    Request,
    Table,
    VectorForecaster,
    VectorParameters,
    from_stationary,
    limits,
    listing,
)

from ..ingest import Panel, Series
from ..ingest.panel import iso_times
from .snapshot import series_hash
from .tables import columns_of, future_dates

# These describe all the series together, so they are written once, and with no `id`.
COMMON_TABLES = ("selection.csv", "params.csv", "spells.csv", "joint_scores.csv")
# What the summary of every series says alike, which `summary.json` also has at its top level.
COMMON_KEYS = (
    *("selected", "modelled", "note", "start", "end", "frequency", "current_regime", "regimes"),
    "stable",
)


@dataclass(frozen=True, eq=False)
class Joint:
    """All that the series of a joint job are forecast with. It stands in for a series' `Mix`."""

    forecaster: VectorForecaster
    hashes: Mapping[str, str | None]  # of each series that it was fitted to
    driver_names: tuple[str, ...] = ()

    @property
    def model(self) -> VectorParameters:
        return self.forecaster.model

    @property
    def exog_names(self) -> tuple[str, ...]:
        return self.model.exog_names

    def on(self, given: Sequence[Series]) -> tuple[VectorForecaster, Table]:
        """The model's series among these as a table, and the forecaster that suits them."""
        by_id, names = {series.id: series for series in given}, self.model.names
        if lacking := [repr(name) for name in names if name not in by_id]:
            raise InputError(
                f"The model is of {listing(list(map(repr, names)))} together, and the data lack "
                f"{listing(lacking)}."
            )
        own, forecaster = [by_id[name] for name in names], self.forecaster
        if any(series_hash(by_id[name]) != self.hashes[name] for name in names):
            model = from_stationary(self.model)
            forecaster = replace(forecaster, model=model, hold_back=model.order)
        return forecaster, table_of(own)

    def forecasts(self, given: Sequence[Series], request: Request) -> dict[str | None, Columns]:
        """Each series' table, with the dates in a first column; blank where there are none."""
        forecaster, table = self.on(given)
        long = forecaster.forecast(table, request)
        dates = {"time": future_dates(table.clock, request.horizon)}
        return {id: dates | columns for id, columns in by_id(long).items()}


def by_id(long: pd.DataFrame) -> dict[str | None, Columns]:
    return {id: columns_of(own.drop(columns="id")) for id, own in long.groupby("id", sort=False)}


def correlations_table(model: VectorParameters) -> pd.DataFrame:
    """A row for each regime and pair of series: `regime`, `id`, `with` and `correlation`."""
    pairs = model.correlations.rename_axis(columns="with").stack()
    return pairs.rename("correlation").reset_index()


def check_panel(panel: Panel) -> None:
    """One model needs every series, so none may fail alone."""
    for id, reason in panel.failures.items():
        raise InputError(f"A joint model needs every series, and {id!r} cannot be read: {reason}")
    if not 2 <= len(panel.series) <= limits.MAX_SERIES:
        raise InputError(
            f"A joint model takes 2 to {limits.MAX_SERIES} series, and the data have "
            f"{len(panel.series):,}. Name each one's column with --value."
        )


def table_of(many: Sequence[Series]) -> Table:
    """The series, lined up by time. A series has gaps where only the others have a row."""
    first = many[0]
    for other in many:
        if other.frequency != first.frequency:
            calendars = [f"{one.id!r} has {one.frequency or 'none'}" for one in (first, other)]
            raise InputError(
                f"The series of a joint model need one calendar, but {listing(calendars)}. Set "
                "--frequency, or leave one of them out."
            )
    frame = pd.concat([series.values for series in many], axis=1, ignore_index=True, sort=True)
    clock = replace(first, values=frame[0], exog=_covariates(many, frame.index)).history
    return Table(frame.to_numpy(copy=True), tuple(str(series.id) for series in many), clock)


def _covariates(many: Sequence[Series], times: pd.Index) -> pd.DataFrame | None:
    if many[0].exog is None:
        return None
    rows = pd.concat([series.exog for series in many]).groupby(level=0)
    if (differ := rows.max() > rows.min()).any(axis=None):
        name = differ.any().idxmax()
        raise InputError(
            f"The series of a joint model share their covariates, but {name!r} differs between "
            f"them at {iso_times(differ.index[differ[name]])[0]}. Give each series a column of "
            "its own."
        )
    return rows.first().reindex(times.union(differ.index))
