"""Forecasts as the labelled frames that sktime expects."""

from contextlib import suppress

import numpy as np
import pandas as pd

from sk_flhsions._forecasting.panel import Asks, Panel
from sk_flhsions._typing import Floats


def label_forecasts(
    panel: Panel, asks: Asks, values: Floats, columns: pd.Index
) -> pd.DataFrame:
    """Return ``values``, which have a row for each ask, by instance and target time.

    Each of the panel's columns gets as many of ``columns`` as ``values`` has.
    """
    stamps = panel.stamps(asks.series, asks.targets)
    instances, stamps, table = panel.registry.spread(asks.series, stamps, values)
    times = panel.timeline.labels(stamps)
    if panel.registry.keys is None and (np.diff(asks.targets[: len(times)]) == 1).all():
        times = _with_frequency(times, panel, 0)
    index = panel.registry.index(instances, times)
    return pd.DataFrame(table.reshape(len(index), -1), index, columns, copy=False)


def label_cutoff(panel: Panel) -> pd.Index:
    """Return the latest cutoff as an index of one label, with its frequency."""
    series, stamp = panel.latest()
    return _with_frequency(panel.timeline.labels(np.array([stamp])), panel, series)


def _with_frequency(times: pd.Index, panel: Panel, series: int) -> pd.Index:
    """Set the ``freq`` of ``times`` to the series' own, if they conform to it."""
    frequency = panel.timeline.offset(panel.grids[series])
    if frequency is not None:
        # Near a change of clocks, pandas's refusal need not be a ValueError.
        with suppress(Exception):
            return type(times)(times, freq=frequency)
    return times
