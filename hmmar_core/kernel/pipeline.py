"""A shorter way through numba's compiler, for a kernel of many small functions.

numba optimises each function and makes machine code of it, and then does both again inside each
caller, at every level of calls. Here both are done once, for the function that Python calls.

The methods that are overridden are not public. If a release of numba drops them, they are simply
not called, and compiling is slow again.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _CalleeLibrary(JITCodeLibrary):
    """Holds a function's LLVM code as it was written, for its callers to link."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps a copy
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code of these


class _EntryLibrary(JITCodeLibrary):
    """Holds a function that Python calls, with copies of all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        # The hot loops are in lanes already, so LLVM need not look for others to vectorise.
        passes, builder = self._codegen._module_pass_manager(loop_vectorize=False)  # noqa: SLF001
        passes.run(self._final_module, builder)


class Pipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        kind = _CalleeLibrary if self.state.flags.no_cpython_wrapper else _EntryLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects; the garbage collector would add a tenth to its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
