"""How the kernel is compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import cgutils, event
from numba.extending import intrinsic

from ..processes import kernel_is_loading
from ..threads import worker_count
from .cache import KernelCache, cache_folders
from .pipeline import Pipeline
from .second_core import TwoCorePipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_UNROLLED = 2, 3, 4  # the numbers of regimes that get code of their own
# Without numba's runtime, passing an array costs no reference counting.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}


def compiled(function: Function, pipeline: type[Pipeline] = Pipeline) -> Function:
    """Compile a function that Python calls, on its first use, and keep it on disk."""
    dispatcher: Any = numba.njit(function, **_OPTIONS | {"pipeline_class": pipeline})
    dispatcher._cache = KernelCache(function)  # noqa: SLF001
    return cast(Function, dispatcher)


def compiled_on_two_cores(function: Function) -> Function:
    """As `compiled`, for the search. Another core meanwhile compiles what will follow it."""
    worth_it = cache_folders().writable is not None and worker_count(None) > 1
    return compiled(function, TwoCorePipeline if worth_it else Pipeline)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls; it is cached within its callers."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def unrolled(function: Function) -> Function:
    """As `inner`, for a function whose last argument is the number of regimes. Each usual number
    gets code of its own with the loops written out, which halves the time of loops so short.
    """
    body = numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)

    # numba compiles the body once, and LLVM pastes it into each branch of this switch.
    @intrinsic
    def switch(typing: Any, *arguments: Any) -> Any:
        kind = types.Dispatcher(body)
        call = typing.resolve_function_type(kind, tuple(map(types.unliteral, arguments)), {})

        def emit(context: Any, builder: Any, _: Any, packed: Any) -> None:
            *others, regimes = cgutils.unpack_tuple(builder, packed[0])
            otherwise, end = builder.append_basic_block(), builder.append_basic_block()
            choice = builder.switch(regimes, otherwise)

            def call_from(branch: Any, count: Any) -> None:
                builder.position_at_end(branch)
                context.get_function(kind, call)(builder, [*others, count])
                builder.branch(end)

            for count in map(regimes.type, _UNROLLED):
                choice.add_case(count, branch := builder.append_basic_block())
                call_from(branch, count)
            call_from(otherwise, regimes)
            builder.position_at_end(end)

        return types.none(types.StarArgTuple(call.args)), emit

    return cast(Function, switch)


def inlined(function: Function) -> Function:
    """Paste a small function into its caller, which is quicker than compiling it apart."""
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


class _Notice(event.Listener):
    """Explains the wait, the first time that the cache cannot serve a kernel function."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith(__package__):
            self.given = True
            logging.getLogger("hmmar.kernel").warning(
                "Compiling hmmar's kernel for this machine. This takes about 10 seconds, %s",
                "and only the first time. `hmmar compile` does it ahead of time."
                if cache_folders().writable
                else "in every run, since no folder can keep it. Set NUMBA_CACHE_DIR to one that "
                "can be written, or run `hmmar compile` when you build the image.",
            )

    def on_end(self, compilation: Any) -> None:
        pass


class _Loading(event.Listener):
    """numba holds a lock, perhaps many times over, while it compiles a function or loads one."""

    def __init__(self) -> None:
        self._holds: list[object] = []

    def on_start(self, hold: Any) -> None:
        self._holds.append(hold)
        kernel_is_loading.set()

    def on_end(self, _: Any) -> None:
        del self._holds[-1:]
        if not self._holds:
            kernel_is_loading.clear()


event.register("numba:compile", _Notice())
event.register("numba:compiler_lock", _Loading())
