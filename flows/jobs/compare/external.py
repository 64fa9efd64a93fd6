"""Forecasts from elsewhere, in the layout of statsforecast's `cross_validation`.

That is a row for each `unique_id`, `cutoff` and `ds`, with the actual `y`, a column for each model,
and perhaps its intervals, as in `AutoETS-lo-80`.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import as_pandas, counted, listing, losses

from ...ingest import Series
from ...ingest.panel import iso_times
from ...masking import mask_url
from ...records.track_record import on_the_clock

_KEYS = {"unique_id": "id", "cutoff": "origin", "ds": "time"}
_BOUND = re.compile(r"(.+)-(lo|hi)-(\d+(?:\.\d+)?)")
_OFFSET = re.compile(r"(?<=:\d\d)(Z|[+-]\d\d:?\d\d)$")
_MOST_NAMED = 3

External = Mapping[str, pd.DataFrame]  # by candidate


def read_forecasts(name: str, given: Mapping[str, Any]) -> pd.DataFrame:
    """With the columns `id`, `origin` and `time` as text, `y`, `median`, and any `lo_80`, ..."""
    try:
        return _tidied(_table(given["forecasts"]), name, given.get("model"))
    except InputError as error:
        raise InputError(f"In the forecasts of {name!r}, {error}") from None


def _table(source: Any) -> pd.DataFrame:
    if isinstance(table := as_pandas(source), pd.DataFrame):
        return table.reset_index() if table.index.name == "unique_id" else table
    try:
        path = Path(source)
        if path.suffix.lower() == ".parquet":
            return _table(pd.read_parquet(path))
        as_text = dict.fromkeys(_KEYS, str)
        return pd.read_csv(path, converters=as_text)
    except (OSError, TypeError, ValueError) as error:
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            f"{mask_url(str(source))} cannot be read as a local CSV or Parquet file: {why}."
        ) from None


def _tidied(table: pd.DataFrame, name: str, model: str | None) -> pd.DataFrame:
    table = table.rename(columns=str)
    if lacking := [repr(key) for key in ("cutoff", "ds") if key not in table]:
        raise InputError(f"there is no column {listing(lacking)}, as `cross_validation` gives.")
    if table.empty:
        raise InputError("there are no rows.")
    others = [column for column in table if column not in (*_KEYS, "y", "index")]
    models = [c for c in others if not (_BOUND.fullmatch(c) or c.startswith("Unnamed: "))]
    if model is None:
        named = [column for column in models if column.casefold() == name.casefold()]
        model = next(iter(named or (models if len(models) == 1 else [])), None)
    if model not in models:
        raise InputError(
            f"set `model` to one of the columns {listing(models) or '(there is none)'}."
        )

    sources = {"median": model} | ({"y": "y"} if "y" in table else {})
    for column in others:
        if (bound := _BOUND.fullmatch(column)) and bound[1] == model:
            sources[f"{bound[2]}_{float(bound[3]):g}"] = column
    tidy = pd.DataFrame({"id": "", "y": np.nan}, table.index)
    for key in _KEYS.keys() & set(table):
        tidy[_KEYS[key]] = table[key].astype(str).str.strip()
    for column, source in sources.items():
        tidy[column] = pd.to_numeric(table[source], errors="coerce").astype(float)
    levels = {column[3:] for column in sources if column[:3] in ("lo_", "hi_")}
    for level in sorted(levels):
        if not {f"lo_{level}", f"hi_{level}"} <= set(sources):
            raise InputError(f"the {level}% interval has only one of its bounds.")
    return tidy[["id", "origin", "time", "y", *(c for c in sources if c != "y")]]


def joined(external: External) -> pd.DataFrame:
    """All in one table, as a run keeps them."""
    return pd.concat(external, names=["candidate"]).reset_index("candidate")


def split(long: pd.DataFrame) -> External:
    """The inverse of `joined`."""
    tables = {}
    for name, rows in long.groupby("candidate"):
        unused = [bound for bound in rows.filter(regex="^(lo|hi)_") if rows[bound].isna().all()]
        tables[name] = rows.drop(columns=["candidate", *unused])
    return tables


def horizon_of(external: External) -> int:
    return max(int(table.groupby(["id", "origin"]).size().max()) for table in external.values())


def common_levels(external: External) -> list[float] | None:
    """Those that all the tables with intervals have; None if no table has any."""
    given = [set(losses.interval_levels(table)) for table in external.values()]
    given = [levels for levels in given if levels]
    return sorted(map(float, set.intersection(*given))) if given else None


def with_times(name: str, table: pd.DataFrame, series: Series) -> pd.DataFrame:
    """With ids and times of the kind that the data have, of which `series` is one."""
    if series.id is None:
        if (count := table["id"].nunique()) > 1:
            raise InputError(
                f"The forecasts of {name!r} are of {count:,} series, and the data have one."
            )
        table = table.assign(id="")
    is_dated = isinstance(series.values.index, pd.DatetimeIndex)
    try:
        times = {
            key: _in_utc(table[key], series.values.index) if is_dated else table[key].astype(int)
            for key in ("origin", "time")
        }
        if any(pd.isna(column).any() for column in times.values()):
            raise ValueError
    except ValueError:
        kind = (
            "dates in ISO 8601, with their offsets where a local time is ambiguous"
            if is_dated
            else "whole numbers, as the data have no dates"
        )
        raise InputError(
            f"In the forecasts of {name!r}, `cutoff` and `ds` must be {kind}."
        ) from None
    return table.assign(**times)


def _in_utc(texts: pd.Series, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Times with no offset are in the data's zone. If the data have none, an offset is dropped."""
    local = texts.str.replace(_OFFSET, "", regex=True)
    if like.tz is None:
        return on_the_clock(local)
    if (local != texts).all():
        return on_the_clock(texts)
    return on_the_clock(
        on_the_clock(texts).tz_localize(like.tz, ambiguous="NaT", nonexistent="NaT")
    )


