"""The long table of every forecast that a series' own rows can score."""

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._engine.forecast.model import Rows
from sk_flhsions._forecasting.horizon import check_steps_ahead
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.panel import Asks, Execution, Panel, ends
from sk_flhsions._forecasting.regressors import with_features
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import check_cells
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
    panel, rows = admit(blank, y)
    rows = with_features(panel, X, rows)
    origins, steps, targets = _pair_rows(rows.series, fh.to_numpy(dtype=np.int64))
    spread = coverage is not None
    reach = _reach(rows, int(fh.to_pandas()[-1]))
    if origins.dtype == bool:
        forecasts, knots = panel.sweep(rows, execution, spread, reach)
        forecasts, knots = forecasts[targets], knots[targets]
    else:
        series, times = rows.series[origins], rows.times
        asks = Asks(series, times[origins], times[targets], rows.features[targets])
        forecasts, knots = panel.answer(asks, execution, rows, spread, reach=reach)
    labels = panel.timeline.labels(panel.stamps(rows.series, rows.times))
    columns: dict[object, object] = {
        "cutoff": labels[origins],
        "step": steps,
        "time": labels[targets],
        "y": rows.values[targets],
        "forecast": forecasts,
    }
    if coverage is not None:
        levels = [0.5 - coverage / 2, 0.5 + coverage / 2]
        columns["lower"], columns["upper"] = panel.quantiles(knots, levels).T
    keys: dict[object, object] = {}
    for place, level in enumerate(panel.registry.levels(rows.series)):
        is_free = level.name is not None and level.name not in {**keys, **columns}
        keys[level.name if is_free else f"level_{place}"] = level[origins]
    return pd.DataFrame({**keys, **columns}, copy=False)


def _pair_rows(series: Ints, steps: Ints) -> tuple[np.ndarray, Ints, np.ndarray]:
    """Return the origin, step and target of every pair of rows within one series.

    For the first step alone, origins and targets are masks, which take less memory.
    """
    last = ends(series)
    lengths = np.diff(last, prepend=-1)
    totals = np.r_[0, steps.cumsum()]
    fitting = np.searchsorted(steps, lengths)
    size = int((fitting * lengths - totals[fitting]).sum())
    check_cells("The backtest", 5 * size)
    if steps[-1] == 1:
        has_next = np.ones(len(series), bool)
        has_next[last] = False
        return has_next, np.ones(size, np.int64), np.roll(has_next, 1)
    remaining = np.repeat(last, lengths) - np.arange(len(series))
    counts = np.searchsorted(steps, remaining, "right")
    origins = np.repeat(np.arange(len(series)), counts)
    steps = steps[np.arange(size) - (counts.cumsum() - counts)[origins]]
    return origins, steps, origins + steps


def _reach(rows: Rows, steps: int) -> int | None:
    """Return a bound on the horizons that the pass meets, if no value is missing."""
    if np.isnan(rows.values).any():
        return None
    return steps * int(np.diff(rows.times).max(initial=1))
