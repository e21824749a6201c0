"""What a fitted panel believes: its level, slope, season and expert weights."""

from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._forecasting.horizon import find_origins
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.output import label_forecasts
from sk_flhsions._forecasting.panel import Asks, Execution, Panel
from sk_flhsions._forecasting.regressors import look_up, read_regressors
from sk_flhsions._inputs.table import read_table
from sk_flhsions._typing import Floats, Ints


def level_and_slope(panel: Panel) -> tuple[float | pd.Series, float | pd.Series]:
    """Return the level at the cutoff, and its change over the next step."""
    every = np.arange(len(panel.grids))
    asks = _ask_trend(panel, every, panel.tallies["cutoff"])
    now, then = panel.answer(asks, Execution(), bare=True)[0].reshape(-1, 2).T
    if not panel.registry.levels(every):
        return float(now[0]), float(then[0] - now[0])
    index = _index(panel, every)
    return pd.Series(now, index, name="level"), pd.Series(
        then - now, index, name="slope"
    )


def components(panel: Panel, execution: Execution) -> pd.DataFrame:
    """Return each row's value, one-step forecast, level, slope and season."""
    series, steps, values, features = panel.past_rows()[:4]
    asks = Asks(series, find_origins(panel, series, steps, steps), steps, features)
    forecasts = panel.answer(asks, execution)[0]
    seasonless = panel.answer(asks, execution, bare=True)[0]
    replay = panel.answer(_ask_trend(panel, series, steps), execution, bare=True)[0]
    now, then = replay.reshape(-1, 2).T
    columns = {"y": values, "forecast": forecasts, "level": now, "slope": then - now}
    columns["season"] = forecasts - seasonless
    return pd.DataFrame(columns, observations(panel).index)


def observations(panel: Panel) -> pd.Series:
    """Return the values taken in, labelled as in ``components``, with no replay."""
    series, steps, values = panel.past_rows()[:3]
    times = panel.timeline.labels(panel.stamps(series, steps))
    return pd.Series(values, _index(panel, series, times), name="y")


def residuals(panel: Panel, y: Any, X: Any, execution: Execution) -> pd.DataFrame:
    """Return ``y``, or else the history, less its in-sample or later forecasts."""
    table = None if y is None else read_table(y, "y")
    if table is None:
        rows = panel.past_rows()
    else:
        known, (panel, rows) = len(panel.grids), admit(panel, table)
        if len(panel.grids) > known:
            raise ValueError(f"{panel.registry.describe(known)} has not been fitted.")
    series, steps = rows.series, rows.times
    origins = find_origins(panel, series, panel.tallies["cutoff"][series], steps)
    features = look_up(panel, read_regressors(X, table), series, steps)
    asks = Asks(series, origins, steps, features)
    errors = rows.values - panel.answer(asks, execution)[0]
    return label_forecasts(panel, asks, errors[:, np.newaxis], panel.registry.columns)


def expert_weights(panel: Panel) -> pd.Series:
    """Return the weight of each live expert, by the steps since its birth."""
    fitted = np.flatnonzero(panel.tallies["observed"])
    ages, weights = zip(
        *(panel.model.expert_weights(panel.states[s]) for s in fitted), strict=True
    )
    series = np.repeat(fitted, [len(own) for own in ages])
    index = _index(panel, series, pd.Index(np.concatenate(ages), name="age"))
    return pd.Series(np.concatenate(weights), index, name="weight")


def weight_history(
    panel: Panel, samples: int
) -> tuple[pd.Index, list[tuple[Ints, Floats]]]:
    """Replay the first series; return some times, and the ages and weights at each."""
    rows = panel.past_rows()
    rows = rows.select((rows.series == 0) & ~np.isnan(rows.values))
    model, size = panel.model, len(rows.values)
    state = model.blank(panel.periods)
    stops = np.unique(np.linspace(1, size, samples).round().astype(np.int64))
    snapshots = []
    for start, stop in zip(np.r_[0, stops[:-1]], stops, strict=True):
        state = model.run([state], rows.select(slice(start, stop))).states[0]
        snapshots.append(model.expert_weights(state))
    stamps = panel.stamps(rows.series[stops - 1], rows.times[stops - 1])
    return panel.timeline.labels(stamps), snapshots


def _ask_trend(panel: Panel, series: Ints, steps: Ints) -> Asks:
    """Ask from each step for that step and the next, with regressors at their mean."""
    origins, width = np.repeat(steps, 2), 0
    if panel.regressors is not None:
        width = len(panel.regressors)
    targets = origins + np.tile([0, 1], len(steps))
    return Asks(
        np.repeat(series, 2), origins, targets, np.full((len(origins), width), np.nan)
    )


def _index(panel: Panel, series: Ints, *inner: pd.Index) -> pd.Index:
    levels = [*panel.registry.levels(series), *inner]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
