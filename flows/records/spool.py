"""Bulky things that wait on disk, so that a job's memory hardly grows with its series."""

import os
import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hmmar_core.engine import Columns

_IN_MEMORY = 2**22  # bytes


class Spool:
    """A nameless temporary file that grows at its end."""

    def __init__(self, pieces: Iterable[bytes] = ()) -> None:
        self.file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115  (closed with us)
        self._lock = threading.Lock()
        weakref.finalize(self, self.file.close)
        for piece in pieces:
            self.append(piece)

    def append(self, content: bytes) -> int:
        """Returns where it starts."""
        with self._lock:
            start = self.file.seek(0, os.SEEK_END)
            self.file.write(content)
        return start

    def read(self, start: int = 0, size: int = -1) -> bytes:
        with self._lock:
            self.file.seek(start)
            return self.file.read(size)

    def save(self, path: Path) -> None:
        with self._lock, path.open("wb") as target:
            self.file.seek(0)
            shutil.copyfileobj(self.file, target)


Content = bytes | Spool  # of a file


def save(content: Content, path: Path) -> None:
    if isinstance(content, Spool):
        content.save(path)
    else:
        path.write_bytes(content)


def as_bytes(content: Content) -> bytes:
    return content.read() if isinstance(content, Spool) else content


class SpooledTables(Mapping[str, Columns]):
    """A series' tables. Only this process ever reads what it has pickled here."""

    __slots__ = ("_names", "_place", "_spool")

    def __init__(self, tables: Mapping[str, Columns], spool: Spool) -> None:
        content = pickle.dumps(dict(tables))
        self._names, self._spool, self._place = (
            tuple(tables),
            spool,
            (spool.append(content), len(content)),
        )

    def __getitem__(self, name: str) -> Columns:
        return self.loaded()[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the tables themselves."""
        return dict, (self.loaded(),)

    def loaded(self) -> dict[str, Columns]:
        tables: dict[str, Columns] = pickle.loads(self._spool.read(*self._place))
        return tables
