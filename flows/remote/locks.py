"""Wait for PostgreSQL's locks within a limit, and without holding up the table's readers."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

import sqlalchemy as sql

from hmmar_core import InputError

from .databases import PATIENCE

T = TypeVar("T")
log = logging.getLogger("hmmar")

# Readers queue behind a waiting lock, so each try is short. After 1 s, autovacuum gives way.
_TRY_MILLISECONDS, _PAUSE_SECONDS = 1200, 1.0
_LOCK_NOT_AVAILABLE = "55P03"
_HOLDERS = sql.text(
    """SELECT DISTINCT pid, application_name, state
    FROM pg_locks LEFT JOIN pg_stat_activity USING (pid)
    WHERE granted AND pid <> pg_backend_pid() AND relation = to_regclass(:table)
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    ORDER BY pid"""
)


def when_free(
    connection: sql.Connection, table: sql.Table, action: Callable[[], T], seconds: float
) -> T:
    """Try an `action` that locks the `table` again and again, for so many `seconds`."""
    if connection.dialect.name != "postgresql":
        return action()
    deadline, holders = time.monotonic() + seconds, ""
    while True:
        try:
            with connection.begin_nested():
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = {_TRY_MILLISECONDS}")
                result = action()
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{PATIENCE}s'")
            return result
        except sql.exc.DBAPIError as error:
            code = getattr(error.orig, "pgcode", None) or getattr(error.orig, "sqlstate", None)
            if code != _LOCK_NOT_AVAILABLE:
                raise
        first = not holders
        holders = _holders(connection, table)
        if time.monotonic() > deadline:
            raise InputError(
                f"Waited {seconds:g} s for {holders}. End that transaction, and run again."
            )
        if first:
            log.warning("Waiting for %s, which holds the table %r.", holders, table.fullname)
        time.sleep(_PAUSE_SECONDS)


def _holders(connection: sql.Connection, table: sql.Table) -> str:
    """Their queries are not shown, since those may hold secrets."""
    name = connection.dialect.identifier_preparer.format_table(table).replace("%%", "%")
    connection.exec_driver_sql("SELECT pg_stat_clear_snapshot()")
    sessions = [
        f"PostgreSQL's process {pid} ({', '.join(filter(None, about)) or 'of another user'})"
        for pid, *about in connection.execute(_HOLDERS, {"table": name})
    ]
    return " and ".join(sessions[:5]) or "another transaction"
