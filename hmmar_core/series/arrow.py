"""Tables and columns of polars, Arrow, DuckDB and the like, by Arrow's stream interface."""

from typing import Any

import pandas as pd

from ..errors import InputError


def as_pandas(given: Any) -> Any:
    """A DataFrame or a Series. What does not speak Arrow is returned as it is."""
    if isinstance(given, pd.DataFrame | pd.Series):
        return given
    if hasattr(type(given), "collect"):
        raise InputError(f"A {type(given).__name__} holds no data yet. Call its collect() first.")
    if not any(hasattr(type(given), f"__arrow_c_{kind}__") for kind in ("stream", "array")):
        return given
    import pyarrow as pa

    own = given.to_arrow() if hasattr(type(given), "to_arrow") else given  # in plainer types
    own = pa.array(own) if hasattr(own, "__arrow_c_array__") else own
    whole = own if isinstance(own, pa.Table) else pa.chunked_array(own)
    if isinstance(whole, pa.ChunkedArray) and pa.types.is_struct(whole.type):
        whole = pa.Table.from_struct_array(whole)
    if isinstance(whole, pa.Table):
        whole = pa.table(
            [*map(_plainer, whole.columns)],
            names=whole.column_names,
            metadata=whole.schema.metadata,
        )
    else:
        whole = _plainer(whole)
    found = whole.to_pandas(date_as_object=False, integer_object_nulls=True)
    if isinstance(found, pd.Series):
        return found.rename(getattr(given, "name", None) or None)
    return found


def _plainer(column: Any) -> Any:
    """Older versions of pyarrow cannot give pandas the categories of polars."""
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):
        values = pa.large_string() if pa.types.is_string_view(kind.value_type) else kind.value_type
        return column.cast(pa.dictionary(pa.int64(), values))
    return column
