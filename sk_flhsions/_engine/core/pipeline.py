"""Which compiler kernels get: the one in ``trimmed.py``, or else numba's own.

The former rests on private parts of numba. So it is imported only on a tested version,
and numba's own takes over if the import fails, or for any function that it cannot
compile.
"""

import contextlib
from typing import Any

import numba

_TESTED = [(0, 68)]


def _options() -> tuple[dict[str, Any], dict[str, Any]]:
    if numba.version_info[:2] in _TESTED:
        with contextlib.suppress(Exception):
            from sk_flhsions._engine.core.trimmed import InlineCompiler, KernelCompiler

            return {"pipeline_class": KernelCompiler}, {
                "pipeline_class": InlineCompiler
            }
    return {}, {}


FOR_KERNELS, FOR_INLINES = _options()  # keyword arguments for numba's decorators
