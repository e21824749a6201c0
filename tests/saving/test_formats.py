import gzip
import json
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest

from sk_flhsions import _saving
from sk_flhsions.distributed import DaskForecaster
from tests.saved.make import FIRST, HERE, MODELS, REST, teach, teach_dask

VERSIONS = sorted(int(path.name[7:]) for path in HERE.glob("format_[0-9]"))
RESUME = """
import pickle, runpy, sys
from pathlib import Path
import joblib, sktime.base
make, folder = runpy.run_path(sys.argv[1]), Path(sys.argv[2])
readers = {
    ".pickle": lambda path: pickle.loads(path.read_bytes()),
    ".joblib": joblib.load,
    ".mapped": lambda path: joblib.load(path, mmap_mode="r"),
    ".zip": sktime.base.load,
}
results = {
    path.name: make["teach"](readers[path.suffix](path), make["REST"])
    for path in folder.iterdir()
}
(folder / "results").write_bytes(pickle.dumps(results))
"""


def recorded(version):
    return json.loads((HERE / f"format_{version}" / "expected.json").read_text())


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v in VERSIONS for name in recorded(v)]
)
def test_a_released_format_opens_and_continues(version, name):
    folder = HERE / f"format_{version}"
    if name == "dask":
        result = teach_dask(DaskForecaster.load(folder / name), REST)
    else:
        saved = gzip.decompress((folder / f"{name}.pickle.gz").read_bytes())
        result = teach(pickle.loads(saved), REST)
    np.testing.assert_allclose(result.ravel(), recorded(version)[name], atol=1e-7)


def test_every_way_of_saving_resumes_exactly_in_a_new_process(tmp_path):
    expected = {}
    for name, make in MODELS.items():
        model = make()
        teach(model, FIRST)
        (tmp_path / f"{name}.pickle").write_bytes(pickle.dumps(model))
        joblib.dump(model, tmp_path / f"{name}.joblib")
        joblib.dump(model, tmp_path / f"{name}.mapped")
        if name.startswith("forecaster"):
            model.save(tmp_path / name).close()
        expected[name] = teach(model, REST)
    subprocess.run(
        [sys.executable, "-c", RESUME, HERE / "make.py", tmp_path], check=True
    )
    results = pickle.loads((tmp_path / "results").read_bytes())
    assert len(results) == 3 * len(MODELS) + 4
    for file, result in results.items():
        np.testing.assert_array_equal(result, expected[file.split(".")[0]], file)


@pytest.mark.parametrize("name", ["forecaster", "regressor", "classifier", "game"])
def test_a_newer_format_is_refused(name, monkeypatch):
    model, newer = MODELS[name](), _saving.FORMAT_VERSION + 1
    teach(model, FIRST)
    with monkeypatch.context() as patch:
        patch.setattr(_saving, "FORMAT_VERSION", newer)
        saved = pickle.dumps(model)
    with pytest.raises(ValueError, match=f"format version {newer}.*Upgrade"):
        pickle.loads(saved)
