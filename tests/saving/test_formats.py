"""Models of every kind open, in the formats of the past and by every way of saving."""

import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest

from sk_flhsions import FLHSIONSForecaster, _saving
from tests.saved.cases import CASES, Dask, Paused, Series
from tests.saved.make import HERE, case_of, load, saved_files
from tests.saving.helpers import (
    assert_close,
    file_name,
    private_names,
    recorded,
    resume,
)

FILES = [
    pytest.param(version, path, id=f"{version}-{path.name}")
    for version in range(1, _saving.FORMAT_VERSION + 1)
    for path in saved_files(version)
]
FORECASTERS = [
    f for f in FILES if type(CASES[case_of(f.values[1])]) in (Series, Paused)
]
RESUME = """
import pickle, sys
from pathlib import Path
import joblib, sktime.base
from tests.saved.cases import CASES
readers = {
    ".pickle": lambda path: pickle.loads(path.read_bytes()),
    ".joblib": joblib.load,
    ".mapped": lambda path: joblib.load(path, mmap_mode="r"),
    ".zip": sktime.base.load,
}
folder, results = Path(sys.argv[1]), {}
for path in folder.iterdir():
    case = CASES[path.stem]
    results[path.name] = case.ask(case.teach(readers[path.suffix](path), case.rest))
(folder / "results").write_bytes(pickle.dumps(results))
"""


@pytest.mark.parametrize("path", saved_files(_saving.FORMAT_VERSION), ids=file_name)
def test_a_saved_model_predicts_as_it_did_and_goes_on_learning(path):
    expected = recorded(_saving.FORMAT_VERSION, path)
    loaded, continued = resume(path)
    assert_close(loaded, expected["loaded"])
    assert_close(continued, expected["continued"])


def test_every_case_is_saved_in_the_present_format():
    assert set(map(case_of, saved_files(_saving.FORMAT_VERSION))) == CASES.keys()


@pytest.mark.parametrize(("version", "path"), FORECASTERS)
def test_a_saved_forecaster_keeps_its_arguments_cutoff_and_history(version, path):
    case = CASES[case_of(path)]
    model, fresh = load(path), case.trained()
    assert model.get_params() == fresh.get_params()
    assert [k for k in vars(model) if k in fresh.get_params(False)] == [
        k for k in vars(fresh) if k in fresh.get_params(False)
    ]
    assert model.get_config() == fresh.get_config()
    assert model.cutoff.equals(fresh.cutoff)
    intervals = model.predict_interval(2, case.features)
    assert intervals.index.equals(fresh.predict(2, case.features).index)
    assert (intervals.iloc[:, 0] <= intervals.iloc[:, 1]).all()
    if model.keep_history:
        rows, expected = (own.components()["y"] for own in (model, fresh))
        assert rows.index.tolist() == expected.index.tolist()
        assert_close(rows, expected)


def test_every_way_of_saving_resumes_exactly_in_a_new_process(tmp_path):
    expected = {}
    for name, case in CASES.items():
        if isinstance(case, Dask):
            continue
        model = case.trained()
        assert not private_names(model), name
        (tmp_path / f"{name}.pickle").write_bytes(pickle.dumps(model))
        joblib.dump(model, tmp_path / f"{name}.joblib")
        joblib.dump(model, tmp_path / f"{name}.mapped")
        if isinstance(model, FLHSIONSForecaster):
            model.save(tmp_path / name).close()
        expected[name] = case.ask(case.teach(model, case.rest))
    files = {path.name for path in tmp_path.iterdir()}
    command = [sys.executable, "-c", RESUME, tmp_path]
    subprocess.run(command, cwd=HERE.parents[1], check=True)
    results = pickle.loads((tmp_path / "results").read_bytes())
    assert results.keys() == files
    for file, result in results.items():
        np.testing.assert_array_equal(result, expected[file.split(".")[0]], file)


@pytest.mark.parametrize(
    "name", ["forecaster", "regressor", "classifier", "game", "ogd"]
)
def test_a_newer_format_is_refused(name, monkeypatch):
    model, newer = CASES[name].trained(), _saving.FORMAT_VERSION + 1
    with monkeypatch.context() as patch:
        patch.setattr(_saving, "FORMAT_VERSION", newer)
        saved = pickle.dumps(model)
    with pytest.raises(ValueError, match=f"format version {newer}.*Upgrade"):
        pickle.loads(saved)
