"""The argument ``start`` of a backtest: a time, or a position among a series' rows."""

from datetime import date, timedelta
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._checks import check_integer
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.runs import ends, starts
from sk_flhsions._inputs.calendars import Timeline
from sk_flhsions._typing import Ints


def read_start(start: Any, timeline: Timeline) -> Any:
    """Return ``start`` as an int, or as a time that compares with the labels."""
    if isinstance(start, Integral) and not isinstance(start, bool | np.timedelta64):
        return check_integer("start", start, -(2**62), 2**62)
    try:
        time = _as_time(start, timeline)
    except (TypeError, ValueError):
        time = pd.NaT
    if time is pd.NaT:
        raise ValueError(
            f"start must be an integer, or a time like the labels of y, which have "
            f"dtype {timeline.dtype}. Got {start!r}."
        )
    return time


def rows_from_start(batch: Batch, rows: Rows, start: Any) -> Ints:
    """Return how many rows each one comes after its series' first origin."""
    timeline, firsts = batch.panel.timeline, starts(rows.series)
    start = None if start is None else read_start(start, timeline)
    lengths = ends(rows.series) + 1 - firsts
    if start is None:
        skipped = 0 * lengths
    elif isinstance(start, int) and timeline.dtype.kind != "i":
        skipped = start + lengths * (start < 0)
    else:
        labels = timeline.labels(batch.stamps(rows.series, rows.times))
        skipped = np.add.reduceat(labels < start, firsts, dtype=np.int64)
        if isinstance(start, int) and start < 0:  # a label only if the series has it
            skipped = np.where(labels[firsts] > start, lengths + start, skipped)
    return np.arange(len(rows.series)) - (firsts + skipped.clip(0)).repeat(lengths)


def _as_time(start: Any, timeline: Timeline) -> Any:
    is_date = isinstance(start, str | date | np.datetime64 | pd.Period)
    if timeline.is_period and is_date:
        if isinstance(start, pd.Period):
            return start.asfreq(timeline.dtype.freq, "start")
        return pd.Period(start, timeline.dtype.freq)
    if timeline.is_dated and is_date:
        time = start.start_time if isinstance(start, pd.Period) else pd.Timestamp(start)
        if time.tz is None:
            return time.tz_localize(timeline.zone, True, "shift_forward")
        return pd.NaT if timeline.zone is None else time
    if timeline.dtype.kind == "m" and isinstance(
        start, str | timedelta | np.timedelta64
    ):
        return pd.Timedelta(start)
    return pd.NaT
