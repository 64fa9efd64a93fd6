"""Finished cells, kept by content, so that a killed run resumes where it stopped."""

import hashlib
import json
import os
import platform
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import hmmar_core
from hmmar_core.engine import (
    Cell,
    CellToFit,
    Parameters,
    Spec,
    Starts,
    VectorParameters,
    arguments,
    model_file,
    vector_parameters,
)

MAX_BYTES = 512 * 2**20
_KEY_LENGTH_IN_A_BATCH = 24  # hexadecimal digits, which do not compress


def cell_key(job: CellToFit) -> str:
    """A hash of everything that a cell's outcome depends on."""
    settings, data = job.inputs()
    digest = hashlib.sha256(f"{_code_version()} {settings}".encode())
    for array in data:
        digest.update(array.tobytes())
    return digest.hexdigest()


def batch_key(data_hashes: Iterable[str]) -> str:
    return hashlib.sha256(" ".join([_code_version(), *data_hashes]).encode()).hexdigest()


class BatchEntry:
    """All the cells that have been fitted to one batch of series, by their keys."""

    def __init__(self, body: bytes | None) -> None:
        self.body = body
        self.has_grown = False

    @cached_property
    def _cells(self) -> dict[str, Any]:
        return json.loads(zlib.decompress(self.body)) if self.body else {}

    def cell(self, job: CellToFit, fit: Callable[[CellToFit], Cell[Any]]) -> Cell[Any]:
        """The job's cell. If it is not here, `fit` makes it, and it is added."""
        key = cell_key(job)[:_KEY_LENGTH_IN_A_BATCH]
        if key in self._cells:
            return _decode(self._cells[key])
        cell = fit(job)
        self._cells[key] = _encode(cell)
        self.has_grown = True
        return cell

    def packed(self) -> bytes:
        return zlib.compress(json.dumps(self._cells).encode(), 1)


class CellCache:
    """An entry is a checksum and JSON. It is only a help: no fault of its own stops a run."""

    def __init__(self, folder: Path, max_bytes: int = MAX_BYTES) -> None:
        self.folder, self.max_bytes = folder, max_bytes

    def get(self, key: str) -> Cell[Any] | None:
        body = self.read(key)
        return _decode(json.loads(body)) if body else None

    def put(self, key: str, cell: Cell[Any]) -> None:
        self.write(key, json.dumps(_encode(cell)).encode())

    def read(self, key: str) -> bytes | None:
        try:
            checksum, _, body = (self.folder / key).read_bytes().partition(b"\n")
            os.utime(self.folder / key)
        except OSError:
            return None
        return body if checksum == _checksum(key, body) else None

    def write(self, key: str, body: bytes) -> None:
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            model_file.write_atomically(self.folder / key, _checksum(key, body) + b"\n" + body)

    def prune(self) -> None:
        """Drop the entries that were used least lately, until the rest fit."""
        with suppress(OSError):
            entries = [(path.stat(), path) for path in self.folder.iterdir()]
            room = self.max_bytes
            for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
                room -= max(status.st_size, 4096)  # a file takes at least one block
                if room < 0:
                    path.unlink(missing_ok=True)


@cache
def _code_version() -> str:
    sources = sorted(Path(hmmar_core.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{digest} {np.__version__} {version('numba')} {platform.machine()}"


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).hexdigest().encode()


def _encode(cell: Cell[Any]) -> dict[str, Any]:
    lags = cell.spec.lags
    return vars(cell) | {
        "spec": vars(cell.spec) | {"lags": lags and asdict(lags) | {"terms": lags.names}},
        "model": cell.model and _to_document(cell.model),
        "trace": cell.trace.tolist(),
        "starts": [column.tolist() for column in cell.starts],
    }


def _decode(entry: dict[str, Any]) -> Cell[Any]:
    columns = zip(entry["starts"], Starts(), strict=True)
    decoded: dict[str, Any] = {
        "spec": Spec(**entry["spec"]),
        "model": entry["model"] and _from_document(entry["model"]),
        "trace": np.array(entry["trace"]),
        "starts": Starts._make(np.array(column, dtype=empty.dtype) for column, empty in columns),
    }
    return Cell(**entry | decoded)


def _to_document(model: Parameters | VectorParameters) -> dict[str, Any]:
    if isinstance(model, VectorParameters):
        return vector_parameters.to_document(model)
    return arguments.to_document(model)


def _from_document(document: dict[str, Any]) -> Parameters | VectorParameters:
    if "vector" in document:
        return vector_parameters.from_document(document, VectorParameters)
    return arguments.from_document(document)
