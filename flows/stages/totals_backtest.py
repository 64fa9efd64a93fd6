"""The scores of reconciled forecasts from earlier origins, beside those of each model alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hmmar_core.engine import Columns, Floats, Integers, losses

from ..config.schema import Config
from ..execution.context import ExecutionContext
from ..ingest import Series
from ..ingest.panel import iso_times
from ..records.results import plain
from ..records.track_record import on_the_clock
from ..totals.history import CommonCalendar
from ..totals.reconciling import UNRECONCILED
from .forecast import Forecasts
from .origins import as_naive_utc
from .replay import Due, Replayed, replay
from .sample import excluded

SERIES = "series"  # the grouping of those that are no totals
RECONCILED = "reconciled"
# What each table of a replay is called among the scores.
_FORECASTS = {
    "forecast.csv": RECONCILED,
    "totals.csv": RECONCILED,
    UNRECONCILED: UNRECONCILED,
    "cumulative.csv": "cumulative",
}


def backtest_totals(forecasts: Forecasts, context: ExecutionContext) -> Forecasts:
    """The job's `score`, and each series', become those of the reconciled forecasts."""
    if forecasts.totals is None:
        return forecasts
    config = forecasts.data.config
    series = [result.series for result in forecasts.results]
    record = TotalsRecord(series, config)
    for replayed in replay(series, config, record.backtest_origins(), context):
        record.add(replayed)
    rows = record.forecasts()
    if rows.empty:
        return forecasts

    of_series = rows[(rows["grouping"] == SERIES) & (rows["forecast"] == RECONCILED)]
    scores = losses.row_scores(of_series, of_series["scale"])
    by_id = scores.groupby(of_series["id"]).mean().to_dict("index")
    results = [
        replace(one, summary=replace(one.summary, score=plain(by_id[one.series.id])))
        if one.series.id in by_id
        else one
        for one in forecasts.results
    ]
    tables = {"totals_scores.csv": scores_by_grouping(rows), "totals_backtest.csv": rows}
    tested = forecasts.with_totals(results, replace(forecasts.totals, backtest=tables))
    tested.score = plain(scores.mean().to_dict())
    return tested


def scores_by_grouping(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each grouping and kind of forecast."""
    scores = losses.row_scores(rows, rows["scale"])
    groups = scores.groupby([rows["grouping"], rows["forecast"]], sort=False)
    return groups.size().to_frame("n").join(groups.mean()).reset_index()


class TotalsRecord:
    """Replayed forecasts beside what happened. A total counts where all its series have a value."""

    def __init__(self, series: Sequence[Series], config: Config) -> None:
        self.config = config
        self.columns = ["mean", *config.request.probabilities]
        everything = pd.concat([one.values for one in series], axis=1, ignore_index=True, sort=True)
        self.labels = np.array(iso_times(everything.index), dtype=object)
        self.times = as_naive_utc(everything.index)
        self.calendar = CommonCalendar(series, config.horizon)
        self.actual: dict[str, Floats] = {}  # on those times, and then one NaN for any other
        self.scales: dict[str, float] = {}
        for one in series:
            values = one.values.mask(excluded(one, config)).reindex(everything.index)
            self.actual[str(one.id)] = np.append(values.to_numpy(), np.nan)
            self.scales[str(one.id)] = losses.error_scale(one.values.to_numpy(), one.frequency)
        self.frequency = self.calendar.frequency
        self.parts: list[pd.DataFrame] = []

    def backtest_origins(self) -> list[Due]:
        """The last of the common times, as many as a series of that length would get."""
        times = as_naive_utc(self.calendar.times)
        count = min(self.config.backtest_plan.origins_of(len(times)), len(times) - 1)
        dues = []
        for row in range(len(times) - count - 1, len(times) - 1):
            ahead = min(self.config.horizon, len(times) - 1 - row)
            place = self.times.get_loc(times[row])
            ids = [id for id, one in self.actual.items() if not np.isnan(one[: place + 1]).all()]
            if ids:
                dues.append(Due(times[row], dict.fromkeys(ids, ahead)))
        return dues

    def add(self, replayed: Replayed) -> None:
        parts = list(self._parts(replayed))
        if parts:
            rows = pd.DataFrame(
                {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
            )
            self.parts.append(rows.dropna(subset="actual"))

    def forecasts(self) -> pd.DataFrame:
        return pd.concat(self.parts, ignore_index=True) if self.parts else pd.DataFrame()

    def _parts(self, replayed: Replayed) -> Iterator[Columns]:
        totals = [one for one in replayed.totals if one.series]
        if not totals:
            return
        origin = self.times.get_loc(replayed.due.cutoff)
        places = self._places(replayed.tables[totals[0].id]["totals.csv"], origin)
        groupings = {one.id: one.grouping for one in totals}
        groupings |= dict.fromkeys(replayed.members[totals[0].id], SERIES)
        for id, grouping in groupings.items():
            members = replayed.members.get(id, [id])
            actual = np.sum([self.actual[member][places] for member in members], axis=0)
            if id not in self.scales:
                past = np.sum([self.actual[member] for member in members], axis=0)
                self.scales[id] = losses.error_scale(past, self.frequency)
            labels = {"id": id, "grouping": grouping, "origin": self.labels[origin]}
            yield from self._rows(replayed.tables[id], labels, places, actual)

    def _rows(
        self,
        tables: Mapping[str, Columns],
        labels: dict[str, str],
        places: Integers,
        actual: Floats,
    ) -> Iterator[Columns]:
        for name, kind in _FORECASTS.items():
            if name in tables:
                texts = labels | {"forecast": kind}
                yield {
                    **{
                        key: np.full(len(places), text, dtype=object) for key, text in texts.items()
                    },
                    "time": self.labels[places],
                    "step": tables[name]["step"],
                    "actual": actual.cumsum() if kind == "cumulative" else actual,
                    **{column: tables[name][column] for column in self.columns},
                    "scale": np.full(len(places), self.scales[labels["id"]]),
                }

    def _places(self, forecast: Columns, origin: int) -> Integers:
        """Of its steps among the times; -1 for one that is not there."""
        if isinstance(self.times, pd.DatetimeIndex) and self.frequency:
            return np.asarray(
                self.times.get_indexer(on_the_clock(pd.Index(forecast["time"].tolist())))
            )
        places = origin + forecast["step"]
        return np.where(places < len(self.times), places, -1)
