"""A folder of saves, with bytes standing in for the shards."""

import json
import os
import shutil
from pathlib import Path

import pytest

from sk_flhsions.distributed._store import Save

pytest.importorskip("fsspec")


def save(folder, text):
    store = Save.begin(folder, None)
    written = [store.write(n, f"{text} {n}".encode()) for n in range(2)]
    store.finish(text.encode(), *map(list, zip(*written, strict=True)))
    return Path(store.root, store.name)


def load(folder):
    store = Save.latest(folder, None)
    _, settings, checksums = store.open()
    shards = [store.read(*own) for own in enumerate(checksums)]
    assert shards == [b"%s %d" % (settings, n) for n in range(2)]
    return settings.decode()


@pytest.mark.parametrize("name", ["shard-000001.pickle", "settings.pickle"])
def test_a_changed_bit_is_refused_and_the_remedy_works(tmp_path, name):
    folder = tmp_path / "state"
    save(folder, "old")
    path = save(folder, "new") / name
    path.write_bytes(b"o" + path.read_bytes()[1:])
    with pytest.raises(OSError, match=f"{name} is .*damaged.*move {path.parent.name}"):
        load(folder)
    shutil.move(path.parent, tmp_path)
    assert load(folder) == "old"


def test_no_changed_bit_of_a_manifest_goes_unnoticed(tmp_path):
    path = save(tmp_path, "only") / "manifest.json"
    whole = path.read_bytes()
    for place in range(len(whole)):
        changed = bytes([whole[place] ^ (1 << place % 8)])
        path.write_bytes(whole[:place] + changed + whole[place + 1 :])
        with pytest.raises(OSError, match=r"manifest\.json") as error:
            load(tmp_path)
        assert "move" not in str(error.value)  # there is no other save to go back to


@pytest.mark.parametrize("left", [b"", b'{"format_version": 2, "sha', b"\0" * 200])
def test_a_torn_manifest_falls_back_to_the_last_whole_save(tmp_path, left):
    old = save(tmp_path, "old")
    (save(tmp_path, "torn") / "manifest.json").write_bytes(left)
    with pytest.warns(UserWarning, match=rf"manifest\.json is empty.*{old.name}"):
        assert load(tmp_path) == "old"
    new = save(tmp_path, "new")
    assert sorted(tmp_path.iterdir()) == [old, new]


def test_a_manifest_that_an_editor_saved_again_still_counts(tmp_path):
    path = save(tmp_path, "only") / "manifest.json"
    reordered = dict(reversed(json.loads(path.read_text()).items()))
    path.write_text(json.dumps(reordered, indent=2), "utf-8-sig", newline="\r\n")
    assert load(tmp_path) == "only"


def test_every_file_is_synced_before_the_manifest_appears(tmp_path, monkeypatch):
    synced = set()

    def note(descriptor):
        if not list(tmp_path.glob("*/manifest.json")):
            synced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", note)
    folder = save(tmp_path, "only")
    assert {p.stat().st_ino for p in [tmp_path, folder, *folder.iterdir()]} <= synced


@pytest.mark.parametrize("scheme", ["", "memory://"])
@pytest.mark.parametrize("name", ["state[eu]", "stat*", "state?", "state{e,u}"])
def test_a_path_is_never_a_pattern(tmp_path, scheme, name):
    folder, neighbour = (f"{scheme}{tmp_path}/{own}" for own in (name, "statee"))
    first = save(folder, "first")
    filesystem = Save.latest(folder, None).filesystem
    twin = f"{neighbour}/{first.name}/kept"
    filesystem.makedirs(twin.rpartition("/")[0])
    filesystem.pipe_file(twin, b"")
    for text in ("second", "third"):
        save(folder, text)
    assert load(folder) == "third"
    assert len(filesystem.ls(folder)) == 2
    assert filesystem.exists(twin)


def test_a_local_path_is_not_a_chain_of_file_systems(tmp_path):
    assert save(tmp_path / "zip::eu", "only").is_relative_to(tmp_path / "zip::eu")
