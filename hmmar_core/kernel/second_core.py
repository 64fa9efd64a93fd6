"""Compiling on a second core.

numba compiles one thing at a time. So while this process compiles the search, which takes longest,
another compiles what the job will need next, and leaves it in the cache. After a race in single
precision, that is the same function in double. Otherwise it is the small functions that follow.
"""

from typing import Any

from numba import types

from ..interpreter import start_python
from .cache import cache_folder
from .pipeline import Pipeline

_PROGRAM = """
import importlib, logging
logging.disable()
module, name, signature = request
function = getattr(importlib.import_module(module), name)
function.compile(signature) if signature else function()
"""
_SMALL_FUNCTIONS = "hmmar_core.api.compiling", "all_but_the_search", None

_Request = tuple[str, str, tuple[Any, ...] | None]  # a module, a function in it, and a signature


class TwoCorePipeline(Pipeline):
    def compile_extra(self, function: Any) -> Any:
        wanted = _next_after(function, tuple(self.state.args))
        # If that process fails, nothing is lost: this one compiles the code when it needs it.
        other = start_python(_PROGRAM, wanted) if wanted else None
        if other is None:
            return super().compile_extra(function)
        try:
            result = super().compile_extra(function)
            other.wait()  # or both might write the cache's index at once
            return result
        finally:
            other.kill()
            other.wait()


def _next_after(function: Any, signature: tuple[Any, ...]) -> _Request | None:
    if (doubles := tuple(map(_in_doubles, signature))) != signature:
        return function.__module__, function.__name__, doubles
    folder = cache_folder()
    has_forecast_before = folder and any(folder.rglob("walk.*"))
    return None if has_forecast_before else _SMALL_FUNCTIONS


def _in_doubles(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types(list(map(_in_doubles, kind)), kind.instance_class)
    if isinstance(kind, types.Array) and kind.dtype == types.float32:
        return kind.copy(dtype=types.float64)
    return kind
