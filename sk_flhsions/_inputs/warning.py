"""Warnings that point at the caller, however deep they arise."""

import sys
import warnings
from typing import Any


def warn(message: str) -> None:
    """Warn at the line that called this library."""
    frame: Any = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("sk_flhsions."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
