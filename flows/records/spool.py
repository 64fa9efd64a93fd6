"""Bulky things that wait on disk, so that a job's memory hardly grows with its series."""

import os
import pickle
import shutil
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import accumulate
from typing import IO, Any, Generic, TypeVar

from hmmar_core.engine import Columns

from ..remote.filesystems import AnyPath

_IN_MEMORY = 2**22  # bytes

Item = TypeVar("Item")
Layout = tuple[tuple[str, tuple[str, ...]], ...]  # the tables, and the columns of each


class Spool:
    """A nameless temporary file that grows at its end."""

    def __init__(self, pieces: Iterable[bytes] = ()) -> None:
        self.file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115  (closed with us)
        self._lock = threading.Lock()
        weakref.finalize(self, self.file.close)
        for piece in pieces:
            self.append(piece)

    def append(self, content: bytes) -> int:
        """Add the content, and return the offset at which it starts."""
        with self._lock:
            start = self.file.seek(0, os.SEEK_END)
            self.file.write(content)
        return start

    def read(self, start: int = 0, size: int = -1) -> bytes:
        with self._lock:
            self.file.seek(start)
            return self.file.read(size)

    def copy_to(self, target: IO[bytes]) -> None:
        with self._lock:
            self.file.seek(0)
            shutil.copyfileobj(self.file, target)


Content = bytes | Spool  # of a file


def save(content: Content, path: AnyPath) -> None:
    with path.open("wb") as target:
        if isinstance(content, Spool):
            content.copy_to(target)
        else:
            target.write(content)


def as_bytes(content: Content) -> bytes:
    return content.read() if isinstance(content, Spool) else content


class Spooled(Generic[Item]):
    """A value that waits in a spool, and is read each time that it is wanted."""

    __slots__ = ("_size", "_spool", "_start")

    def __init__(self, value: Item, spool: Spool) -> None:
        content = pickle.dumps(value)
        self._spool = spool
        self._start = spool.append(content)
        self._size = len(content)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the value itself."""
        return pickle.loads, (self._spool.read(self._start, self._size),)


def loaded(value: "Item | Spooled[Item]") -> Item:
    if not isinstance(value, Spooled):
        return value
    load, arguments = value.__reduce__()
    item: Item = load(*arguments)
    return item


class SpooledTables(Mapping[str, Columns]):
    """A series' tables. Only this process ever reads what it has pickled here."""

    __slots__ = ("_ends", "_spool", "layout")

    def __init__(self, tables: Mapping[str, Columns], spool: Spool) -> None:
        pieces = [pickle.dumps(table) for table in tables.values()]
        self.layout, self._spool = _shared(layout_of(tables)), spool
        self._ends = array(
            "q", accumulate(map(len, pieces), initial=spool.append(b"".join(pieces)))
        )

    def __getitem__(self, name: str) -> Columns:
        if name not in self:
            raise KeyError(name)
        start, stop = self._ends[list(self).index(name) :][:2]
        table: Columns = pickle.loads(self._spool.read(start, stop - start))
        return table

    def __contains__(self, name: object) -> bool:
        return any(name == own for own in self)

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.layout)

    def __len__(self) -> int:
        return len(self.layout)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the tables themselves."""
        return dict, (dict(self),)


def layout_of(tables: Mapping[str, Columns]) -> Layout:
    if isinstance(tables, SpooledTables):
        return tables.layout
    return tuple((name, tuple(table)) for name, table in tables.items())


@lru_cache(maxsize=256)
def _shared(layout: Layout) -> Layout:
    """Series whose tables have the same columns keep one record of them."""
    return layout
