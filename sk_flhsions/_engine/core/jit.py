"""The three ways in which the engine compiles a function."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import sigutils
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from sk_flhsions._engine.core.compile_cache import cache_for, source_digest
from sk_flhsions._engine.core.pipeline import INLINE_COMPILER, KERNEL_COMPILER

Record: TypeAlias = Any  # one element of a structured array, its fields as attributes
_Function = TypeVar("_Function", bound=Callable[..., Any])

# No fast-math flag is set, so NaN and infinity keep their meaning. Compiled code
# allocates nothing, which lets it drop reference counting on every array view.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_NEEDS_JIT = (
    "This part of sk_flhsions cannot run with NUMBA_DISABLE_JIT set: it uses vector "
    "instructions and records that exist only in compiled code. Unset "
    "NUMBA_DISABLE_JIT and start Python again."
)

_callbacks: dict[tuple[Any, Any], Any] = {}  # an address is valid while its owner lives
_compiling = threading.RLock()


def kernel(function: _Function) -> _Function:
    """Compile an entry point on first call, cached on disk, with the GIL released."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    compiled = numba.njit(nogil=True, pipeline_class=KERNEL_COMPILER, **_OPTIONS)(
        function
    )
    compiled._cache = cache_for(function)
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """Make a function callable from kernels, which absorb its code."""
    source_digest(function.__module__)  # now, before an upgrade can replace the files
    register_jitable(
        forceinline=True,
        no_cfunc_wrapper=True,
        pipeline_class=INLINE_COMPILER,
        **_OPTIONS,
    )(function)
    return function


def compiled_address(function: Callable[..., Any], signature: Any) -> int:
    """Return the address of a plain function, compiled as a C callback on first use.

    The address holds for the life of this process and in no other, so kernels take
    it as an argument and it is never saved.
    """
    key = function, signature
    if key not in _callbacks:
        with _compiling:
            if key not in _callbacks:
                _callbacks[key] = _callback(function, signature)
    return int(_callbacks[key].address)


def _callback(function: Callable[..., Any], signature: Any) -> Any:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(_NEEDS_JIT)
    types = sigutils.normalize_signature(signature)
    callback = CFunc(
        function,
        types,
        locals={},
        options=dict(_OPTIONS),
        pipeline_class=KERNEL_COMPILER,
    )
    callback._cache = cache_for(function)
    callback.compile()
    return callback


def _interpreted(function: _Function) -> _Function:
    """Run a kernel as Python, and name the cause if it is one that cannot."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(*arguments)
        except (ArithmeticError, AttributeError, NotImplementedError, TypeError) as e:
            raise RuntimeError(_NEEDS_JIT) from e

    return cast(_Function, run)
