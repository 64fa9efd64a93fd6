"""How the kernel is compiled, and where the machine code is kept."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import config, event

from ..limits import MAX_REGIMES

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime, passing an array costs no reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, on its first use, and keep it on disk."""
    folder = _cache_folder()
    # numba reads this setting as it decorates, so other packages never see the change.
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(function, cache=folder is not None, **_OPTIONS))
    finally:
        config.CACHE_DIR = users_folder


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls; it is cached within its callers."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def unrolled(function: Function) -> Function:
    """As `inner`, for a function whose last argument is the number of regimes. Each usual number
    gets code of its own with the loops written out, which halves the time of loops so short.
    """
    # To numba, a default that the caller leaves alone is a constant.
    two, three, four, other = (
        inner(FunctionType(function.__code__, function.__globals__, argdefs=default))
        for default in ((2,), (3,), (4,), None)
    )

    def choose(*arguments: Any) -> None:
        if arguments[-1] == 2:
            two(*arguments[:-1])
        elif arguments[-1] == 3:
            three(*arguments[:-1])
        elif arguments[-1] == 4:
            four(*arguments[:-1])
        else:
            other(*arguments)

    choose.__qualname__ = f"{function.__qualname__}_unrolled"
    return cast(Function, inner(choose))


def inlined(function: Function) -> Function:
    """Paste a function into its caller. numba optimises a callee again at each level of calls
    above it, so flattening the thin levels halves the time to compile.
    """
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


@cache
def _cache_folder() -> Path | None:
    """The first writable place, under a name that any change to the kernel changes.

    numba checks only a function's own file, and would miss a change to one that it calls. Two
    versions of numba would overwrite each other's files.
    """
    kernel = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(kernel.glob("*.py")))
    sources += str(MAX_REGIMES).encode()  # the one constant that the kernel takes from outside
    name = f"kernel-{numba.__version__}-{hashlib.sha256(sources).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for place in filter(None, (config.CACHE_DIR, kernel / "__pycache__", f"{user_cache}/hmmar")):
        folder = Path(place, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Notice(event.Listener):
    """Explains the wait, the first time that the cache cannot serve a kernel function."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith(__package__):
            self.given = True
            logging.getLogger("hmmar").warning(
                "Compiling hmmar's kernel for this machine. This takes some seconds, once."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
