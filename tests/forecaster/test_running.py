"""Start-up in new processes, with and without a place for the compile cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import sk_flhsions
from sk_flhsions import FLHSIONSForecaster

REPORT = """
import numpy, sk_flhsions
from sk_flhsions._engine.core import jit
from sk_flhsions._engine.forecast.runtime import driver
print(sk_flhsions.FLHSIONSForecaster().fit(numpy.full(5, 7.0)).predict(1).item())
stats = driver.drive.stats
print(len(stats.cache_hits), len(stats.cache_misses), stats.cache_path is None)
print(*{bool(stage.cache_hits) for stage in jit._callbacks.values()})
stages = {function.__module__.rpartition(".")[2] for function, _ in jit._callbacks}
print(len(stages & {"effects", "seasons"}))
"""


def run(folder, environment):
    command = [sys.executable, "-B", "-c", REPORT]
    return subprocess.check_output(
        command, cwd=folder, env=environment, text=True
    ).split()


def test_a_second_process_uses_the_cache_and_compiles_nothing_it_does_not_need():
    FLHSIONSForecaster().fit(np.ones(3))
    package = Path(sk_flhsions.__file__).parent
    assert run(package.parent, os.environ) == ["7.0", "1", "0", "False", "True", "0"]


def test_runs_with_nowhere_to_write(tmp_path):
    # A file where each cache folder would go blocks even a user who may write anywhere.
    package, ignored = tmp_path / "sk_flhsions", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sk_flhsions.__file__).parent, package, ignore=ignored)
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    environment = {**os.environ, "HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)
    assert run(tmp_path, environment) == ["7.0", "0", "1", "True", "False", "0"]
