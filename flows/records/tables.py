"""Long tables: one series' tables under another's, and their CSV form."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from hmmar_core.engine import Columns, Floats, Parameters, Sample, break_columns, spell_columns

from ..ingest.panel import as_text, csv_text, iso_times
from .spool import Spool

JOINT_TABLES = ("correlations.csv", "impulse_responses.csv", "joint_scores.csv")
SUM_TABLES = ("cumulative.csv", "cumulative_scores.csv", "cumulative_backtest.csv")
TOTALS_TABLES = ("totals.csv", "totals_scores.csv", "totals_backtest.csv")
# These move with the origin.
OF_THE_FUTURE = ("forecast.csv", "cumulative.csv", "totals.csv", "paths.parquet")
TABLES = (
    *("selection.csv", "forecast.csv", "params.csv", "regimes.parquet", "members.csv"),
    "components.csv",
    "regime_test.csv",
    "breaks.csv",
    *("spells.csv", "outliers.csv", "effects.csv", "paths.parquet", "scores.csv", "backtest.csv"),
    "backtest_regimes.csv",
    *SUM_TABLES,
    *TOTALS_TABLES,
    *JOINT_TABLES,
)
# These follow from a model and its data. The first kind describe the data that it was estimated on.
OF_THE_ESTIMATE = ("params.csv", "breaks.csv", "outliers.csv", "effects.csv")
DERIVED = (
    *OF_THE_ESTIMATE,
    *("regimes.parquet", "components.csv", "spells.csv"),
    *("correlations.csv", "impulse_responses.csv"),
)
BREAK_LEVEL = 95  # of the dates' intervals, as of the parameters'
AT_ONCE = 1000  # series whose rows are written together
_ZERO_IF_ABSENT = re.compile(r"(regime|filtered|smoothed|season)_\d+|holidays|covariates")
_USERS_TEXT = (
    "id",
    "candidate",
    "parameter",
    "reason",
    "left_out",
    "with",
    "shock",
    "description",
    "grouping",
    "name",
)
_OF_A_BREAK = ("date", "lower", "upper")
_TEXT = (*_USERS_TEXT, "time", "origin", "note", "lags", "start", "end")


def in_order(tables: Mapping[str, Columns]) -> dict[str, Columns]:
    return {name: tables[name] for name in TABLES if name in tables}


def columns_of(table: pd.DataFrame) -> Columns:
    return {name: as_array(column) for name, column in table.items()}


def as_array(values: pd.Series | pd.Index) -> Any:
    """An array cannot hold a time zone, so such times stay an index."""
    return pd.Index(values) if getattr(values.dtype, "tz", None) else values.to_numpy()


def future_dates(history: Sample, horizon: int) -> np.ndarray:
    """The times of the next steps, as ISO text; blank if the series has no calendar."""
    times = history.future_times(horizon)
    return np.array([""] * horizon if times is None else iso_times(times))


def paths_table(forecast: Columns, drawn: Floats) -> Columns:
    """A row for each path and step. `drawn` has a row for each step of the `forecast`."""
    horizon, paths = drawn.shape
    steps = {name: np.tile(forecast[name], paths) for name in ("time", "step")}
    return steps | {"path": np.arange(paths).repeat(horizon), "value": drawn.T.ravel()}


def spells_table(smoothed: Floats, words: Sequence[str], steps: pd.Index) -> Columns:
    """A row for each run of steps with one likeliest regime, with its times as ISO text."""
    spells = spell_columns(smoothed, words, steps)
    times = np.array(iso_times(spells["start"].append(spells["end"]))).reshape(2, -1)
    return spells | {"start": times[0], "end": times[1]}


def breaks_table(model: Parameters, nearby: Sequence[Parameters], sequence: Sample) -> Columns:
    """A row for each break, with its times as ISO text."""
    breaks = break_columns(model, nearby, sequence, BREAK_LEVEL)
    return breaks | {name: np.array(iso_times(breaks[name])) for name in _OF_A_BREAK}


def names_in(tables: Iterable[Iterable[str]]) -> list[str]:
    """The columns of them all, in the order of the widest."""
    kinds = dict.fromkeys(map(tuple, tables))
    return list(dict.fromkeys([*max(kinds, key=len), *(name for kind in kinds for name in kind)]))


def stack(tables: Mapping[str | None, Columns], names: Sequence[str] = ()) -> pd.DataFrame:
    """With many series, `id` leads. A regime or a component that a series does not have is zero."""
    if None in tables:
        return pd.DataFrame(tables[None])
    lengths = [len(next(iter(table.values()))) for table in tables.values()]
    long = {"id": np.repeat(np.array(list(tables), dtype=object), lengths)}
    for name in names or names_in(tables.values()):
        blank = 0.0 if _ZERO_IF_ABSENT.fullmatch(name) else np.nan
        parts = [
            table[name] if name in table else np.full(length, blank)
            for table, length in zip(tables.values(), lengths, strict=True)
        ]
        alike = len({part.dtype.kind for part in parts}) == 1 and isinstance(parts[0], np.ndarray)
        long[name] = np.concatenate(parts) if alike else pd.concat(map(pd.Series, parts)).array
    return pd.DataFrame(long, copy=False)


def first_series(long: pd.DataFrame) -> pd.DataFrame:
    _, columns = next(split(long))
    return pd.DataFrame(columns)


def split(long: pd.DataFrame) -> Iterator[tuple[str | None, Columns]]:
    """The inverse of `stack`."""
    columns = columns_of(long.drop(columns="id", errors="ignore"))
    if "id" not in long:
        yield None, columns
        return
    starts = np.flatnonzero(long["id"] != long["id"].shift())
    for id, start, stop in zip(
        long["id"].iloc[starts], starts, [*starts[1:], len(long)], strict=True
    ):
        yield id, {name: column[start:stop] for name, column in columns.items()}


def to_csv(table: pd.DataFrame, header: bool = True) -> bytes:
    text = {name: table[name].map(cache(as_text)) for name in _USERS_TEXT if name in table}
    return csv_text(table.assign(**text), header).encode()


def to_parquet(
    parts: Iterable[pd.DataFrame], metadata: Mapping[str, str] = {}, **options: Any
) -> Spool:
    """Tables with the same columns, one under another."""
    spool, writer = Spool(), None
    for part in parts:
        table = pa.Table.from_pandas(part, preserve_index=False)
        if writer is None:
            schema = table.schema.with_metadata({**table.schema.metadata, **metadata})
            writer = pq.ParquetWriter(spool.file, schema, **options)
        writer.write_table(table.cast(writer.schema))
    if writer:
        writer.close()
    pa.default_memory_pool().release_unused()
    return spool


def from_csv(content: bytes) -> pd.DataFrame:
    """The inverse of `to_csv`, to the last bit."""
    header = content.partition(b"\n")[0].decode().split(",")
    text = _TEXT + _OF_A_BREAK * ("break" in header)  # in other tables, lower and upper are numbers
    table = csv.read_csv(
        io.BytesIO(content),
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=dict.fromkeys(text, pa.string())),
    )
    blank = {field.name: float for field in table.schema if pa.types.is_null(field.type)}
    frame = table.to_pandas().astype(blank)
    return frame.assign(**{n: frame[n].str.removeprefix("'") for n in _USERS_TEXT if n in frame})
