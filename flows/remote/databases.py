"""Connect to a database through SQLAlchemy, and put its failures into words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import sqlalchemy as sql

from hmmar_core import InputError

from ..masking import USERINFO, mask_url
from .addresses import scheme_of, words_of
from .faults import TransientError

PATIENCE = 30  # seconds
_DRIVER_OPTIONS = {
    "postgresql": {"connect_timeout": PATIENCE},
    "mysql": {"connect_timeout": PATIENCE},
    "sqlite": {"timeout": PATIENCE},
}
# Drivers raise one class whether a server is away or has said no, so only their words tell.
_REFUSAL = re.compile(r"password|authentic|denied|login|pg_hba|not exist|unknown|invalid", re.I)


def is_database(url: str) -> bool:
    """Whether SQLAlchemy has a dialect for its scheme."""
    try:
        sql.dialects.registry.load(_dialect(url))
    except sql.exc.NoSuchModuleError:
        return False
    return True


@contextmanager
def connected(url: str, *, writing: bool) -> Iterator[sql.Connection]:
    """One transaction, which is rolled back unless the caller commits it.

    Raises TransientError if the server is away or the connection breaks, and else InputError.
    """
    engine, connection = _engine(url, writing), None
    try:
        with engine.connect() as connection:
            if engine.name == "sqlite":  # its driver would begin only at the first INSERT
                connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "PRAGMA query_only=1")
            elif engine.name == "postgresql" and not writing:
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            yield connection
    except sql.exc.SQLAlchemyError as error:
        # SQLAlchemy's own words would add the statement and its rows.
        cause, shown = getattr(error, "orig", None) or error, mask_url(url)
        why = words_of(cause, url)
        if connection is None:
            lasting = engine.name == "sqlite" or _REFUSAL.search(str(cause))
            raise (InputError if lasting else TransientError)(
                f"Cannot connect to {shown}: {why}. Check the address and the login."
            ) from None
        if getattr(error, "connection_invalidated", False):
            raise TransientError(f"Lost the connection to {shown}: {why}. Try again.") from None
        raise InputError(f"The database {shown} answered: {why}.") from None
    except InputError:
        raise
    except (ValueError, OverflowError) as error:  # a driver's own, as for the year 20240
        raise InputError(
            f"A value cannot pass to or from {mask_url(url)}: {words_of(error, url)}. "
            "Correct it, or leave its row out."
        ) from None
    finally:
        engine.dispose()


def _dialect(url: str) -> str:
    return "postgresql" if scheme_of(url) == "postgres" else scheme_of(url)


def _engine(url: str, writing: bool) -> sql.Engine:
    if "://" not in url or not is_database(url):
        raise InputError(
            f"{mask_url(url)} is not the URL of a database that SQLAlchemy knows. "
            "Write it as sqlite:///FILE or postgresql://USER:${PASSWORD}@HOST/DATABASE."
        )
    try:
        address = _parsed(url)
        if address.get_dialect().is_async:
            raise InputError(
                f"{mask_url(url)} names an asynchronous driver. "
                f"Leave out +{address.get_driver_name()}, or name another."
            )
        if address.get_backend_name() == "sqlite":
            _check_file(url, address, writing)
        defaults = _DRIVER_OPTIONS.get(address.get_backend_name(), {})
        options = {name: value for name, value in defaults.items() if name not in address.query}
        return sql.create_engine(address, poolclass=sql.NullPool, connect_args=options)
    except InputError:
        raise
    except ImportError as error:
        cure = "hmmar with its `postgres` extra" if _dialect(url) == "postgresql" else "it"
        raise InputError(
            f"{mask_url(url)} needs the driver {error.name}. Install {cure}."
        ) from None
    except (sql.exc.SQLAlchemyError, ValueError):
        # The library's words may quote a piece of a malformed password.
        raise InputError(f"Cannot use {mask_url(url)}. Check its driver, host and port.") from None


def _parsed(url: str) -> sql.URL:
    scheme, _, rest = url.partition("://")
    # SQLAlchemy ends the password at its first "@", and would take the rest of it for the host.
    rest = USERINFO.sub(lambda login: login[0][:-1].replace("@", "%40") + "@", rest)
    _, plus, driver = scheme.partition("+")
    if _dialect(url) == "postgresql" and not driver:
        plus, driver = "+", "psycopg" if find_spec("psycopg") else "psycopg2"
    return sql.make_url(f"{_dialect(url)}{plus}{driver}://{rest}")


def _check_file(url: str, address: sql.URL, writing: bool) -> None:
    """SQLite would make an empty database of a mistyped path, or one in memory of none."""
    if address.database in (None, "", ":memory:"):
        raise InputError("The URL names no file of SQLite. Write it as sqlite:///FILE.")
    if not writing and "uri" not in address.query and not Path(str(address.database)).is_file():
        raise InputError(f"No such database: {mask_url(url)}. Check the path.")
