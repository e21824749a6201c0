"""``DaskForecaster``, from a folder or a pickle of format 1."""

import pickle
from typing import Any

import numpy as np

from sk_flhsions._extras import import_extra
from sk_flhsions._saving.format_1.calendars import upgrade_grids, upgrade_timeline
from sk_flhsions._saving.format_1.forecaster import upgrade_panel


def read_settings(settings: bytes, shards: list[Any]) -> dict[str, Any]:
    """Return the attributes of the model whose folder has these files."""
    arguments, tasks, spacing = pickle.loads(settings)
    return {**arguments, "_fitted": (tasks, spacing, shards), "_format_version": 1}


def upgrade(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the saved form. Each shard is upgraded on a worker, when it is needed."""
    if attributes["_fitted"] is None:
        return attributes
    tasks, spacing, shards = attributes["_fitted"]
    timeline = upgrade_timeline(tasks.layout.timeline)
    if spacing is not None:
        grids = np.array([spacing], "i8, i8, i8, i8, i8, ?")
        counted = upgrade_grids(timeline, grids, np.zeros(1, bool))[0]
        spacing = counted.commonest(counted.spacings())
    delayed = import_extra("dask", "dask").delayed
    task = delayed(_upgrade_shard, name="flhsions-upgrade", pure=False)
    fitted = {
        "layout": {**vars(tasks.layout), "timeline": timeline.to_plain()},
        "n_jobs": tasks.n_jobs,
        "blank": _upgrade_shard(tasks.blank),
        "spacing": spacing,
        "shards": list(map(task, shards)),
    }
    return {**attributes, "_fitted": fitted}


def _upgrade_shard(shard: bytes) -> bytes:
    saved = upgrade_panel(pickle.loads(shard))
    return import_extra("cloudpickle", "dask").dumps(saved, protocol=5)
