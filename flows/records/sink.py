"""A table in a database that holds the newest forecasts of each job."""

import logging
import re
import zlib
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd
import sqlalchemy as sql

from hmmar_core import InputError

from ..remote.addresses import expanded, unexpanded
from ..remote.databases import PATIENCE, connected
from ..remote.locks import when_free

log = logging.getLogger("hmmar")

_BATCH_ROWS = 10_000
_PATIENCE_WITH_JOBS = 600  # seconds, for another job's writing
_LABELS = ("job", "id", "time", "step")
_OF_FORECASTS = {"job", "step"}  # a table that lacks either column holds something else
_FIGURES = re.compile(r"mean|std|median|(lo|hi|q|es|regime)_[\d.e-]+")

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
            for column in self._columns(connection):
                _check_fillable(column, connection.dialect.name)

    def check_ids(self, ids: Iterable[str]) -> None:
        """As `check`, once the data have been read."""
        with self._transaction() as connection:
            if connection.dialect.name != "sqlite":
                _check_ids(ids, self._present_kinds(connection))

    def write_all(
        self, names: Container[str], parts: Callable[[str], Iterable[pd.DataFrame]]
    ) -> None:
        """The forecasts; and any totals and sums, in tables whose names end in those words.

        Totals or sums that the job no longer has are deleted, as they would not match the rest.
        """
        beside = {
            f"{kind}.csv": replace(self, table=f"{self.table}_{kind}")
            for kind in ("totals", "cumulative")
        }
        for name, sink in beside.items():
            if name not in names:
                sink.delete_rows()
        for name, sink in {"forecast.csv": self, **beside}.items():
            if name in names:
                sink.write(parts(name))

    def write(self, parts: Iterable[pd.DataFrame]) -> None:
        """Replace the job's rows in one transaction. The parts have forecast.csv's columns."""
        first = next(parts := iter(parts))
        with self._transaction() as connection:
            table = self._emptied(connection, _kinds(first))
            present = self._present_kinds(connection)
            for part in chain([first], parts):
                if connection.dialect.name != "sqlite":  # which stores any value in any column
                    _check_storable(part, present)
                for start in range(0, len(part), _BATCH_ROWS):
                    connection.execute(table.insert(), self._rows(part[start:][:_BATCH_ROWS]))
            connection.commit()

    def delete_rows(self) -> None:
        """The job's, if the table is there and holds forecasts."""
        with self._transaction() as connection:
            if self._present_kinds(connection).keys() >= _OF_FORECASTS:
                self._emptied(connection, {"job": sql.Text})
                connection.commit()

    @contextmanager
    def _transaction(self) -> Iterator[sql.Connection]:
        try:
            with connected(expanded(self.url), writing=True) as connection:
                yield connection
        except InputError as error:
            why = unexpanded(str(error), self.url)
            raise type(error)(f"Cannot write to the table {self.table!r}. {why}") from None

    def _place(self, connection: sql.Connection) -> tuple[str, str | None]:
        """The table's name and its schema."""
        if "." not in self.table or connection.dialect.name == "sqlite":
            return self.table, None
        schema, name = self.table.split(".", 1)
        return name, schema

    def _columns(self, connection: sql.Connection) -> list[Any]:
        return sql.inspect(connection).get_columns(*self._place(connection))

    def _present_kinds(self, connection: sql.Connection) -> Kinds:
        """There are none if the table is not there."""
        if not sql.inspect(connection).has_table(*self._place(connection)):
            return {}
        return {column["name"].lower(): column["type"] for column in self._columns(connection)}

    def _emptied(self, connection: sql.Connection, kinds: Kinds) -> sql.Table:
        """The table, with at least these columns and with no row of the job."""
        name, schema = self._place(connection)
        table = sql.Table(
            name, sql.MetaData(), *map(sql.Column, kinds, kinds.values()), schema=schema
        )
        if connection.dialect.name == "postgresql":
            # Or two runs of a job could each miss the other's rows, and both stay.
            lock = sql.select(sql.func.pg_advisory_xact_lock(zlib.crc32(self.table.encode())))
            when_free(connection, table, partial(connection.execute, lock), _PATIENCE_WITH_JOBS)
        when_free(connection, table, partial(self._prepare, connection, table), PATIENCE)
        return table

    def _prepare(self, connection: sql.Connection, table: sql.Table) -> None:
        if not (present := self._present_kinds(connection)):
            table.create(connection)
            return
        if not present.keys() >= _OF_FORECASTS:
            raise InputError(
                "It lacks the column 'job' or 'step', so it holds something other than "
                "forecasts. Give another --sink-table."
            )
        if absent := [column for column in table.columns if column.name.lower() not in present]:
            from alembic.migration import MigrationContext
            from alembic.operations import Operations

            operations = Operations(MigrationContext.configure(connection))
            for column in absent:
                added = sql.Column(column.name, column.type)
                operations.add_column(table.name, added, schema=table.schema)
        connection.execute(table.delete().where(table.c.job == self.job))

    def _rows(self, part: pd.DataFrame) -> list[dict[str, object]]:
        """A blank is NULL."""
        cells = part.astype(object)
        rows = cells.where(cells.notna() & (cells != ""), None).assign(job=self.job)
        return list(rows.to_dict("records"))


