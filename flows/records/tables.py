"""Long tables: one series' tables under another's, and their CSV form."""

import io
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from ..ingest.panel import as_text

TABLES = (
    *("selection.csv", "forecast.csv", "params.csv", "regimes.parquet", "members.csv"),
    *("paths.parquet", "scores.csv", "backtest.csv"),
)
_USERS_TEXT = ("id", "parameter", "reason", "left_out")
_TEXT = (*_USERS_TEXT, "time", "origin", "note", "lags")


def stack(tables: Mapping[str | None, pd.DataFrame]) -> pd.DataFrame:
    """With many series, `id` leads. A regime that a series does not have has probability zero."""
    if None in tables:
        return tables[None]
    columns = list(max(tables.values(), key=lambda table: table.shape[1]))
    long = pd.concat(tables.values(), ignore_index=True)
    long = long[list(dict.fromkeys([*columns, *long]))]
    by_regime = long.filter(regex=r"^(regime|filtered|smoothed)_\d+$").columns
    long[by_regime] = long[by_regime].fillna(0.0)
    ids = np.array(list(tables), dtype=object)
    long.insert(0, "id", np.repeat(ids, [len(table) for table in tables.values()]))
    return long


def unstack(long: pd.DataFrame) -> dict[str | None, pd.DataFrame]:
    if "id" not in long:
        return {None: long}
    groups = long.groupby("id", sort=False)
    return {id: rows.drop(columns="id").reset_index(drop=True) for id, rows in groups}


def to_csv(table: pd.DataFrame) -> bytes:
    text = {name: table[name].map(as_text) for name in _USERS_TEXT if name in table}
    return table.assign(**text).to_csv(index=False, lineterminator="\n").encode()


def from_csv(content: bytes) -> pd.DataFrame:
    """The inverse of `to_csv`, to the last bit."""
    table = csv.read_csv(
        io.BytesIO(content),
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=dict.fromkeys(_TEXT, pa.string())),
    )
    blank = {field.name: float for field in table.schema if pa.types.is_null(field.type)}
    frame = table.to_pandas().astype(blank)
    return frame.assign(**{n: frame[n].str.removeprefix("'") for n in _USERS_TEXT if n in frame})
