"""``FLHSIONSForecaster`` and its panel, from format 1."""

from typing import Any

import numpy as np

from sk_flhsions._inputs.calendars import pack_grids
from sk_flhsions._saving.arrays import Arrays
from sk_flhsions._saving.format_1 import stages
from sk_flhsions._saving.format_1.calendars import upgrade_grids, upgrade_timeline
from sk_flhsions._saving.format_1.pools import pool_arrays

_LEARNERS = ("sions", "vaw")  # by the number that the paper's pool held
_RECENT = 64  # rows of each series that were sure to be kept without keep_history


def upgrade(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the saved form of a forecaster, fitted or not."""
    derived = ("_cutoff", "_y_metadata")
    saved = {name: own for name, own in attributes.items() if name not in derived}
    if "_panel" in saved:
        saved["_panel"] = upgrade_panel(saved["_panel"])
        saved["_container"] = dict(vars(saved["_container"]))
    return saved


def upgrade_panel(panel: Any) -> dict[str, Any]:
    """Return an old panel in format 2's form."""
    model, registry, tallies = panel.model, panel.registry, panel.tallies
    timeline = upgrade_timeline(panel.timeline)
    timeline, grids = upgrade_grids(timeline, panel.grids, tallies["vague"])
    spacings, arrays = pack_grids(grids)
    width = 0 if panel.regressors is None else len(panel.regressors)
    arrays |= {name: tallies[name] for name in ("rows", "seen", "cutoff")}
    arrays |= _history(panel.history, len(grids), width) | {"owners": registry.owners}
    arrays |= stages.constant_arrays(model) | stages.state_arrays(model)
    first = model.channels[0]
    for series, pool in enumerate(first.pools.pools if _is_separate(first) else ()):
        arrays |= {f"pools/{series}/{k}": own for k, own in pool_arrays(pool).items()}
    shared = {"bounds": model.bounds, "aggregator": panel.aggregator, "width": width}
    return {
        "blueprint": shared | _experts(first),
        "sp": () if first.seasons is None else tuple(first.seasons.periods.tolist()),
        "keep_history": panel.history.keeps_all,
        "regressors": panel.regressors,
        "keys": registry.keys,
        "columns": registry.columns,
        "timeline": timeline.to_plain(),
        "spacings": spacings,
        "arrays": arrays,
    }


def _is_separate(channel: Any) -> bool:
    """Say whether each series had a pool of its own, which ran from Python."""
    return hasattr(channel.pools, "blank")


def _experts(channel: Any) -> dict[str, Any]:
    """Return the arguments that the experts were fitted with."""
    pools = channel.pools
    if not _is_separate(channel):
        learner = "sions" if pools.recipe["exp_concavity"].any() else "vaw"
        return {"degree": pools.degree, "learner": learner, "theory": False}
    old = vars(pools.blank)
    if "_clock" in old:
        learner = _LEARNERS[old["_learner"]]
        return {"degree": old["_size"] - 1, "learner": learner, "theory": True}
    return {name: old[f"_{name}"] for name in ("degree", "learner", "theory")}


def _history(history: Any, count: int, width: int) -> Arrays:
    """Join the chunks: keys ``series + 1j * step``, and values beside features."""
    empty = np.empty(0, complex), np.empty((0, 1 + width))
    keys, table = map(np.concatenate, zip(empty, *history.chunks, strict=True))
    order = np.argsort(keys)
    series = keys.real[order].astype(np.int64)
    if not history.keeps_all:  # earlier rows may have holes between them
        is_recent = (
            np.searchsorted(series, series, "right") - np.arange(len(series)) <= _RECENT
        )
        order, series = order[is_recent], series[is_recent]
    return {
        "history.lengths": np.bincount(series, minlength=count),
        "history.steps": keys.imag[order].astype(np.int64),
        "history.values": table[order, 0],
        "history.features": table[order, 1:],
    }
