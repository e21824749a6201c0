"""A disk cache of compiled code that is never stale and never fatal.

numba's own cache watches only the file that defines a kernel, not those whose
functions and constants the kernel absorbs, and it runs whatever bytes it finds. Here
each compiled signature is one file, in the folder that numba would use. The file opens
with a checksum of the code and of every source that went into it. If that does not
match, or the file cannot be read or written, the function is compiled.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

_TOOLS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
# Parsing the sources in full would add a tenth to the time of a first forecast.
_FROM = re.compile(r"^\s*from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^\s*import ([\w.]+)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_for(function: Callable[..., Any]) -> Any:
    """Return the cache of a function, or one that keeps nothing if it can have none."""
    digest = source_digest(function.__module__)
    if digest is not None:
        with contextlib.suppress(OSError, RuntimeError):  # no writable folder
            return _Cache(function, digest)
    return NullCache()


@functools.cache
def source_digest(module: str) -> bytes | None:
    """Hash a module and all of this package that it imports, directly or not.

    The result is None if the module has no source file, as in a frozen program.
    """
    if _source(module) is None:
        return None
    packages = {module.partition(".")[0], __name__.partition(".")[0]}
    digests, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        is_new = name not in digests and name.partition(".")[0] in packages
        if is_new and (source := _source(name)):
            digests[name], imported = source
            waiting += imported
    return hashlib.sha256(repr((_TOOLS, sorted(digests.items()))).encode()).digest()


@functools.cache
def _source(module: str) -> tuple[str, tuple[str, ...]] | None:
    """Return the hash of a module's file and the names it imports, if it has one."""
    top, *rest = module.split(".")
    for folder in getattr(sys.modules.get(top), "__path__", ()):
        stem = Path(folder, *rest)
        for path, package in [
            (stem / "__init__.py", module),
            (stem.with_suffix(".py"), module.rpartition(".")[0]),
        ]:
            with contextlib.suppress(OSError):
                text = path.read_bytes()
                names = _imported(text.decode(errors="replace"), package)
                return hashlib.sha256(text).hexdigest(), tuple(names)
    return None


def _imported(text: str, package: str) -> Iterator[str]:
    """Yield every name that may be a module which ``text`` imports."""
    yield from _IMPORT.findall(text)
    for origin, names in _FROM.findall(text):
        parent = resolve_name(origin, package)
        yield parent
        yield from (f"{parent}.{name}" for name in re.findall(r"\w+", names))


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], digest: bytes) -> None:
        super().__init__(function)
        name = re.sub("[<>]", "", f"{function.__module__}.{function.__qualname__}")
        self._cache_file = _Files(Path(self.cache_path), name[-80:], digest)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk, or a folder that has gone
            super().save_overload(signature, compiled)


class _Files:
    """The files of one function. A new version of the code replaces the old one."""

    def __init__(self, folder: Path, name: str, digest: bytes) -> None:
        self._folder, self._name, self._digest = folder, name, digest

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(code) if checksum == self._checksum(key, code) else None

    def save(self, key: Any, compiled: Any) -> None:
        code, path = dumps(compiled), self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(self._checksum(key, code) + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}-*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature, processor, (_, closure) = key[:3]
        variant = repr((signature, processor, closure, sys.implementation.cache_tag))
        suffix = hashlib.sha256(variant.encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{suffix}.nbc"

    def _checksum(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(self._digest + repr(key).encode() + code).digest()
