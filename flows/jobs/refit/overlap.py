"""What new data share with the data that the champion was fitted to."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from hmmar_core.engine import Floats

from ...ingest import Series
from ...records.results import SeriesResult

_STRETCH = 6  # this many values in a row tell where in a series they stand


def comparable(new: Series, old: Series) -> bool:
    """Whether both are undated, both in local time, or both in some time zone."""
    kinds = {
        (isinstance(index, pd.DatetimeIndex), getattr(index, "tz", None) is None)
        for index in (new.values.index, old.values.index)
    }
    return len(kinds) == 1


def only_extends(new: Series, old: Series) -> bool:
    """Whether the new values begin with all the old ones, as on most nights."""
    rows = len(old.values)
    same_values = np.array_equal(
        new.values.to_numpy()[:rows], old.values.to_numpy(), equal_nan=True
    )
    return same_values and new.values.index[:rows].equals(old.values.index)


def in_steps_of(new: Series, champion: SeriesResult) -> SeriesResult:
    """An undated window numbers its rows afresh. Give the champion's rows the new numbers."""
    old = champion.series
    if any(isinstance(series.values.index, pd.DatetimeIndex) for series in (new, old)):
        return champion
    both = pd.concat([_stretches(new.values), _stretches(old.values)], axis=1, join="inner")
    if both.empty or not (shift := int((both.iloc[:, 0] - both.iloc[:, 1]).mode()[0])):
        return champion
    exog = None if old.exog is None else old.exog.set_axis(old.exog.index + shift)
    series = replace(old, values=old.values.set_axis(old.values.index + shift), exog=exog)
    tables = dict(champion.tables)
    if regimes := tables.get("regimes.parquet"):
        tables["regimes.parquet"] = regimes | {"time": regimes["time"] + shift}
    return replace(champion, series=series, tables=tables)


def with_gaps(series: Series, times: pd.Index) -> Series:
    return replace(series, values=series.values.mask(series.values.index.isin(times)))


def continued_by_gaps(old: Series, new: Series) -> Series:
    """The old values, and a gap for each later row of the new ones."""
    end = old.values.index[-1]

    def later(table: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        table = table[table.index > end]
        return table.tz_convert(end.tz) if getattr(end, "tz", None) else table

    if later(new.values).empty:
        return old
    exog = old.exog
    if exog is not None and new.exog is not None:
        exog = pd.concat([exog.loc[:end], later(new.exog).reindex(columns=exog.columns)])
    values = pd.concat([old.values, later(new.values) * np.nan]).rename(old.values.name)
    return replace(old, values=values, exog=exog)


def side_by_side(new: Series, old: Series) -> tuple[Floats, Floats]:
    """Each one's values, and then the covariates that both have, as columns. There is a row for
    each time that either has within the span of both.
    """
    now, then = columns(new), columns(old)
    times = new.values.index.union(old.values.index)
    first = max(new.values.index[0], old.values.index[0])
    times = times[(times >= first) & (times <= old.values.last_valid_index())]
    names = [name for name in now if name in then]
    return (
        np.column_stack([at(now[name], times) for name in names]),
        np.column_stack([at(then[name], times) for name in names]),
    )


def columns(series: Series) -> dict[str | None, pd.Series]:
    """The values go under the name None, which no covariate has. Words are given as codes."""
    return {None: series.values} | ({} if series.exog is None else dict(series.coded_exog.items()))


def at(column: pd.Series, times: pd.Index) -> Floats:
    """The values at these times, and NaN where there is none. It is far quicker than `reindex`."""
    return np.append(column.to_numpy(), np.nan)[column.index.get_indexer(times)]


def revisions(new: Series, old: Series) -> int:
    """In how many rows a value or a covariate has changed, appeared or gone."""
    if old.exog is None and only_extends(new, old):
        return 0
    now, then = side_by_side(new, old)
    return int(((now != then) & ~(np.isnan(now) & np.isnan(then))).any(axis=1).sum())


def _stretches(values: pd.Series) -> pd.Series:
    """The step at which each stretch of values starts, by its hash; only of those seen once."""
    if len(values) < _STRETCH:
        return pd.Series([], dtype=np.int64)
    stretches = pd.DataFrame(sliding_window_view(values.to_numpy(), _STRETCH))
    hashes = pd.util.hash_pandas_object(stretches, index=False).to_numpy()
    starts = pd.Series(values.index[: len(hashes)], hashes)
    return starts[~starts.index.duplicated(keep=False)]
