"""The baselines, from format 1."""

from typing import Any

from sk_flhsions._saving.arrays import flatten


def upgrade(attributes: dict[str, Any]) -> dict[str, Any]:
    """Gather the counters and the arrays, and leave the arguments."""
    saved = dict(attributes)
    parts: dict[str, Any] = {
        name: saved.pop(name)
        for name in ("_bin", "_experts", "_windows")
        if name in saved
    }
    parts["_progress"] = {
        "rounds": [saved.pop("_rounds", 0)],
        "forecast": [saved.pop("_forecast", 0.0)],
    }
    return saved | {"arrays": flatten({k[1:]: part for k, part in parts.items()})}
