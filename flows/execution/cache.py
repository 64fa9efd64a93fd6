"""Finished cells, kept by content, so that a killed run resumes where it stopped."""

import hashlib
import json
import os
import platform
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import hmmar_core
from hmmar_core.engine import Cell, Parameters, Sample, Search, Spec, Starts, arguments, model_file

MAX_BYTES = 512 * 2**20


def cell_key(sample: Sample, spec: Spec, search: Search, warm: Parameters | None) -> str:
    """A hash of everything that a cell's outcome depends on."""
    settings = (
        spec,
        search,
        sample.hold_back,
        sample.exog_names,
        sample.driver_names,
        [model and arguments.to_document(model) for model in (warm, search.warm_start)],
    )
    digest = hashlib.sha256(f"{_code_version()} {len(sample.values)} {settings}".encode())
    exposures = [part.exposure for part in sample.parts.values() if part.exposure is not None]
    for array in (sample.values, sample.covariates, sample.driving, sample.bounds, *exposures):
        digest.update(array.tobytes())
    return digest.hexdigest()


def batch_key(keys: Iterable[str]) -> str:
    return hashlib.sha256(" ".join([_code_version(), *keys]).encode()).hexdigest()


def pack(grids: Sequence[Sequence[Cell]]) -> bytes:
    """The cells of a batch of series, as one entry."""
    return zlib.compress(json.dumps([list(map(_encode, cells)) for cells in grids]).encode(), 1)


def unpack(body: bytes) -> list[list[Cell]]:
    return [list(map(_decode, cells)) for cells in json.loads(zlib.decompress(body))]


class CellCache:
    """An entry is a checksum and JSON. It is only a help: no fault of its own stops a run."""

    def __init__(self, folder: Path, max_bytes: int = MAX_BYTES) -> None:
        self.folder, self.max_bytes = folder, max_bytes

    def get(self, key: str) -> Cell | None:
        body = self.read(key)
        return _decode(json.loads(body)) if body else None

    def put(self, key: str, cell: Cell) -> None:
        self.write(key, json.dumps(_encode(cell)).encode())

    def has(self, key: str) -> bool:
        return os.access(self.folder / key, os.R_OK)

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


def _encode(cell: Cell) -> dict[str, Any]:
    lags = cell.spec.lags
    return vars(cell) | {
        "spec": vars(cell.spec) | {"lags": lags and asdict(lags) | {"terms": lags.names}},
        "model": cell.model and arguments.to_document(cell.model),
        "trace": cell.trace.tolist(),
        "starts": [column.tolist() for column in cell.starts],
    }


def _decode(entry: dict[str, Any]) -> Cell:
    columns = zip(entry["starts"], Starts(), strict=True)
    decoded: dict[str, Any] = {
        "spec": Spec(**entry["spec"]),
        "model": entry["model"] and arguments.from_document(entry["model"]),
        "trace": np.array(entry["trace"]),
        "starts": Starts._make(np.array(column, dtype=empty.dtype) for column, empty in columns),
    }
    return Cell(**entry | decoded)
