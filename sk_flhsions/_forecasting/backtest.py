"""The long table of every forecast that a series' own rows can score."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting import answers
from sk_flhsions._forecasting.answers import Asks, Readout
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.horizon import check_steps_ahead
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import with_features
from sk_flhsions._forecasting.runs import ends
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import check_result
from sk_flhsions._typing import Ints


def backtest(
    blank: Panel,
    y: Table,
    fh: ForecastingHorizon,
    X: Table | None,
    coverage: float | None,
    execution: Execution,
) -> pd.DataFrame:
    """Run a blank panel through ``y``, and forecast the rows ``fh`` after each row."""
    check_steps_ahead(fh)
    batch, rows = admit(blank, y)
    readout = answers.mean_and_interval(coverage, blank.setup.model.bounds)
    ahead = fh.to_numpy(dtype=np.int64)
    _check_size(batch, rows.series, ahead, readout, execution.threads)
    rows = with_features(batch, X, rows)
    origins, steps, targets = _pair_rows(rows.series, ahead)
    reach = _reach(batch, rows, int(ahead[-1]))
    if ahead[-1] == 1:
        values = answers.sweep(batch, rows, execution, readout, reach)[targets]
    else:
        series, times = rows.series[origins], rows.times
        asks = Asks(series, times[origins], times[targets], rows.features[targets])
        values = answers.answer(batch, asks, execution, readout, rows, reach)
        del asks, series
    labels = batch.panel.timeline.labels(batch.stamps(rows.series, rows.times))
    columns: dict[object, object] = {
        "cutoff": labels[origins].copy(deep=True),
        "step": steps,
        "time": labels[targets],
        "y": rows.values[targets],
        **dict(zip(("forecast", "lower", "upper"), values.T, strict=False)),
    }
    keys: dict[object, object] = {}
    for place, level in enumerate(batch.panel.registry.levels(batch.numbers)):
        is_free = level.name is not None and level.name not in {**keys, **columns}
        keys[level.name if is_free else f"level_{place}"] = level[rows.series[origins]]
    return pd.DataFrame({**keys, **columns}, copy=False)


def _check_size(
    batch: Batch, series: Ints, steps: Ints, readout: Readout, threads: int
) -> None:
    lengths = np.diff(ends(series), prepend=-1)
    fitting = np.searchsorted(steps, lengths)
    asks = fitting * lengths - np.r_[0, steps.cumsum()][fitting]
    learnt = lengths * (steps[-1] > 1)  # one step ahead, each row is its own ask
    total, longest = int(asks.sum()), threads * int((asks + learnt).max(initial=0))
    size = answers.peak_bytes(batch.setup, readout, total, longest, int(learnt.sum()))
    check_result("The backtest", size + total * batch.panel.registry.key_bytes())


def _pair_rows(series: Ints, steps: Ints) -> tuple[Any, Ints, Any]:
    """Return the origin, step and target of every pair of rows within one series.

    For the first step alone, origins and targets are slices or masks, which are cheap.
    """
    last = ends(series)
    if steps[-1] == 1:
        ones = np.ones(len(series) - len(last), np.int64)
        if len(last) == 1:
            return slice(-1), ones, slice(1, None)
        has_next = np.ones(len(series), bool)
        has_next[last] = False
        return has_next, ones, np.roll(has_next, 1)
    remaining = np.repeat(last, np.diff(last, prepend=-1)) - np.arange(len(series))
    counts = np.searchsorted(steps, remaining, "right")
    origins = np.repeat(np.arange(len(series)), counts)
    steps = steps[np.arange(len(origins)) - (counts.cumsum() - counts)[origins]]
    return origins, steps, origins + steps


def _reach(batch: Batch, rows: Rows, steps: int) -> int | None:
    """Return a bound on the horizons that the pass meets, if every row is learnt."""
    if np.isnan(rows.values).any() or any(grid.odd for grid in batch.grids):
        return None
    return steps * int(np.diff(rows.times).max(initial=1))
