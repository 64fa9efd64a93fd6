"""The series as they were read: a Parquet file, and a hash of the content."""

import hashlib
import io
import json
from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from hmmar_core.engine import Columns, model_file

from ..ingest import Series
from . import tables
from .spool import Content, Spool, as_bytes

SNAPSHOT = "snapshot.parquet"


def series_hash(series: Series) -> str:
    """A hash of the times, values and covariates. The file's layout does not matter."""
    index = series.values.index
    times = index.as_unit("us").asi8 if isinstance(index, pd.DatetimeIndex) else index.to_numpy()
    arrays = [times.astype("<i8"), series.values.to_numpy()]
    about: list[object] = [len(index), series.frequency, str(getattr(index, "tz", "undated"))]
    if series.exog is not None:
        arrays.append(series.coded_exog.to_numpy())
        about.append(list(series.exog.columns))
        about += [series.drivers, series.only_drivers] if series.drivers else []
        about += [{"categorical": series.categorical}] if series.categorical else []
    digest = hashlib.sha256(json.dumps(about).encode())
    for array in arrays:  # NaN has many bit patterns
        digest.update(
            (np.nan_to_num(array, nan=np.inf) if array.dtype.kind == "f" else array).tobytes()
        )
    return digest.hexdigest()


def data_hash(series: Iterable[Series]) -> str:
    hashes = [(one.id, series_hash(one)) for one in series]
    if len(hashes) == 1 and hashes[0][0] is None:
        return hashes[0][1]
    return hashlib.sha256(json.dumps(sorted(hashes)).encode()).hexdigest()


def to_parquet(series: Sequence[Series], snapshot: Sequence[Series] = ()) -> Spool:
    """A long table of id, time, value and exog_0, ...; the metadata lists the series in it.

    A covariate of words or categories is under label_0, ..., as text. Of the series that are in
    the run's `snapshot`, it has only the ids.
    """
    in_snapshot = {one.id: one for one in snapshot}
    ids = [one.id for one in series]
    series = [one for one in series if not _is_same(one, in_snapshot.get(one.id))]
    entries: list[dict[str, Any]] = [
        {"id": one.id, "name": one.values.name, "frequency": one.frequency}
        | {"exog": [] if one.exog is None else list(one.exog.columns)}
        | {"values": len(one.values), "rows": len(one.values if one.exog is None else one.exog)}
        | ({"drivers": [one.drivers, one.only_drivers]} if one.drivers else {})
        | ({"categorical": one.categorical} if one.categorical else {})
        | ({"key": one.key} if one.key else {})
        for one in series
    ]
    headings = (_headings(entry["exog"], entry.get("categorical", ())) for entry in entries)
    names = ["time", "value", *tables.names_in([(), *headings])]
    parts = (
        tables.stack(
            {one.id: _columns(one) for one in series[start : start + tables.AT_ONCE]}, names
        )
        for start in range(0, len(series), tables.AT_ONCE)
    )
    as_text = {name: "string" for name in names if name.startswith("label_")}  # even if blank
    about: dict[str, Any] = {"format_version": model_file.FORMAT_VERSION, "series": entries}
    if len(series) < len(ids):
        about["ids_with_snapshot"] = ids
    return tables.to_parquet(
        (part.astype(as_text) for part in parts)
        if series
        else [pd.DataFrame(columns=names, dtype=float)],
        {"hmmar": json.dumps(about)},
        compression="zstd",
        # Measured values seldom repeat, but their first bytes do.
        use_dictionary=["id", "time", *as_text],
        use_byte_stream_split=[name for name in names[1:] if name not in as_text],
    )


def _is_same(one: Series, other: Series | None) -> bool:
    if one is other or other is None:
        return one is other
    is_named_alike = (one.values.name, one.key) == (other.values.name, other.key)
    return is_named_alike and series_hash(one) == series_hash(other)


def needs_snapshot(content: Content) -> bool:
    """Whether some of a file's series are only in its run's snapshot."""
    about = pq.read_schema(io.BytesIO(as_bytes(content))).metadata[b"hmmar"]
    return "ids_with_snapshot" in json.loads(about)


def _columns(series: Series) -> Columns:
    values, exog = series.values, series.exog
    if exog is None:
        return {"time": tables.as_array(values.index), "value": values.to_numpy()}
    columns = {"time": tables.as_array(exog.index), "value": values.reindex(exog.index).to_numpy()}
    headings = _headings(exog.columns, series.categorical)
    return columns | {heading: exog[name].to_numpy() for heading, name in headings.items()}


def _headings(names: Iterable[str], categorical: Container[str]) -> dict[str, str]:
    """The covariates' names, by those of their columns in the file."""
    return {
        f"{'label' if name in categorical else 'exog'}_{number}": name
        for number, name in enumerate(names)
    }


def from_parquet(path: Path) -> tuple[Series, ...]:
    table = pq.read_table(path)
    about = json.loads(table.schema.metadata[b"hmmar"])
    model_file.check_version(about["format_version"], path.name)
    if "id" in table.column_names:
        table = table.drop_columns("id")
    frame = table.to_pandas().set_index("time")
    start, series = 0, []
    for entry in about["series"]:
        rows = frame.iloc[start : start + entry["rows"]]
        start += entry["rows"]
        values = rows["value"].iloc[: entry["values"]].rename(entry["name"])
        names = _headings(entry["exog"], entry.get("categorical", ()))
        exog = rows[list(names)].rename(columns=names) if names else None
        for name in entry.get("categorical", ()):
            assert exog is not None
            exog[name] = pd.Series(exog[name].to_numpy(object, na_value=np.nan), exog.index, object)
        drivers, only_drivers = map(tuple, entry.get("drivers", ((), ())))
        key = tuple(entry.get("key", ()))
        series.append(
            Series(entry["id"], values, exog, entry["frequency"], drivers, only_drivers, key=key)
        )
    if ids := about.get("ids_with_snapshot"):
        by_id = {one.id: one for one in (*from_parquet(path.with_name(SNAPSHOT)), *series)}
        return tuple(by_id[id] for id in ids)
    return tuple(series)
