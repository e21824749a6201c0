"""The anomalies in a panel's history, or in rows that it has yet to learn."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.readings.watch import watch
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import with_features
from sk_flhsions._forecasting.runs import sort_keys, spans
from sk_flhsions._inputs.calendars import find_periods
from sk_flhsions._inputs.table import Table
from sk_flhsions._typing import Floats

COLUMNS = "y", "forecast", "score", "is_anomaly"


def check_history(panel: Panel, name: str = "y") -> None:
    """Refuse to judge a past that was not kept. New rows would go in ``name``."""
    if not panel.setup.keeps_history:
        raise ValueError(
            "The anomalies of the past need the series' history. Fit with "
            f"keep_history=True, or pass the new rows as {name}."
        )


def in_history(panel: Panel, alpha: float, execution: Execution) -> pd.DataFrame:
    """Judge every row that the panel has taken in."""
    check_history(panel)
    batch = Batch(panel)
    rows = batch.past_rows()
    return _label(batch, rows, _judge(batch, rows, execution), alpha)


def in_new_rows(
    panel: Panel, y: Table, X: Table | None, alpha: float, execution: Execution
) -> pd.DataFrame:
    """Judge the rows of ``y`` as they would be in the history, were they learnt."""
    batch, given = admit(panel, y)
    is_old = given.times <= batch.filled[given.series]
    rows = with_features(batch, X, given.select(~is_old))
    batch.check_lengths(rows.observed())
    if batch.setup.keeps_history:
        past = batch.past_rows().observed()
        pairs: Any = zip(past[:4], rows[:4], strict=True)
        rows = Rows(*(np.r_[pair] for pair in pairs))
        rows = rows.select(np.argsort(rows.series, kind="stable"))
    keys, wanted = sort_keys(*rows[:2]), sort_keys(*given[:2])
    places = np.searchsorted(keys, wanted)
    is_found = np.append(keys, np.nan)[places] == wanted
    is_found &= np.append(rows.values, np.nan)[places] == given.values
    _check_old(batch, given.select(is_old & ~is_found & ~np.isnan(given.values)))
    values = np.c_[_judge(batch, rows, execution), [np.nan, np.nan]]
    return _label(batch, given, values[:, np.where(is_found, places, -1)], alpha)


def _check_old(batch: Batch, rows: Rows) -> None:
    if len(rows.series) == 0:
        return
    series, step = rows.series[0], rows.times[0]
    cause = "is not the one that was learnt"
    if not batch.setup.keeps_history:
        cause = "is past, and the forecaster keeps no history"
    raise ValueError(
        f"The value of {batch.describe(series)} at {batch.label(series, step)} "
        f"{cause}. Pass only rows after {batch.label(series, batch.filled[series])}."
    )


def _judge(batch: Batch, rows: Rows, execution: Execution) -> Floats:
    """Return the forecasts and the scores, which are NaN for a row that is not learnt.

    With a history the rows are all of it, and without they follow the states.
    """
    setup, values = batch.setup, np.full((2, len(rows.series)), np.nan)
    rows = batch.for_engine(rows)
    places, rows = np.flatnonzero(~np.isnan(rows.values)), rows.observed()
    with execution.watching(len(places)) as advance:
        for series, start, stop in spans(rows.series):
            own = rows.select(slice(start, stop))
            own = own._replace(series=0 * own.series)
            state, past = batch.states[series], int(batch.rows[series])
            if setup.keeps_history:
                state, past = batch.blank(series), 0
            periods = find_periods(setup.sp, batch.panel.timeline, batch.grids[series])
            season = periods[0].length if periods else 1
            values[:, places[start:stop]] = watch(setup.model, state, own, season, past)
            if advance is not None:
                advance(stop - start)
    return values


def _label(batch: Batch, rows: Rows, values: Floats, alpha: float) -> pd.DataFrame:
    panel, (forecasts, scores) = batch.panel, values
    times = panel.timeline.labels(batch.stamps(rows.series, rows.times))
    keys = panel.registry.levels(batch.numbers[rows.series])
    columns = rows.values, forecasts, scores, scores >= -math.log10(alpha)
    index = pd.MultiIndex.from_arrays([*keys, times]) if keys else times
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), index)
