"""Compiling on a second core.

numba compiles one thing at a time. So while this process compiles the search, which takes longest,
another compiles what the job will need next, and leaves it in the cache. After a race in single
precision, that is the same function in double. Otherwise it is the small functions that follow.
"""

import importlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from numba import types

from ..interpreter import Helper, HelperError
from .cache import cache_folders
from .pipeline import Pipeline


class TwoCorePipeline(Pipeline):
    def compile_extra(self, function: Any) -> Any:
        wanted = _next_after(function, tuple(self.state.args))
        helper = None
        # If the helper fails, nothing is lost: this process compiles the code when it needs it.
        with ExitStack() as stack:
            with suppress(HelperError):
                if wanted:
                    helper = Helper()
                    stack.callback(helper.stop)
                    helper.send(wanted)
            result = super().compile_extra(function)
            with suppress(HelperError):
                if helper:
                    helper.result()
            return result


def _next_after(function: Any, signature: tuple[Any, ...]) -> Callable[[], None] | None:
    if (doubles := tuple(map(_in_doubles, signature))) != signature:
        return partial(_compile, function.__module__, function.__name__, doubles)
    has_forecast_before = any(any(folder.glob("walk.*")) for folder in cache_folders().readable)
    return None if has_forecast_before else _compile_small_functions


def _compile(module: str, name: str, signature: tuple[Any, ...]) -> None:
    getattr(importlib.import_module(module), name).compile(signature)


def _compile_small_functions() -> None:
    importlib.import_module("hmmar_core.api.compiling").all_but_the_search()


def _in_doubles(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types(list(map(_in_doubles, kind)), kind.instance_class)
    if isinstance(kind, types.Array) and kind.dtype == types.float32:
        return kind.copy(dtype=types.float64)
    return kind
