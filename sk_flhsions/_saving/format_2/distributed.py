"""``DaskForecaster``, from a folder or a pickle of format 2."""

import pickle
from typing import Any

from sk_flhsions._extras import import_extra
from sk_flhsions._saving.format_2.panel import upgrade_panel


def upgrade(saved: dict[str, Any]) -> dict[str, Any]:
    """Return the saved form. Each shard is upgraded on a worker, when it is needed."""
    if (fitted := saved["_fitted"]) is None:
        return saved
    delayed, blank = import_extra("dask", "dask").delayed, fitted["blank"]
    task = delayed(_upgrade_shard, name="flhsions-upgrade", pure=False)
    shared = delayed(blank, pure=False)  # so that the graph holds the library once
    shards = [task(shard, shared) for shard in fitted["shards"]]
    own = {"blank": _upgrade_shard(blank, None), "shards": shards}
    return {**saved, "_fitted": fitted | own}


def _upgrade_shard(shard: bytes, blank: bytes | None) -> bytes:
    """Upgrade a shard. It borrows the library from ``blank``, which alone holds it."""
    old = pickle.loads(shard)
    lent = pickle.loads(blank)["arrays"] if blank else {}
    lent = {name: own for name, own in lent.items() if name.startswith("library.")}
    saved = upgrade_panel(old, old["arrays"] | lent)
    for name in lent:
        del saved["arrays"][name]
    return import_extra("cloudpickle", "dask").dumps(saved, protocol=5)
