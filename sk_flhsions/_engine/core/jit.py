"""The two ways in which the engine compiles a function."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import register_jitable

Record: TypeAlias = Any  # one element of a structured array, its fields as attributes
_Function = TypeVar("_Function", bound=Callable[..., Any])

# No fast-math flag is set, so NaN and infinity keep their meaning. Compiled code
# allocates nothing, which lets it drop reference counting on every array view.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: _Function) -> _Function:
    """Compile an entry point on first call, cached on disk, with the GIL released."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable folder for the cache
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """Make a function callable from kernels, which absorb its code."""
    register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function
