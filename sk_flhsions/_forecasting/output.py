"""Forecasts as the labelled frames that sktime expects."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._forecasting.answers import Asks
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.registry import Registry
from sk_flhsions._inputs.calendars import Grid, Timeline
from sk_flhsions._typing import Floats, Ints

_BLOCK = 64  # steps that are labelled at once, since a slice costs far less


def label_forecasts(
    batch: Batch, asks: Asks, values: Floats, columns: pd.Index | None = None
) -> pd.DataFrame:
    """Return ``values``, which have a row for each ask, by instance and target time.

    Each of the panel's columns gets as many of ``columns`` as ``values`` has. By
    default they are the panel's own.
    """
    registry, stamps = batch.panel.registry, asks.stamps
    if stamps is None:
        stamps = batch.stamps(asks.series, asks.targets)
    series = asks.series if len(batch) == len(registry) else batch.numbers[asks.series]
    instances, stamps, table = registry.spread(series, stamps, values)
    times = batch.panel.timeline.labels(stamps)
    if registry.keys is None and (np.diff(asks.targets[: len(times)]) == 1).all():
        times = _with_frequency(times, batch.panel.timeline.offset(batch.grids[0]))
    index = registry.index(instances, times)
    columns = registry.columns if columns is None else columns
    return pd.DataFrame(table.reshape(len(index), -1), index, columns, copy=False)


def label_steps(panel: Panel, steps: list[int]) -> pd.Index:
    """Return the index that ``label_forecasts`` gives a plain series' steps ahead."""
    timeline, record = panel.timeline, panel.records[0]
    grid, cutoff = record.grid, record.cutoff
    block, place = divmod(cutoff + steps[0], _BLOCK)
    is_run = steps[-1] - steps[0] + 1 == len(steps)
    times = _label_block(timeline, grid, block) if is_run else None
    if times is not None and place + len(steps) <= len(times):
        return times[place : place + len(steps)]
    stamps = [timeline.moment(grid, cutoff + step)[0] for step in steps]
    times = timeline.labels(np.array(stamps, np.int64))
    return _with_frequency(times, timeline.offset(grid)) if is_run else times


@lru_cache(512)
def _label_block(timeline: Timeline, grid: Grid, block: int) -> pd.Index | None:
    """Return the labels of two blocks of steps, unless some break the frequency."""
    steps = np.arange(block * _BLOCK, (block + 2) * _BLOCK)
    try:
        times = timeline.labels(timeline.stamps_at([grid], 0 * steps, steps))
    except (ValueError, OverflowError):
        return None
    frequency = timeline.offset(grid)
    times = _with_frequency(times, frequency)
    return times if frequency is None or times.freq is not None else None


def label_levels(registry: Registry, *levels: Sequence[Any]) -> pd.MultiIndex:
    """Return sktime's columns for quantiles or intervals: y's columns by ``levels``."""
    if registry.keys is None and len(registry.columns) <= _BLOCK:
        return _label_levels(registry, *map(tuple, levels)).copy()
    return _label_levels.__wrapped__(registry, *levels)


@lru_cache(2048)  # since a live loop would spend most of its time here
def _label_levels(registry: Registry, *levels: Any) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([registry.columns.tolist(), *map(list, levels)])


def label_cutoff(panel: Panel) -> pd.Index:
    """Return the latest cutoff as an index of one label, with its frequency."""
    times = panel.timeline.labels(panel.after_cutoff(np.zeros(1, np.int64)))
    grid = panel.records[panel.latest].grid
    times = _with_frequency(times, panel.timeline.offset(grid))
    if grid.odd is None or times.freq is not None:
        return times
    return _with_frequency(times, panel.timeline.rough_offset(grid))


def _with_frequency(times: pd.Index, frequency: Any) -> pd.Index:
    """Set the ``freq`` of ``times``, if they conform to it."""
    if frequency is not None:
        # Near a change of clocks, pandas's refusal need not be a ValueError.
        with suppress(Exception):
            return type(times)(times, freq=frequency)
    return times


def label_keys(
    batch: Batch, series: Ints, taken: Collection[object]
) -> dict[object, pd.Index]:
    """Return the keys of ``series`` as columns, under names that are not ``taken``."""
    keys: dict[object, pd.Index] = {}
    for place, level in enumerate(batch.panel.registry.levels(batch.numbers)):
        is_free = level.name is not None and level.name not in {*keys, *taken}
        keys[level.name if is_free else f"level_{place}"] = level[series]
    return keys
