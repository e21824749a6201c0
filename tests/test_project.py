"""The manual builds, it states the real limits, and imports point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from sk_flhsions import _limits

ROOT = Path(__file__).parents[1]
ALGORITHM = {"online", "losses", "learners", "aggregators"}
SHARED = {"_checks", "_extras", "_limits", "_saving", "_typing"}
BELOW_ENGINE = ALGORITHM | SHARED
ALLOWED = {
    **dict.fromkeys(SHARED, SHARED),
    **dict.fromkeys(ALGORITHM, ALGORITHM | SHARED),
    "_engine/core": BELOW_ENGINE | {"_engine/core"},
    "_engine/paper": BELOW_ENGINE | {"_engine/core", "_engine/paper"},
    **{
        f"_engine/{name}": BELOW_ENGINE
        | {"_engine/core", "_engine/paper", f"_engine/{name}"}
        for name in ("forecast", "regression")
    },
    "_engine/readings": BELOW_ENGINE
    | {"_engine/core", "_engine/forecast", "_engine/readings"},
    "_inputs": BELOW_ENGINE | {"_engine", "_inputs"},
    "_forecasting": BELOW_ENGINE | {"_engine", "_inputs", "_forecasting"},
    # A migration makes the present saved form, which has the calendars' own part.
    "_saving/format_1": SHARED | {"_inputs"},
    # This one also runs the engine, to relearn a history.
    "_saving/format_2": SHARED | {"_engine", "_inputs", "_forecasting"},
}
WITH_TABLES = {"_inputs", "_forecasting", "_saving/format_1"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", sorted(ALLOWED))
def test_imports_point_down(layer):
    package = ROOT / "sk_flhsions"
    paths = [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/**/*.py")]
    inner = [package / name for name in ALLOWED if name.startswith(f"{layer}/")]
    paths = [path for path in paths if path.parent not in inner]
    assert paths
    for path in paths:
        for top, *rest in imports(path):
            if top == "sk_flhsions":
                assert {rest[0], "/".join(rest[:2])} & ALLOWED[layer], (path, rest)
            elif layer not in WITH_TABLES:
                assert top not in ("pandas", "sktime", "sklearn"), path


def test_every_private_folder_has_its_place():
    package = ROOT / "sk_flhsions"
    files = [*package.glob("_*/__init__.py"), *package.glob("_engine/*/__init__.py")]
    folders = {path.parent.relative_to(package).as_posix() for path in files}
    assert folders - {"_engine"} <= ALLOWED.keys()


@pytest.mark.parametrize(
    ("row", "limit"),
    [
        ("Horizon", _limits.MAX_HORIZON),
        ("Seasonal period", _limits.MAX_PERIOD),
        ("`degree`", _limits.MAX_DEGREE),
        ("two rows", _limits.MAX_GAP),
        ('"flh"`', _limits.MAX_FLH_LENGTH),
        ("at its peak", _limits.MAX_RESULT_BYTES // 2**30),
        ("one call changes", _limits.MAX_PANEL_BYTES // 2**30),
        ("`X`", _limits.MAX_REGRESSORS),
    ],
)
def test_the_manual_states_the_limit(row, limit):
    assert f"{row} | {limit:,} " in (ROOT / "docs" / "limits.md").read_text()


def test_the_manual_builds_without_warnings(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-qW", "--keep-going", "docs", tmp_path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "backtest" in (tmp_path / "api.html").read_text()
