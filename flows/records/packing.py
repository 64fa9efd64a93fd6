"""How a lean run's artefacts are stored: text is compressed, and the model is kept just once."""

import gzip
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from hmmar_core import InputError

from .spool import Content, Spool

SUFFIX = ".gz"
SERVED_MODEL = "model/artifacts/model.json.gz"  # MLflow's model needs its own copy, so that stays
_TEXT = (".csv", ".json", ".html")
_LEVEL = 4  # higher ones take three times as long, and save a twentieth


def packed(files: Mapping[str, Content]) -> dict[str, Content]:
    stored = {}
    for name, content in files.items():
        path = PurePosixPath(name)
        if path.name == "model.json" and str(path.parent / SERVED_MODEL) in files:
            continue
        if path.suffix in _TEXT and "model" not in path.parts:  # MLflow reads what is in there
            stored[name + SUFFIX] = compressed(content)
        else:
            stored[name] = content
    return stored


def compressed(content: Content) -> Content:
    spool = Spool()
    with gzip.GzipFile("", "wb", _LEVEL, spool.file, mtime=0) as target:
        (content if isinstance(content, Spool) else Spool([content])).copy_to(target)
    return spool


def unpack(path: Path) -> Path:
    """Put the file's plain form beside it, if it is compressed, and return the path of that."""
    if path.suffix != SUFFIX:
        return path
    try:
        with gzip.open(path) as source, path.with_suffix("").open("wb") as target:
            shutil.copyfileobj(source, target)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path.name} is damaged: {error}.") from None
    return path.with_suffix("")


def unpack_folder(folder: Path) -> None:
    """Give it the files that a run which is not lean has."""
    for path in list(folder.rglob(f"*{SUFFIX}")):
        plain = unpack(path)
        if path.relative_to(folder).match(SERVED_MODEL):
            shutil.copy(plain, path.parents[2])


@contextmanager
def unpacked(folder: Path) -> Iterator[Path]:
    """A folder of artefacts as it is, or if it is lean a plain copy."""
    if not any(any(folder.glob(f"{where}summary.json{SUFFIX}")) for where in ("", "*/")):
        yield folder
        return
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(folder, Path(scratch, "artifacts"), copy_function=shutil.copyfile)
        unpack_folder(copy)
        yield copy
