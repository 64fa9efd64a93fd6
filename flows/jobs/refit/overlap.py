"""What new data share with the data that the champion was fitted to."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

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


def in_steps_of(new: Series, champion: SeriesResult) -> SeriesResult:
    """An undated window numbers its rows afresh. Give the champion's rows the new numbers."""
    old = champion.series
    if any(isinstance(series.values.index, pd.DatetimeIndex) for series in (new, old)):
        return champion
    both = pd.concat([_stretches(new.values), _stretches(old.values)], axis=1, join="inner")
    if both.empty or not (shift := int((both.iloc[:, 0] - both.iloc[:, 1]).mode()[0])):
        return champion
    exog = None if old.exog is None else old.exog.set_axis(old.exog.index + shift)
    regimes = champion.tables["regimes.parquet"]
    return replace(
        champion,
        series=replace(old, values=old.values.set_axis(old.values.index + shift), exog=exog),
        tables={**champion.tables, "regimes.parquet": regimes | {"time": regimes["time"] + shift}},
    )


def side_by_side(new: Series, old: Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values, and then the covariates, of each over the span that both cover."""
    first = max(new.values.index[0], old.values.index[0])
    span = slice(first, old.values.last_valid_index())
    now, then = columns(new).loc[span].align(columns(old).loc[span], join="outer", axis=0)
    return now.align(then, join="inner", axis=1)


def columns(series: Series) -> pd.DataFrame:
    """The values go under the name None, which no covariate has."""
    values = pd.DataFrame({None: series.values})
    return values if series.exog is None else pd.concat([values, series.exog], axis=1)


def revisions(new: Series, old: Series) -> int:
    """In how many rows a value or a covariate has changed, appeared or gone."""
    now, then = side_by_side(new, old)
    return int(((now != then) & (now.notna() | then.notna())).any(axis=1).sum())


def _stretches(values: pd.Series) -> pd.Series:
    """The step at which each stretch of values starts, by its hash; only of those seen once."""
    if len(values) < _STRETCH:
        return pd.Series([], dtype=np.int64)
    stretches = pd.DataFrame(sliding_window_view(values.to_numpy(), _STRETCH))
    hashes = pd.util.hash_pandas_object(stretches, index=False).to_numpy()
    starts = pd.Series(values.index[: len(hashes)], hashes)
    return starts[~starts.index.duplicated(keep=False)]
