"""The envelope of `model.json`: its version, and one model or many by id."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT_VERSION = 4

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


def pieces(models: Iterable[tuple[str | None, Document]]) -> Iterator[str]:
    """The file's text. A lone model has the id None, and stands at the top level. Of many, each
    has a line.
    """
    before = f'{{"format_version": {FORMAT_VERSION}, "models": {{\n'
    for id, model in models:
        if id is None:
            yield (
                json.dumps({"format_version": FORMAT_VERSION, **model}, indent=1, allow_nan=False)
                + "\n"
            )
            return
        yield f"{before}{json.dumps(id)}: {json.dumps(model, allow_nan=False)}"
        before = ",\n"
    yield "\n}}\n"


def read(path: str | os.PathLike[str]) -> dict[str | None, Document]:
    try:
        body = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not a model file: it is not JSON ({error}).") from error
    check_version(body.pop("format_version", None) if isinstance(body, dict) else None, path)
    models = body.get("models", {None: body})
    if not isinstance(models, dict) or not all(isinstance(m, dict) for m in models.values()):
        raise InputError(f"{path} is not a model file: 'models' must map ids to models.")
    return models


def write_atomically(path: Path, content: bytes) -> None:
    """A reader, or a crash, finds the old file or the new one, and never part of either."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
