"""Kernels compile whatever happens to the trimmed compiler, and after Ctrl-C."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.caching import NullCache
from numba.extending import register_jitable

from sk_flhsions._engine.core import jit, pipeline

is_trimmed = pytest.mark.skipif(not pipeline.FOR_KERNELS, reason="an untested numba")

# A kernel and a callback, with lanes and two depths of inlined helpers.
PROGRAM = """
import ctypes, sys
import numba, numpy as np
from sk_flhsions._engine.core import jit, lanes
from sk_flhsions._engine.core.blend import softmin

@jit.kernel
def weigh(x):
    lanes.store(x, softmin(lanes.load(x)))
    return max(x[0], 0.01)

def share(x):
    return lanes.lane(softmin(lanes.repeat(x)), 0)

def check():
    expected = 1 / np.exp(-np.arange(8)).sum()
    assert np.isclose(weigh(np.arange(8.0)), expected)
    address = jit.compiled_address(share, numba.float64(numba.float64))
    assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(3) == 0.125

def compilers():
    return {type(own.library).__name__ for own in weigh.overloads.values()}
"""
TRIMMED = "sk_flhsions._engine.core.trimmed"
BREAK = f"import {TRIMMED} as trimmed; trimmed."


def run(source, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", source]
    subprocess.run(command, env=environment, check=True, timeout=300)


@is_trimmed
@pytest.mark.parametrize(
    ("before", "library"),
    [
        ("", "_Optimised"),
        ("import numba.core.untyped_passes as p; del p.IRProcessing", "JITCodeLibrary"),
        (BREAK + "_Optimised._optimize_final_module = None", "JITCodeLibrary"),
        (BREAK + "_Unemitted._optimize_final_module = None", "_Optimised"),
        (BREAK + "_get_call_type = None", "JITCodeLibrary"),
    ],
    ids=["sound", "import", "kernels", "helpers", "typing"],
)
def test_numbas_own_compiler_takes_over_from_a_broken_one(before, library, tmp_path):
    run(
        f"{before}\n{PROGRAM}\ncheck()\nassert compilers() == {{{library!r}}}", tmp_path
    )


def test_an_untested_numba_has_no_private_part_imported(tmp_path):
    before = "import numba; numba.version_info = (0, 999, 0)"
    run(
        f"{before}\n{PROGRAM}\ncheck()\nassert {TRIMMED!r} not in sys.modules", tmp_path
    )


def test_an_error_in_a_kernel_is_reported():
    with pytest.raises(numba.TypingError, match="no_such_field"):
        jit.kernel(lambda x: x.no_such_field)(1.0)


def test_a_users_fast_math_stays_out_of_kernels(monkeypatch):
    monkeypatch.setattr(jit, "cache_for", lambda function: NullCache())

    @register_jitable  # as numba's own functions do, it inherits its caller's flags
    def is_gap(x):
        return x != x

    assert jit.kernel(lambda x: is_gap(x))(np.nan)
    assert not numba.njit(fastmath=True)(lambda x: is_gap(x))(np.nan)
    assert jit.kernel(lambda x: is_gap(x))(np.nan)


# A real signal, sent when one of numba's modules has made some of its registrations.
CTRL_C = """
import signal, time
from numba.core import pythonapi

class Interrupting(dict):
    def __setitem__(self, key, value):
        super().__setitem__(key, value)
        if len(self) == size + 1:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.5)

signal.signal(signal.SIGINT, signal.default_int_handler)
size = len(pythonapi._boxers.functions)
pythonapi._boxers.functions = Interrupting(pythonapi._boxers.functions)
try:
    {first}
except KeyboardInterrupt:
    check()
else:
    raise AssertionError("not interrupted")
"""


@pytest.mark.parametrize(
    "first",
    ["weigh(np.zeros(8))", "jit.compiled_address(share, numba.float64(numba.float64))"],
    ids=["kernel", "callback"],
)
def test_the_call_after_ctrl_c_works(first, tmp_path):
    run(PROGRAM + CTRL_C.format(first=first), tmp_path)
