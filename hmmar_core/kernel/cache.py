"""Where the machine code is kept, and how."""

import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from ..limits import MAX_REGIMES


class Folders(NamedTuple):
    readable: list[Path]
    writable: Path | None


@cache
def cache_folders() -> Folders:
    """The first place that can be written, and all that can only be read, as in an image.

    Any change to the kernel changes their name, since a function holds the code of those it calls.
    """
    kernel = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(kernel.glob("*.py")))
    sources += str(MAX_REGIMES).encode()  # the one constant that the kernel takes from outside
    name = f"kernel-{numba.__version__}-{hashlib.sha256(sources).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    readable = []
    writable = None
    for place in filter(None, (config.CACHE_DIR, kernel / "__pycache__", f"{user_cache}/hmmar")):
        folder = Path(place, name)
        try:
            if writable is None:
                folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            readable.append(folder)
        else:
            writable = writable or folder
    return Folders([writable, *readable] if writable else readable, writable)


class KernelCache(NullCache):
    """Takes the place of numba's cache, which ignores a folder that it cannot write to.

    Each signature has a file, named by its hash. So there is no index, which two processes that
    compile at once could spoil, and no path or time stamp, which copying would change.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in cache_folders().readable:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                payload = pickle.loads((folder / name).read_bytes())
                return CompileResult._rebuild(context, *payload)  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if (folder := cache_folders().writable) is None:
            return
        draft = folder / f".{uuid.uuid4().hex}.draft"
        with suppress(OSError):  # such as a full disk
            try:
                draft.write_bytes(serialize.dumps(result._reduce()))  # noqa: SLF001
                draft.replace(folder / self._file_name(signature, result.codegen))
            finally:
                draft.unlink(missing_ok=True)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = list(map(str, signature)), codegen.magic_tuple(), sys.implementation.cache_tag
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.nbc"
