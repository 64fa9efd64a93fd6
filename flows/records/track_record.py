"""The forecasts that a job served, and how they turned out, in the file's units.

Recent forecasts are kept one by one, so that their scores follow revised values. Older ones are
folded into totals, so that the record stops growing. A series needs dates to have one.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from hmmar_core.engine import baselines, losses

from ..ingest import Series
from . import restatements

FILES = ("served.parquet", "totals.parquet", "basis.parquet")  # formats 2 and 3 have no basis
_MOST_PERIODS, _FEWEST_PERIODS = 100, 7  # how far back forecasts are kept one by one
_ROWS_AIMED_AT = 1_000_000  # a large job keeps fewer periods
_KEYS = ["id", "step"]
_FORECASTS = "mean|median|(lo|hi)_.*"


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """A lone series has the id "". Times are in UTC, or on the series' own clock if it has none."""

    served: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row a step of each forecast
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)  # of each score: a sum and a count
    basis: pd.DataFrame = field(default_factory=pd.DataFrame)  # recent values, as last seen

    @classmethod
    def from_files(cls, files: Mapping[str, bytes]) -> Self:
        names = FILES if FILES[-1] in files else FILES[:-1]
        return cls(*(pd.read_parquet(io.BytesIO(files[name])) for name in names))

    def to_files(self) -> dict[str, bytes]:
        tables = zip(FILES, (self.served, self.totals, self.basis), strict=True)
        return {name: table.to_parquet(index=False, compression="zstd") for name, table in tables}

    def updated(
        self, forecasts: pd.DataFrame, seen: Mapping[str | None, Series], season: int | None
    ) -> Self:
        """With today's `forecast.csv`, and the values of the series that it was made from."""
        dated = {
            id or "": one
            for id, one in seen.items()
            if isinstance(one.values.index, pd.DatetimeIndex)
        }
        new = _as_rows(forecasts, dated, season)
        if new.empty:
            return self
        values = {
            id: one.values.set_axis(on_the_clock(one.values.index)) for id, one in dated.items()
        }
        old, totals = self._restated(restatements.find(self.basis, values))
        if not old.empty:  # a forecast replaces one from the same origin, and none from a later one
            new = new[~(new["origin"] < _latest_origins(old, new))]
            old = old[old["origin"] != _latest_origins(new, old)]
        served = _with_actuals(pd.concat([old, new], ignore_index=True), values)

        past = served["time"].where(served["time"] <= _latest_origins(served, served))
        periods = np.clip(_ROWS_AIMED_AT // len(forecasts), _FEWEST_PERIODS, _MOST_PERIODS)
        aged = past.groupby(served["id"]).rank("dense", ascending=False) > periods
        basis = restatements.renewed(self.basis, values)
        return type(self)(served[~aged], _added(totals, _totals(served[aged])), basis)

    def _restated(self, lines: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The forecasts and the totals, in today's units.

        Where no line leads to those, the scores so far stand, and the open forecasts are dropped.
        """
        if lines.empty:
            return self.served, self.totals
        is_closed = self.served["id"].isin(lines.index[lines["factor"].isna()])
        served = self.served[~is_closed].copy()
        totals = _added(self.totals, _totals(self.served[is_closed])).copy()
        factor = lines["factor"].reindex(served["id"]).fillna(1.0).to_numpy()
        offset = lines["offset"].reindex(served["id"]).fillna(0.0).to_numpy()
        for name in served.filter(regex=f"^({_FORECASTS}|naive|actual)$"):
            served[name] = offset + factor * served[name]
        served["scale"] *= factor
        for name in totals.filter(["mae", "bias", "pinball"]):
            totals[name] *= lines["factor"].reindex(totals["id"]).fillna(1.0).to_numpy()
        return served, totals

    def accuracy(self) -> pd.DataFrame:
        """A row for each series and step that has been scored."""
        totals = self._all_totals()
        if totals.empty:
            return pd.DataFrame(columns=["step", "n"])
        table = totals[_KEYS].join(_means(totals))
        return table if table["id"].ne("").any() else table.drop(columns="id")

    def overall(self) -> dict[str, float]:
        totals = self._all_totals()
        if totals.empty:
            return {}
        return dict(_means(totals.drop(columns=_KEYS).sum().to_frame().T).iloc[0].dropna())

    def _all_totals(self) -> pd.DataFrame:
        return _added(self.totals, _totals(self.served))


def on_the_clock(times: pd.Series | pd.Index) -> pd.DatetimeIndex:
    """Times or their ISO text, in the form that the record holds: in UTC, with no zone."""
    parsed = pd.DatetimeIndex(pd.to_datetime(times, format="ISO8601", utc=True))
    return parsed.tz_localize(None).as_unit("us")


def _latest_origins(rows: pd.DataFrame, of: pd.DataFrame) -> pd.Series:
    """For each row of the table `of`, the latest origin that its series has in `rows`."""
    return rows.groupby("id")["origin"].max().reindex(of["id"]).set_axis(of.index)


def _as_rows(
    forecasts: pd.DataFrame, dated: Mapping[str, Series], season: int | None
) -> pd.DataFrame:
    rows = forecasts if "id" in forecasts else forecasts.assign(id="")
    rows = rows[rows["id"].isin(list(dated)) & (rows["time"] != "")]
    rows = rows.filter(regex=f"^(id|origin|time|step|{_FORECASTS})$")
    naive, scale = np.full((2, len(rows)), np.nan)
    for id, own in rows.groupby("id").indices.items():
        values = dated[id].values.to_numpy()
        if np.isfinite(values).sum() > 1:
            period = season or losses.natural_period(dated[id].frequency)
            naive[own] = [
                law.means[0] for law in baselines.seasonal_naive(values, period, len(own))
            ]
            scale[own] = baselines.naive_scale(values, period)
    times = {name: on_the_clock(rows[name]) for name in ("origin", "time")}
    return rows.assign(**times, naive=naive, scale=scale, actual=np.nan)


def _with_actuals(served: pd.DataFrame, seen: Mapping[str, pd.Series]) -> pd.DataFrame:
    """A value that has left a rolling window stays as it was last seen."""
    actual, times = served["actual"].to_numpy(copy=True), served["time"].to_numpy()
    for id, own in served.groupby("id").indices.items():
        if (values := seen.get(id)) is not None:
            rows = values.index.get_indexer(times[own])
            actual[own] = np.where(rows >= 0, values.to_numpy()[rows], actual[own])
    return served.assign(actual=actual)


def _totals(served: pd.DataFrame) -> pd.DataFrame:
    if served.empty or (served := served.dropna(subset="actual")).empty:
        return pd.DataFrame()
    actual, error = served["actual"], (served["actual"] - served["median"]).abs()
    scores = {
        "mae": error,
        "bias": served["mean"] - actual,
        "mase": error / served["scale"],
        "mase_seasonal_naive": (actual - served["naive"]).abs() / served["scale"],
        "pinball": losses.pinball(served).mean(axis=1),
    }
    groups = served[_KEYS].assign(**scores, **losses.coverage(served)).groupby(_KEYS)
    return groups.sum().join(groups.count().add_prefix("n ")).reset_index()


def _added(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    if first.empty or second.empty:
        return second if first.empty else first
    return pd.concat([first, second]).groupby(_KEYS).sum().reset_index()


def _means(totals: pd.DataFrame) -> pd.DataFrame:
    names = [name[2:] for name in totals if name.startswith("n ")]
    means = {name: totals[name] / totals[f"n {name}"] for name in names}
    return pd.DataFrame({"n": totals["n mae"].astype(int)} | means)
