"""A quicker numba compiler, for the plain code of kernels.

numba optimises every function and turns it into machine code, then does both again
for the kernel into which it is inlined. Here only the kernel gets either, and passes
that kernels do not need are left out. That rests on private parts of numba, so only
``pipeline.py`` imports it.
"""

import contextlib
import functools
import gc
import operator
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.targetconfig import ConfigStack
from numba.core.types.functions import BaseFunction
from numba.core.untyped_passes import IRProcessing
from numba.extending import intrinsic

# Kernels have no closures or array expressions, and no references to give back.
_NEEDLESS = {
    "inline_closure_likes",
    "nopython_rewrites",
    "with_lifting",
    "ir_legalization",
}


def _chooser(beats: Callable[[Any, Any], Any]) -> Any:
    """Return ``min`` or ``max`` as Python has it: the first unless it is beaten."""

    @intrinsic
    def choose(typing: Any, left: Any, right: Any) -> Any:
        kind = typing.unify_types(left, right)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first, second = (
                context.cast(builder, value, own, kind)
                for value, own in zip(values, signature.args, strict=True)
            )
            compare = context.get_function(beats, types.boolean(kind, kind))
            return builder.select(compare(builder, (second, first)), second, first)

        return kind(left, right), lower

    return choose


_BUILTINS = {min: _chooser(operator.lt), max: _chooser(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _DirectBuiltins(FunctionPass):
    """Emit ``min`` and ``max`` of two numbers in place: numba compiles a function."""

    _name = "sk_flhsions_direct_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                found = state.func_ir._definitions[call.func.name][0]
                if len(call.args) == 2 and isinstance(found, ir.Global):
                    found.value = _BUILTINS.get(found.value, found.value)
        return True


_get_call_type = BaseFunction.get_call_type
_call_types: dict[Any, tuple[Any, Any]] = {}  # a signature and its implementation
_summary: tuple[Any, str] = None, ""  # of the flags last seen


def _flags() -> str:
    """Return the flags, such as fast-math, under which numba is now compiling."""
    global _summary
    if (flags := ConfigStack.top_or_none()) is not _summary[0]:
        _summary = flags, "" if flags is None else flags.summary()
    return _summary[1]


def _remembered_call_type(function: Any, context: Any, args: Any, named: Any) -> Any:
    if named:
        return _get_call_type(function, context, args, named)
    key = function, context, tuple(args), _flags()
    if key not in _call_types:
        signature = _get_call_type(function, context, args, named)
        _call_types[key] = signature, function._impl_keys[signature.args]
    signature, implementation = _call_types[key]
    # numba lowers the implementation that it typed last, which may be a user's.
    function._impl_keys[signature.args] = implementation
    return signature


@contextlib.contextmanager
def _hurried() -> Iterator[None]:
    """Type each distinct call once, and collect no garbage.

    numba holds its global lock meanwhile, so no other compilation sees the change.
    """
    was_collecting, before = gc.isenabled(), BaseFunction.get_call_type
    try:
        gc.disable()
        BaseFunction.get_call_type = _remembered_call_type
        yield
    finally:
        BaseFunction.get_call_type = before
        if was_collecting:
            gc.enable()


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


class _Trimmed(Compiler):
    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [
            step for step in manager.passes if step[0].name() not in _NEEDLESS
        ]
        manager.add_pass_after(_DirectBuiltins, IRProcessing)
        manager.finalize()
        return [manager]

    def compile_into(self, library: type[JITCodeLibrary], function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = library(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        with _hurried():
            result = self.compile_extra(function)
        result.library._ensure_finalized()  # or a callback could fail too late
        return result


class KernelCompiler(Compiler):
    """numba's own compiler, which lets the trimmed one try first."""

    library: type[JITCodeLibrary] = _Optimised

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._trimmed = functools.partial(_Trimmed, *arguments, **named)

    def compile_extra(self, function: Any) -> Any:
        """Compile a function. An error in its source is reported by numba's own."""
        with contextlib.suppress(Exception):
            return self._trimmed().compile_into(self.library, function)
        return super().compile_extra(function)


class InlineCompiler(KernelCompiler):
    """The same, for a function that only kernels call."""

    library = _Unemitted
