import ctypes
import errno
import importlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from sk_flhsions._engine.core import compile_cache, jit

SOURCES = {
    "__init__": "",
    "constants": "STEP = 1.0",
    "unrelated": "OTHER = 1.0",
    "helper": """
from sk_flhsions._engine.core.jit import inline
from . import (
    constants,
)
@inline
def shifted(x):
    return x + constants.STEP
""",
    "stage": """
from sk_flhsions._engine.core.jit import kernel
from toy.helper import shifted
@kernel
def run(x):
    return shifted(x)
def plain(x):
    return 2 * shifted(x)
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    yield tmp_path / "toy"
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    compile_cache.source_digest.cache_clear()
    compile_cache._source.cache_clear()


def fresh():
    forget()
    return importlib.import_module("toy.stage")


def value_and_hits():
    run = fresh().run
    return run(1.0), sum(run.stats.cache_hits.values())


def test_only_an_edit_to_an_imported_source_recompiles(toy):
    assert value_and_hits() == (2, 0)
    (toy / "unrelated.py").write_text("OTHER = 2.0")
    assert value_and_hits() == (2, 1)
    (toy / "constants.py").write_text("STEP = 5.0")
    assert value_and_hits() == (6, 0)
    assert len(list(toy.glob("__pycache__/*"))) == 1


def test_an_upgrade_under_a_running_program_leaves_no_stale_code(toy):
    old = fresh()
    (toy / "constants.py").write_text("STEP = 5.0")
    assert old.run(1.0) == 2
    assert value_and_hits() == (6, 0)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-100],
        lambda content: content[:999] + bytes([content[999] ^ 1]) + content[1000:],
    ],
)
def test_a_damaged_file_is_replaced(toy, damage):
    value_and_hits()
    (path,) = toy.glob("__pycache__/*")
    path.write_bytes(damage(path.read_bytes()))
    assert value_and_hits() == (2, 0)
    assert value_and_hits() == (2, 1)


def test_a_full_disk_leaves_no_file(toy, monkeypatch):
    def fail(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    assert value_and_hits() == (2, 0)
    assert not list(toy.glob("__pycache__/*"))


def test_no_writable_folder_is_needed(toy, monkeypatch):
    def fail(*arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "makedirs", fail)
    assert value_and_hits() == (2, 0)


def test_threads_share_one_callback_and_it_is_cached(toy):
    signature = numba.float64(numba.float64)
    for hits in (0, 1):
        plain = fresh().plain
        with ThreadPoolExecutor(4) as pool:
            (address,) = set(
                pool.map(jit.compiled_address, [plain] * 4, [signature] * 4)
            )
        assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(1.0) == 4
        assert jit._callbacks[plain, signature].cache_hits == hits
