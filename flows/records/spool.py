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
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from hmmar_core.engine import Columns

from ..remote.filesystems import AnyPath

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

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

    def copy_to(self, target: "SupportsWrite[bytes]") -> None:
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


class Piece:
    """Some bytes. A worker holds them in memory, and the flow's process moves them to a spool."""

    __slots__ = ("_holder", "_size", "_start")

    def __init__(self, content: bytes) -> None:
        self._holder: bytes | Spool = content
        self._start = 0
        self._size = len(content)

    def move_to(self, spool: Spool) -> None:
        if isinstance(self._holder, bytes):
            self._start = spool.append(self._holder)
            self._holder = spool

    def read(self, start: int = 0, stop: int | None = None) -> bytes:
        stop = self._size if stop is None else stop
        if isinstance(self._holder, bytes):
            return self._holder[start:stop]
        return self._holder.read(self._start + start, stop - start)

    def __reduce__(self) -> tuple[Any, ...]:
        return Piece, (self.read(),)


class Spooled(Generic[Item]):
    """A value that waits as bytes, and so passes between processes at little cost. It is read each
    time that it is wanted. Only what hmmar's own processes have pickled is ever read here.
    """

    __slots__ = ("piece",)

    def __init__(self, value: Item) -> None:
        self.piece = Piece(pickle.dumps(value))

    def load(self) -> Item:
        value: Item = pickle.loads(self.piece.read())
        return value


def loaded(value: "Item | Spooled[Item]") -> Item:
    return value.load() if isinstance(value, Spooled) else value


def spooled(value: "Item | Spooled[Item]", spool: Spool | None) -> Spooled[Item]:
    """As bytes: in the `spool`, or with none in memory."""
    waiting = value if isinstance(value, Spooled) else Spooled(value)
    if spool:
        waiting.piece.move_to(spool)
    return waiting


class SpooledTables(Mapping[str, Columns]):
    """A series' tables, which wait as a `Spooled` value does, and are read one by one."""

    __slots__ = ("_ends", "layout", "piece")

    def __init__(
        self,
        tables: Mapping[str, Columns],
        spool: Spool | None = None,
        changes: Mapping[str, Columns] = {},
    ) -> None:
        """Those that wait already, and have no `changes`, are copied without being read."""
        columns = dict(layout_of(tables)) | dict(layout_of(changes))
        parts = [_pickled(changes if name in changes else tables, name) for name in columns]
        self.layout = _shared(tuple(columns.items()))
        self._ends = array("q", accumulate(map(len, parts), initial=0))
        self.piece = Piece(b"".join(parts))
        if spool:
            self.piece.move_to(spool)

    def pickled(self, name: str) -> bytes:
        if name not in self:
            raise KeyError(name)
        return self.piece.read(*self._ends[list(self).index(name) :][:2])

    def __getitem__(self, name: str) -> Columns:
        table: Columns = pickle.loads(self.pickled(name))
        return table

    def __contains__(self, name: object) -> bool:
        return any(name == own for own in self)

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.layout)

    def __len__(self) -> int:
        return len(self.layout)


def _pickled(tables: Mapping[str, Columns], name: str) -> bytes:
    return tables.pickled(name) if isinstance(tables, SpooledTables) else pickle.dumps(tables[name])


def layout_of(tables: Mapping[str, Columns]) -> Layout:
    if isinstance(tables, SpooledTables):
        return tables.layout
    return tuple((name, tuple(table)) for name, table in tables.items())


@lru_cache(maxsize=256)
def _shared(layout: Layout) -> Layout:
    """Series whose tables have the same columns keep one record of them."""
    return layout
