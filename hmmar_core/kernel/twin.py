"""Compiling on a second core.

A search that races in single precision finishes in double, so it needs its function twice. numba
compiles one thing at a time, so another process compiles the twin and leaves it in the cache.
"""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from numba import types

from .pipeline import Pipeline

_PROGRAM = """
import importlib, logging, pickle, sys
logging.disable()
sys.path[:] = pickle.load(sys.stdin.buffer)
module, name, arguments = pickle.load(sys.stdin.buffer)
getattr(importlib.import_module(module), name).compile(arguments)
"""


class TwinPipeline(Pipeline):
    def compile_extra(self, function: Any) -> Any:
        doubles = tuple(map(_in_doubles, self.state.args))
        other = None if doubles == tuple(self.state.args) else _start(function, doubles)
        if other is None:
            return super().compile_extra(function)
        try:
            result = super().compile_extra(function)
            other.wait()  # or both might write the cache's index at once
            return result
        finally:
            other.kill()
            other.wait()


def _start(function: Any, arguments: tuple[Any, ...]) -> "subprocess.Popen[bytes] | None":
    """If the process fails, nothing is lost: this one compiles the twin when it needs it."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # Python is embedded
        return None
    try:
        with tempfile.TemporaryFile() as request:
            pickle.dump(sys.path, request)
            pickle.dump((function.__module__, function.__name__, arguments), request)
            request.seek(0)
            command, quiet = [sys.executable, "-P", "-c", _PROGRAM], subprocess.DEVNULL
            return subprocess.Popen(command, stdin=request, stdout=quiet, stderr=quiet)
    except OSError:
        return None


def _in_doubles(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types(list(map(_in_doubles, kind)), kind.instance_class)
    if isinstance(kind, types.Array) and kind.dtype == types.float32:
        return kind.copy(dtype=types.float64)
    return kind
