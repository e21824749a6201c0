"""Files on any fsspec file system, by calls that never take a path for a pattern."""

import contextlib
import os
from pathlib import Path
from typing import Any
from uuid import uuid4

from sk_flhsions._extras import import_extra


def resolve(folder: str | os.PathLike[str], options: dict | None) -> tuple[Any, str]:
    """Return the file system of a path or URL, and the folder's path on it."""
    core, path = import_extra("fsspec.core", "dask"), os.fspath(folder)
    if "://" in path:
        return core.url_to_fs(path, **(options or {}))
    filesystem = core.filesystem("file", **(options or {}))  # "::" is no chain here
    return filesystem, filesystem._strip_protocol(path)


def write(filesystem: Any, path: str, content: bytes) -> None:
    """Write a file. On a local disk it appears whole, and outlasts a power cut."""
    folder = path.rpartition("/")[0]
    filesystem.makedirs(folder, exist_ok=True)
    local = import_extra("fsspec.implementations.local", "dask").LocalFileSystem
    if not isinstance(filesystem, local):
        filesystem.pipe_file(path, content)
        return
    draft = Path(folder, f"{uuid4().hex}.draft")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    for parent in Path(path).parents[:3]:  # any of which may be new
        with contextlib.suppress(OSError):  # not every system can sync a folder
            _sync(parent)


def remove(filesystem: Any, folder: str) -> None:
    """Remove a folder of files."""
    for path in filesystem.find(folder):
        with contextlib.suppress(FileNotFoundError):
            filesystem.rm_file(path)
    if filesystem.exists(folder):  # in an object store it goes with its last file
        with contextlib.suppress(OSError):
            filesystem.rmdir(folder)


def list_sizes(filesystem: Any, folder: str) -> dict[str, int]:
    """Return the size of each entry of a folder, by name."""
    filesystem.invalidate_cache()  # other processes write here
    try:
        entries = filesystem.ls(folder, detail=True)
    except FileNotFoundError:
        return {}
    return {e["name"].rstrip("/").rpartition("/")[2]: e["size"] for e in entries}


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
