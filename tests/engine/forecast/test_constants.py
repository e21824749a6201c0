import runpy
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import tune
from sk_flhsions._engine.forecast.constants import MODULES, defaults
from sk_flhsions._engine.forecast.runtime.tuning import leaves


def test_every_tuned_value_lies_in_its_range():
    tuned = tune.tuned()
    assert tuned
    assert not {
        k: own for k, own in tuned.items() if not own.low <= own.value <= own.high
    }


def test_a_place_in_the_range_gives_back_the_value():
    tuned = tune.tuned()
    places = np.array([tune.to_place(own) for own in tuned.values()])
    expected = {path: own.value for path, own in tuned.items()}
    assert tune.to_values(tuned, places) == pytest.approx(expected)


def test_written_values_are_read_back_and_the_others_stay(tmp_path, monkeypatch):
    copies = {
        name: SimpleNamespace(
            __file__=shutil.copy(own.__file__, tmp_path / f"{name}.py"),
            CONSTANTS=own.CONSTANTS,
        )
        for name, own in MODULES.items()
    }
    monkeypatch.setattr(tune, "MODULES", copies)
    paths = enumerate(tune.tuned())
    values = {path: (-1) ** k * k / 10 for k, path in paths if k % 3}
    tune.write(values)
    found = {
        path: float(leaf)
        for name, own in copies.items()
        for path, leaf in leaves(runpy.run_path(own.__file__)["CONSTANTS"], name)
    }
    assert found == defaults() | values