def _check_fillable(column: Any, dialect: str) -> None:
    """Of a table that the user may have made: it takes the forecasts, and as they are."""
    name, kind = column["name"].lower(), column["type"]
    if _FIGURES.fullmatch(name):
        places = 0 if isinstance(kind, sql.Integer) else getattr(kind, "scale", None)
        if dialect == "sqlite" or (places is None and not _is_whole_decimal(kind)):
            return
        if not places:
            raise InputError(
                f"Its column {name!r} is {kind}, which would round the forecasts to whole "
                "numbers. Make it DOUBLE PRECISION."
            )
        log.warning("Warning: the sink's column %r rounds to %d decimals.", name, places)
    elif name not in _LABELS and not column["nullable"]:
        automatic = any(map(column.get, ("default", "identity", "computed", "autoincrement")))
        numbered = dialect == "sqlite" and column["primary_key"] and str(kind) == "INTEGER"
        if not automatic and not numbered:
            raise InputError(
                f"Its column {name!r} is NOT NULL, and the forecasts have nothing for it. "
                "Give it a default, or let it be NULL."
            )


def _is_whole_decimal(kind: Any) -> bool:
    """NUMERIC(10), whose scale of 0 goes without saying."""
    return isinstance(kind, sql.NUMERIC | sql.DECIMAL) and kind.precision is not None


def _check_ids(ids: Iterable[str], kinds: Kinds) -> None:
    for id in ids:
        if "\0" in id:
            raise InputError(f"The id {id!r} holds a NUL character. Remove it from the data.")
        if isinstance(kinds.get("id"), sql.Integer) and not re.fullmatch(r"0|-?[1-9]\d*", id):
            raise InputError(f"Its column 'id' holds numbers, and so not {id!r}. Make it TEXT.")


def _check_storable(part: pd.DataFrame, kinds: Kinds) -> None:
    """No id or time may be refused in a driver's words, or changed on its way in."""
    _check_ids(map(str, part["id"].unique() if "id" in part else ()), kinds)
    times = map(str, part["time"].unique() if "time" in part else ())
    if isinstance(kinds.get("time"), sql.Date) and any("T" in time for time in times):
        raise InputError("Its column 'time' would drop the times of day. Make it TEXT.")


def _kinds(forecasts: pd.DataFrame) -> Kinds:
    numbers = forecasts.select_dtypes("number").columns
    kinds: Kinds = {name: sql.Double if name in numbers else sql.Text for name in forecasts}
    return {"job": sql.Text, "id": sql.Text} | kinds | {"step": sql.Integer}