def for_the_cases(
    name: str, table: pd.DataFrame, cases: pd.DataFrame, columns: list[str]
) -> pd.DataFrame:
    """A row for each of the `cases`, with these `columns`. A table with no intervals gets NaN."""
    keys = list(_KEYS.values())
    if (repeated := table.duplicated(keys)).any():
        raise InputError(f"The forecasts of {name!r} repeat {_named(table[repeated])}.")
    needed = columns if losses.interval_levels(table) else ["median"]
    if lacking := [column for column in needed if column not in table]:
        raise InputError(
            f"The forecasts of {name!r} lack the {lacking[0][3:]}% interval. Set `levels` to those "
            f"that they have: {listing(losses.interval_levels(table))}."
        )
    rows = cases.merge(table, how="left", on=keys)
    if (missing := ~np.isfinite(rows[needed]).all(axis=1)).any():
        raise InputError(f"The forecasts of {name!r} lack {_named(rows[missing])}.")
    # statsforecast may keep values in single precision.
    differs = (rows["y"] - rows["actual"]).abs() > 1e-4 * (rows["actual"].abs() + rows["scale"])
    if differs.any():
        theirs, ours = rows.loc[differs.idxmax(), ["y", "actual"]]
        raise InputError(
            f"The forecasts of {name!r} are of other data: `y` is {theirs:g} where the data have "
            f"{ours:g}, and differs in {_named(rows[differs])}."
        )
    return rows[needed].reindex(columns=columns)


def _named(rows: pd.DataFrame) -> str:
    first = rows[:_MOST_NAMED]
    origins, times = (iso_times(pd.Index(first[key])) for key in ("origin", "time"))
    named = [
        (f"unique_id {id!r}, " if id else "") + f"cutoff {origin}, ds {time}"
        for id, origin, time in zip(first["id"], origins, times, strict=True)
    ]
    return f"{counted(len(rows), 'row')}: {'; '.join(named)}" + "; ..." * (len(rows) > len(first))
