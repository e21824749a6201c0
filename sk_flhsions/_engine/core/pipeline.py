"""A quicker numba compiler, for code that is only ever absorbed by a kernel.

numba optimises every function and turns it into machine code, then does both again
for the kernel into which it is inlined. Here only the kernel gets either. That rests
on private parts of numba, so a newer version than those tested has its own compiler.
"""

import gc
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED = [(0, 68)]
# Passes for closures and array expressions, which kernels do not have.
_NEEDLESS = {"inline_closure_likes", "nopython_rewrites", "with_lifting"}


class _Unemitted(JITCodeLibrary):
    """Code that stays as it was lowered, and of which the machine gets nothing."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _Optimised(JITCodeLibrary):
    """Code that is optimised once, when all that it calls has been linked in."""

    _optimize_functions = _Unemitted._optimize_functions

    def _optimize_final_module(self) -> None:
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class _KernelCompiler(Compiler):
    library: type[JITCodeLibrary] = _Optimised

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [
            step for step in manager.passes if step[0].name() not in _NEEDLESS
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # numba's many small objects would keep it busy
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _InlineCompiler(_KernelCompiler):
    library = _Unemitted


_IS_TESTED = numba.version_info[:2] in _TESTED
KERNEL_COMPILER = _KernelCompiler if _IS_TESTED else Compiler
INLINE_COMPILER = _InlineCompiler if _IS_TESTED else Compiler
