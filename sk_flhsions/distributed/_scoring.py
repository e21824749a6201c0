"""The sums behind a backtest's scores, for a table and data that are on Dask."""

import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting import scores
from sk_flhsions.distributed import _graphs as graphs
from sk_flhsions.distributed import _routing as routing
from sk_flhsions.distributed._forecaster import DaskForecaster
from sk_flhsions.distributed._shards import Tasks
from sk_flhsions.forecaster import FLHSIONSForecaster

_SHARD = "__shard__"


def is_on_dask(table: Any) -> bool:
    """Say whether ``table`` is a Dask DataFrame, without importing Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(table, module.DataFrame)


def add_up_on_dask(table: Any, data: Any, by: list[Any]) -> pd.DataFrame:
    """Bring each series' forecasts to its rows, and gather the sums of every shard."""
    keys, time, target, _ = scores.Columns.of(table.columns)
    names = {"id_col": keys, "time_col": time, "target_col": target}
    tasks = DaskForecaster(FLHSIONSForecaster(), **names)._plan(data)
    count, parts = tasks.layout.n_shards, graphs.route(tasks, data).to_delayed()

    def address(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(**{_SHARD: routing.find_shards(rows[keys], count)})

    meta = table._meta.assign(**{_SHARD: np.empty(0, np.int64)})
    tables = (
        table.map_partitions(address, meta=meta)
        .set_index(_SHARD, divisions=list(range(count + 1)), shuffle_method="tasks")
        .to_delayed()
    )
    shared, spacings = graphs.survey(tasks, parts)
    task = partial(Tasks.score, by=by, attrs=table._meta.attrs)
    sums = graphs.each(task, "score", shared, parts, spacings, tables)
    found = [own for own in import_extra("dask", "dask").compute(*sums) if len(own)]
    return scores.combine(pd.concat(found)) if found else pd.DataFrame()
