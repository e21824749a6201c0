"""Format 2, which release 0.2.0 wrote. Nothing outside this folder knows it.

Only the forecaster's form has changed since. ``panel`` chooses how each series comes
over, and ``names`` lists every array that the format had.
"""

from importlib import import_module
from typing import Any


def upgrade(kind: str, saved: dict[str, Any]) -> dict[str, Any]:
    """Return the present saved form of a model in format 2's."""
    if kind not in ("forecaster", "distributed"):
        return saved
    return import_module(f"{__name__}.{kind}").upgrade(saved)
