"""A table in a database that holds the newest forecasts of each job."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pandas as pd
import sqlalchemy as sql

from hmmar_core import InputError

from ..remote.addresses import expanded, unexpanded
from ..remote.databases import connected

_BATCH_ROWS = 10_000

Kinds = dict[str, Any]  # the SQL type of each column


@dataclass(frozen=True)
class Sink:
    url: str = field(repr=False)  # as it was written
    table: str
    job: str

    def check(self) -> None:
        """Refuse before the work what would fail after it. Nothing is committed."""
        with self._transaction() as connection:
            self._emptied(connection, _kinds(pd.DataFrame({"step": [1]})))

    def write(self, parts: Iterable[pd.DataFrame]) -> None:
        """Replace the job's rows in one transaction. The parts have forecast.csv's columns."""
        first = next(parts := iter(parts))
        with self._transaction() as connection:
            table = self._emptied(connection, _kinds(first))
            for part in chain([first], parts):
                for start in range(0, len(part), _BATCH_ROWS):
                    connection.execute(table.insert(), self._rows(part[start:][:_BATCH_ROWS]))
            connection.commit()

    @contextmanager
    def _transaction(self) -> Iterator[sql.Connection]:
        try:
            with connected(expanded(self.url), writing=True) as connection:
                if connection.dialect.name == "postgresql":
                    # Or two runs of a job could each miss the other's rows, and both stay.
                    lock = sql.func.pg_advisory_xact_lock(zlib.crc32(self.table.encode()))
                    connection.execute(sql.select(lock))
                yield connection
        except InputError as error:
            why = unexpanded(str(error), self.url)
            raise type(error)(f"Cannot write to the table {self.table!r}. {why}") from None

    def _emptied(self, connection: sql.Connection, kinds: Kinds) -> sql.Table:
        """The table, with at least these columns and with no row of the job."""
        schema, name = None, self.table
        if "." in name and connection.dialect.name != "sqlite":
            schema, name = name.split(".", 1)
        table = sql.Table(
            name, sql.MetaData(), *map(sql.Column, kinds, kinds.values()), schema=schema
        )
        inspector = sql.inspect(connection)
        if not inspector.has_table(name, schema):
            table.create(connection)
            return table
        present = {column["name"].lower() for column in inspector.get_columns(name, schema)}
        if not {"job", "step"} <= present:
            raise InputError(
                "It lacks the column 'job' or 'step', so it holds something other than "
                "forecasts. Give another --sink-table."
            )
        if absent := [column for column in kinds if column.lower() not in present]:
            from alembic.migration import MigrationContext
            from alembic.operations import Operations

            operations = Operations(MigrationContext.configure(connection))
            for column in absent:
                operations.add_column(name, sql.Column(column, kinds[column]), schema=schema)
        connection.execute(table.delete().where(table.c.job == self.job))
        return table

    def _rows(self, part: pd.DataFrame) -> list[dict[str, object]]:
        """A blank is NULL."""
        cells = part.astype(object)
        rows = cells.where(cells.notna() & (cells != ""), None).assign(job=self.job)
        return list(rows.to_dict("records"))


def _kinds(forecasts: pd.DataFrame) -> Kinds:
    numbers = forecasts.select_dtypes("number").columns
    kinds: Kinds = {name: sql.Double if name in numbers else sql.Text for name in forecasts}
    return {"job": sql.Text, "id": sql.Text} | kinds | {"step": sql.Integer}
