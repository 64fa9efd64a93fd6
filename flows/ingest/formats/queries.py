"""Read the result of a query to a database."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa

from hmmar_core import InputError

from ...remote.databases import connected
from ...remote.statements import check_stays_read_only
from ..cells.table import Column, Origin, Table, check_rows, table_of, text_column

_BATCH_ROWS = 100_000


def read_query(url: str, query: str, zone: str | None) -> Table:
    check_stays_read_only(query)
    with connected(url, writing=False) as connection:
        if zone and connection.dialect.name == "postgresql":  # for the query's own days
            connection.exec_driver_sql(f"SET LOCAL TIME ZONE '{zone}'")
        # The query goes to the database as it is: a ":" or a "%" in it marks no parameter.
        result = connection.execution_options(no_parameters=True).exec_driver_sql(query)
        if not result.returns_rows:
            raise InputError("The query gives no table. --query must be a SELECT.")
        names, batches, count = list(result.keys()), [], 0
        for rows in result.partitions(_BATCH_ROWS):
            check_rows(count := count + len(rows))
            batches.append([_cells(cells) for cells in zip(*rows, strict=True)])
    if not count:
        raise InputError("The query gave no rows. Check its conditions, and the table.")
    columns = map(Column, names, map(_joined, zip(*batches, strict=True)))
    return table_of(list(columns), Origin("row {} of the result", range(1, count + 1)))


def _cells(cells: Sequence[object]) -> pa.Array:
    """Numbers and plain times keep their type. All else is text, and is read as a file's is."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {Decimal}:
        whole = all(isinstance(c, Decimal) and c.as_tuple().exponent == 0 for c in cells if c)
        if not whole:  # which may be ids, of more digits than a float has
            return pa.array([float(c) if isinstance(c, Decimal) else None for c in cells])
    zoned = datetime in kinds and any(getattr(cell, "tzinfo", None) for cell in cells)
    if zoned and any(isinstance(cell, datetime) and cell.time() != time() for cell in cells):
        # Their offsets are the server's, and say nothing of the data. Midnights are dates.
        cells = [cell.astimezone(UTC) if isinstance(cell, datetime) else cell for cell in cells]
    if kinds <= {int, float} or (kinds in ({str}, {bool}, {date}, {datetime}) and not zoned):
        with suppress(pa.ArrowException, OverflowError):
            array = pa.array(cells, from_pandas=True)
            return array.cast(pa.string()) if kinds in ({bool}, {date}) else array
    return text_column("", cells).cells.combine_chunks()


def _joined(batches: Sequence[pa.Array]) -> pa.ChunkedArray:
    """In SQLite, a column's type may change from row to row."""
    kinds = {batch.type for batch in batches} - {pa.null()}
    if len(kinds) == 1:
        kind = kinds.pop()
    else:
        kind = pa.float64() if kinds == {pa.int64(), pa.float64()} else pa.string()
    return pa.chunked_array([batch.cast(kind, safe=False) for batch in batches], kind)
