"""The envelope of `model.json`: its version, and one model or many by id."""

import gzip
import json
import os
import uuid
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT_VERSION = 4
_FIRST_LINE = b'{"format_version": %d, "models": {\n' % FORMAT_VERSION
_TOTALS = b'}, "totals": '  # begins the last line, if there are any
_LAST_LINE = b"}}\n"

Document = dict[str, Any]


def check_version(version: object, what: object) -> None:
    """Refuse what a later hmmar wrote."""
    if type(version) is not int or version < 1:
        raise InputError(f"{what} was not written by hmmar: it has no format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{what} has format_version {version}, and this hmmar reads up to {FORMAT_VERSION}. "
            "Upgrade hmmar."
        )


def lone_text(model: Document) -> str:
    """The file of one model, which stands at its top level."""
    return json.dumps({"format_version": FORMAT_VERSION, **model}, indent=1, allow_nan=False) + "\n"


def lines(
    models: Iterable[tuple[str | None, bytes]], totals: Document | None = None
) -> Iterator[bytes]:
    """The file of many models, from each one's id and JSON. Each has a line."""
    before = _FIRST_LINE
    for id, model in models:
        yield before + json.dumps(id).encode() + b": " + model
        before = b",\n"
    yield b"\n"
    if totals:
        yield _TOTALS + json.dumps(totals, allow_nan=False).encode() + b"}\n"
    else:
        yield _LAST_LINE


def read_lines(path: Path) -> Iterator[tuple[str, bytes]]:
    """The inverse of `lines`. It gives nothing for a file with another layout or format."""
    with path.open("rb") as file:
        if file.readline() != _FIRST_LINE:
            return
        for line in file:
            if line == _LAST_LINE or line.startswith(_TOTALS):
                return
            entry = line.rstrip(b",\n")
            (id,) = json.loads(b"{" + entry + b"}")  # which also shows that it is whole
            yield id, entry[len(json.dumps(id)) + len(": ") :]
    raise ValueError(f"{path.name} is cut short")


def read(path: str | os.PathLike[str]) -> dict[str | None, Document]:
    return read_with_totals(path)[0]


def read_with_totals(
    path: str | os.PathLike[str],
) -> tuple[dict[str | None, Document], Document | None]:
    """The series' models by id, and the section on their totals if there is one."""
    try:
        content = Path(path).read_bytes()
        body = json.loads(gzip.decompress(content) if Path(path).suffix == ".gz" else content)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error}.") from error
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not a model file: it is not JSON ({error}).") from error
    check_version(body.pop("format_version", None) if isinstance(body, dict) else None, path)
    totals = body.pop("totals", None)
    models = body.get("models", {None: body})
    if not isinstance(models, dict) or not all(isinstance(m, dict) for m in models.values()):
        raise InputError(f"{path} is not a model file: 'models' must map ids to models.")
    return models, totals


def write_atomically(path: Path, content: bytes) -> None:
    """A reader, or a crash, finds the old file or the new one, and never part of either."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
