"""The ways in which the engine compiles a function.

Under ``NUMBA_DISABLE_JIT=1`` each gives a stand-in from ``plain``.
"""

import functools
import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import sigutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable

from sk_flhsions._engine.core.compile_cache import cache_for, source_digest
from sk_flhsions._engine.core.pipeline import FOR_INLINES, FOR_KERNELS
from sk_flhsions._engine.core.plain.memory import register
from sk_flhsions._engine.core.plain.semantics import as_if_compiled
from sk_flhsions._engine.core.shield import shielded

Record: TypeAlias = Any  # one element of a structured array, its fields as attributes
_Function = TypeVar("_Function", bound=Callable[..., Any])

# No fast-math flag is set, so NaN and infinity keep their meaning. Compiled code
# allocates nothing, which lets it drop reference counting on every array view.
_OPTIONS = {"error_model": "numpy", "_nrt": False}

_callbacks: dict[tuple[Any, Any], Any] = {}  # an address is valid while its owner lives
_compiling = threading.RLock()


def kernel(function: _Function) -> _Function:
    """Compile an entry point on first call, cached on disk, with the GIL released."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    compiled = numba.njit(nogil=True, **FOR_KERNELS, **_OPTIONS)(function)
    compiled._cache = cache_for(function)
    compiled.compile = functools.partial(shielded, compiled.compile)
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """Make a function callable from kernels, which absorb its code."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    source_digest(function.__module__)  # now, before an upgrade can replace the files
    options = FOR_INLINES | _OPTIONS
    register_jitable(forceinline=True, no_cfunc_wrapper=True, **options)(function)
    return function


def primitive(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Do what numba's ``intrinsic`` does, for an operation that ``plain`` also does."""
    return lambda typing: plain if numba.config.DISABLE_JIT else intrinsic(typing)


def compiled_address(function: Callable[..., Any], signature: Any) -> int:
    """Return the address of a plain function, compiled as a C callback on first use.

    The address holds for the life of this process and in no other, so kernels take
    it as an argument and it is never saved.
    """
    key = function, signature
    if key not in _callbacks:
        shielded(_add_callback, key)
    return int(_callbacks[key].address)


def _add_callback(key: tuple[Any, Any]) -> None:
    with _compiling:
        if key not in _callbacks:
            _callbacks[key] = _callback(*key)


def _callback(function: Callable[..., Any], signature: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return SimpleNamespace(address=register(_interpreted(function)))
    types = sigutils.normalize_signature(signature)
    callback = CFunc(function, types, locals={}, options=dict(_OPTIONS), **FOR_KERNELS)
    callback._cache = cache_for(function)
    callback.compile()
    return callback


def _interpreted(function: _Function) -> _Function:
    """Return a function that Python runs with the results of compiled code."""
    translated = functools.cache(lambda: as_if_compiled(function))

    @functools.wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return translated()(*arguments, **named)

    return cast(_Function, run)
