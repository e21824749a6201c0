"""Saved states. Each save is a subfolder, which counts once it has a whole manifest.

No file is ever overwritten, so a save that stops part way harms nothing. The manifest
is written last, and holds a checksum of every other file and of itself.
"""

import json
import os
import re
import warnings
from hashlib import sha256
from typing import Any, Self
from uuid import uuid4

from sk_flhsions._saving import FORMAT_VERSION, check_version
from sk_flhsions.distributed import _files as files

_SAVE = re.compile(r"state-(\d{8,})-[0-9a-f]{8}")
_MANIFEST, _SETTINGS = "manifest.json", "settings.pickle"


class Save:
    """One subfolder, which holds a file for each shard."""

    def __init__(self, filesystem: Any, root: str, name: str) -> None:
        self.filesystem, self.root, self.name = filesystem, root, name

    @classmethod
    def begin(cls, folder: str | os.PathLike[str], options: dict | None) -> Self:
        """Make a subfolder that is numbered after all others."""
        filesystem, root = files.resolve(folder, options)
        filesystem.makedirs(root, exist_ok=True)
        number = max(_list_saves(filesystem, root).values(), default=0) + 1
        save = cls(filesystem, root, f"state-{number:08}-{uuid4().hex[:8]}")
        filesystem.makedirs(save._path(), exist_ok=True)
        return save

    @classmethod
    def latest(cls, folder: str | os.PathLike[str], options: dict | None) -> Self:
        """Return the last save that was finished."""
        filesystem, root = files.resolve(folder, options)
        torn = ""
        for name in _list_saves(filesystem, root):
            save = cls(filesystem, root, name)
            if save._read_manifest() is not None:
                if torn:
                    advice = "Give the rows since then to update again."
                    warnings.warn(f"{torn[1:]} Opened {name}. {advice}", stacklevel=3)
                return save
            if filesystem.exists(save._path(_MANIFEST)):
                torn += f" {save._path(_MANIFEST)} is empty, cut short or not JSON."
        raise FileNotFoundError(
            f"{os.fspath(folder)!r} holds no finished save of a DaskForecaster.{torn}"
        )

    def write(self, number: int, shard: bytes) -> tuple[int, str]:
        """Write one shard, and return its size and checksum."""
        self._publish(_shard_name(number), shard)
        return len(shard), _checksum(shard)

    def read(self, number: int, checksum: str | None = None) -> bytes:
        """Read one shard, and check it if it has a checksum."""
        try:
            return self._read(_shard_name(number), checksum)
        except FileNotFoundError:
            raise FileNotFoundError(
                f"The shard {self._path(_shard_name(number))} is gone, or this worker "
                "cannot see it. A folder keeps only its last two saves: load it again."
            ) from None

    def finish(self, settings: bytes, sizes: list[int], checksums: list[str]) -> None:
        """Make this the latest save, and remove all others but the one before it."""
        if name := self._find_misfit(sizes):
            raise OSError(
                f"{self._path(name)} is missing or damaged. "
                "Save to a folder that all machines share."
            )
        self._publish(_SETTINGS, settings)
        manifest = {
            "format_version": FORMAT_VERSION,
            "shard_sizes": sizes,
            "shard_checksums": checksums,
            "settings_checksum": _checksum(settings),
        }
        manifest["checksum"] = _checksum(_encoded(manifest))
        self._publish(_MANIFEST, _encoded(manifest))
        # The one before stays, for lazy results and other jobs that still read it.
        older, spared = self._older(), self._previous()
        for save in older:
            if save.name != spared:
                files.remove(self.filesystem, save._path())

    def open(self) -> tuple[int, bytes, list[str | None]]:
        """Return the format version, the settings and the shards' checksums."""
        manifest = self._read_manifest() or {}
        own = manifest.pop("checksum", None)
        version = manifest.get("format_version")
        if own is not None and own != _checksum(_encoded(manifest)):
            raise self._damaged(_MANIFEST)
        if isinstance(version, int):
            check_version(self._path(), version)
        # Only the first format, which has no checksums, may lack one.
        if own is None and (version != 1 or "shard_sizes" not in manifest):
            raise self._damaged(_MANIFEST)
        sizes = manifest["shard_sizes"]
        if name := self._find_misfit(sizes):
            raise self._damaged(name)
        return (
            manifest["format_version"],
            self._read(_SETTINGS, manifest.get("settings_checksum")),
            manifest.get("shard_checksums", [None] * len(sizes)),
        )

    def _path(self, *names: str) -> str:
        return "/".join([self.root, self.name, *names])

    def _publish(self, name: str, content: bytes) -> None:
        files.write(self.filesystem, self._path(name), content)

    def _read(self, name: str, checksum: str | None) -> bytes:
        content = self.filesystem.cat_file(self._path(name))
        if checksum not in (None, _checksum(content)):
            raise self._damaged(name)
        return content

    def _read_manifest(self) -> dict[str, Any] | None:
        """Return the manifest, unless it was never written to its end."""
        try:
            manifest = json.loads(self.filesystem.cat_file(self._path(_MANIFEST)))
        except (FileNotFoundError, ValueError):
            return None
        return manifest if isinstance(manifest, dict) else None

    def _find_misfit(self, sizes: list[int]) -> str | None:
        """Return the name of a shard that is missing or of another size."""
        found = files.list_sizes(self.filesystem, self._path())
        wanted = ((_shard_name(number), size) for number, size in enumerate(sizes))
        return next((name for name, size in wanted if found.get(name) != size), None)

    def _older(self) -> list["Save"]:
        names = list(_list_saves(self.filesystem, self.root))
        older = names[names.index(self.name) + 1 :]
        return [Save(self.filesystem, self.root, name) for name in older]

    def _previous(self) -> str | None:
        return next((s.name for s in self._older() if s._read_manifest()), None)

    def _damaged(self, name: str) -> OSError:
        remedy = "Restore it from a copy, or fit afresh."
        if previous := self._previous():
            remedy = (
                f"Restore it from a copy. Or move {self.name} out of the folder, load "
                f"{previous} in its place, and give the rows since then to update."
            )
        return OSError(f"{self._path(name)} is missing or damaged. {remedy}")


def _checksum(content: bytes) -> str:
    return sha256(content).hexdigest()


def _encoded(manifest: dict[str, Any]) -> bytes:
    return json.dumps(manifest, sort_keys=True).encode()


def _shard_name(number: int) -> str:
    return f"shard-{number:06}.pickle"


def _list_saves(filesystem: Any, root: str) -> dict[str, int]:
    """Return each save's name and number, the latest first."""
    matches = map(_SAVE.fullmatch, files.list_sizes(filesystem, root))
    saves = sorted(((int(m[1]), m[0]) for m in matches if m), reverse=True)
    return {name: number for number, name in saves}
