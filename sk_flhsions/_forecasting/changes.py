"""The changes of trend in a panel's history."""

import math

import numpy as np
import pandas as pd

from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.readings.changes import Changes, find_changes
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.inspection import check_history, replay
from sk_flhsions._forecasting.output import label_keys
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.runs import spans

COLUMNS = "time", "detected", "level_change", "slope_change"
_CYCLES = 2  # of a season, before it is out of the values
_NESTED = 12  # a period so many times the shortest looks like trend, and is not awaited


def changepoints(panel: Panel, execution: Execution) -> pd.DataFrame:
    """Return a row for each change, with a panel's keys as the first columns."""
    check_history(panel, "changepoints")
    batch = Batch(panel)
    past = batch.past_rows()
    batch.states = [batch.blank(series) for series in range(len(batch))]
    parts, rows = replay(batch, past, execution), batch.for_engine(past)
    effects = np.nan_to_num(parts.season + parts.regressors + parts.holidays)
    places = np.flatnonzero(~np.isnan(rows.values))
    found = [Changes(places[:0], places[:0], effects[:0], effects[:0])]
    for one, start, stop in spans(rows.series[places]):
        own = places[start:stop]
        times, y = rows.times[own], rows.values[own]
        wait = _settling(batch.states[one].layout.room.periods)
        settled = int(np.searchsorted(times, times[0] + wait))
        begun, detected, *sizes = find_changes(
            times, y, y - effects[own], parts.age[own], parts.calm[own], settled
        )
        found.append(Changes(own[begun], own[detected], *sizes))
    begun, detected, *sizes = map(np.concatenate, zip(*found, strict=True))
    series = past.series[begun]
    labels = [
        panel.timeline.labels(batch.stamps(series, past.times[which]))
        for which in (begun, detected)
    ]
    columns: dict[object, object] = dict(zip(COLUMNS, (*labels, *sizes), strict=True))
    return pd.DataFrame({**label_keys(batch, series, columns), **columns})


def _settling(periods: tuple[Period, ...]) -> int:
    """Return the steps for which a season could be taken for a change."""
    near = (own.length for own in periods if own.length <= _NESTED * periods[0].length)
    return math.ceil(_CYCLES * max(near, default=0))
