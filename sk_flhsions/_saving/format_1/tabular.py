"""The regressor and the classifier, from format 1.

A classifier of more than two classes had a model for each, learnt against the rest. It
keeps them until its next ``fit``.
"""

from typing import Any

import numpy as np

from sk_flhsions._saving.arrays import Arrays, flatten, objects
from sk_flhsions._saving.format_1.pools import pool_arrays

_FIELDS = (
    "learner",
    "aggregator",
    "horizon",
    "degree",
    "intercept",
    "n_features",
    "rank",
)


def upgrade(attributes: dict[str, Any]) -> dict[str, Any]:
    """Replace the old settings and models with a blueprint and arrays."""
    saved = dict(attributes)
    if "_models" not in saved:
        return saved
    models = saved.pop("_models")
    settings = dict(zip(_FIELDS, saved.pop("_settings"), strict=False))
    if "classes_" in saved:
        settings["learner"] = "logistic"
    first = vars(models[0])
    is_single = "bounds" in first
    learner = vars(first["pool"])["_learner"] if is_single else None
    saved["_blueprint"] = {
        "settings": settings,
        "n_models": len(models),
        "learner": None if isinstance(learner, int) else learner,
        "bounds": first.get("bounds"),
    }
    convert = _single_pool if is_single else _self_tuning
    parts = {str(number): convert(vars(model)) for number, model in enumerate(models)}
    return saved | {"_arrays": flatten(parts)}


def _columns(old: Any) -> Arrays:
    fields = {name: old.table[name] for name in old.table.dtype.names}
    return fields | {"count": np.full(len(old.table), old.count)}


def _single_pool(old: dict[str, Any]) -> dict[str, Any]:
    pool = vars(old["pool"])
    if isinstance(pool.get("_experts"), dict):  # a learner object's logits
        experts = objects(pool["_experts"].values())
        arrays = {"mixture": objects([pool["_mixture"]]), "experts": experts}
    else:
        arrays = pool_arrays(old["pool"])
    return {"pool": arrays, "columns": _columns(old["columns"]), "count": old["count"]}


def _self_tuning(old: dict[str, Any]) -> dict[str, Any]:
    """Give the pools' arrays an axis for the one output."""
    columns = _columns(old["columns"])
    limit, gaps = columns["limit"], old["recent"][::-1] - columns["centre"]
    parts = {name: old[name][np.newaxis] for name in ("lives", "experts", "mixture")}
    parts |= {
        "columns": columns,
        "recent": np.clip(gaps, -limit, limit) * columns["unit"],
        "offset": [old["offset"]],
        "pool": old["pool"],
        "lags": old["outlook"][np.newaxis, 1:],
        "snapshots": old["rungs"][np.newaxis],
        "score": old["score"],
        "weights": old["outlook"][:1],
    }
    if old["settings"].horizon is None:  # what it believed counts as having lasted
        departure = old["mixture"] - old["mixture"][:, :1]
        parts["average"] = np.array([[departure, departure]])
    if old["sketch"] is not None:
        parts |= {"sketch": old["sketch"].rows, "basis": old["sketch"].basis}
    return parts
