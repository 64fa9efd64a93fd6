"""Read what already has typed columns: pandas objects, Parquet and Feather."""

import struct
import warnings
from dataclasses import replace
from io import BytesIO

import pandas as pd
import pyarrow as pa

from hmmar_core import InputError
from hmmar_core.engine import as_pandas, read_times

from ..cells.table import Column, Origin, Table, check_rows, table_of, text_column
from ..options import ReadOptions, as_list
from .sources import File, check_size


def read_frame(data: pd.DataFrame | pd.Series) -> Table:
    check_rows(len(data))
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    columns = [_column(_name(name), cells) for name, cells in data.items()]
    taken = {column.name for column in columns}
    levels = []
    for level in map(data.index.get_level_values, range(data.index.nlevels)):
        name = _name(level.name)
        if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
            name = name or "time"
            cells = _column(name, level.to_series()).cells
            levels.append(Column("index" if name in taken else name, cells, ("time",)))
        elif name not in taken and (name or not pd.api.types.is_integer_dtype(level)):
            levels.append(_column(name, level.to_series()))
        elif not name and (read_times(level) is not None or _restarts(level, data.index)):
            levels.append(Column("", _column("", level.to_series()).cells, ("time",)))
    return table_of(levels + columns, Origin("row {}", range(1, len(data) + 1)))


def read_arrow(file: File, kind: str) -> Table:
    from pyarrow import feather, parquet

    try:
        if kind == "parquet":
            reader = parquet.ParquetFile(pa.BufferReader(file.data))
            groups = map(reader.metadata.row_group, range(reader.num_row_groups))
            check_rows(reader.metadata.num_rows)
            check_size(file.name, sum(group.total_byte_size for group in groups))
            table = reader.read()
        else:
            table = feather.read_table(pa.BufferReader(file.data))
            check_size(file.name, table.nbytes)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot read {file.name} as {kind}: {error}. Save it again, or give --format."
        ) from None
    # Through pandas, which restores the index that it saved.
    return read_frame(as_pandas(table))


def read_stata(file: File, options: ReadOptions) -> Table:
    """Dates are dates. A column with value labels holds its numbers, unless it is an id."""
    ids = as_list(options.id)
    try:
        with warnings.catch_warnings(action="ignore"):  # of the order of labels, and of encodings
            frame = pd.read_stata(BytesIO(file.data), convert_categoricals=False)
            if named := [name for name in frame if name.lower() in map(str.lower, ids)]:
                frame[named] = pd.read_stata(BytesIO(file.data), columns=named)
    except (ValueError, KeyError, IndexError, OverflowError, struct.error) as error:
        raise InputError(
            f"Cannot read {file.name} as Stata data: {error}. Save it again, or give --format."
        ) from None
    # Stata's default float has seven digits. Widened as it is, 1.03 would be 1.0299999713897705.
    narrow = frame.select_dtypes("float32").columns
    frame[narrow] = frame[narrow].to_numpy().astype(str).astype(float)
    return read_frame(frame)


def _restarts(level: pd.Index, index: pd.Index) -> bool:
    """Whether row numbers start again under another level, as those of stacked series do."""
    return index.nlevels > 1 and not level.is_unique and level.equals(index.get_level_values(-1))


def _name(label: object) -> str:
    if isinstance(label, tuple):
        return " ".join(map(str, label)).strip()
    return "" if label is None else str(label)


def _column(name: str, cells: pd.Series) -> Column:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return replace(_column(name, cells.astype(object).infer_objects()), is_categorical=True)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "b":
        cells = cells.astype("Float64")
    if cells.dtype.kind in "iufM" or isinstance(cells.dtype, pd.StringDtype):
        try:
            array = pa.array(cells, from_pandas=True)
            array = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
            return Column(name, array)
        except (pa.ArrowException, TypeError):
            pass
    return text_column(name, cells.astype(object).where(cells.notna(), None).tolist())
