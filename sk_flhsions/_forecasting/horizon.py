"""Forecasting horizons, checked and turned into the steps to forecast."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.validation.forecasting import check_fh

from sk_flhsions._forecasting.panel import Asks, Panel, ends, starts
from sk_flhsions._forecasting.regressors import look_up, read_regressors
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import MAX_HORIZON, check_cells
from sk_flhsions._typing import Flags, Ints


def read_horizon(fh: Any) -> ForecastingHorizon:
    """Return ``fh`` as sktime reads it, where a positive integer n means 1 to n."""
    if isinstance(fh, Integral):
        _check_reach(int(fh))
    elif isinstance(fh, range | pd.RangeIndex) and len(fh):
        _check_reach(max(fh[0], fh[-1]))
        check_cells("fh", len(fh))
    elif isinstance(fh, np.ndarray | pd.Index) and fh.dtype.kind in "iu" and fh.size:
        _check_reach(int(fh.max()))
    horizon = check_fh(fh)
    if is_in_steps(horizon):
        _check_reach(int(horizon.to_pandas()[-1]))
    return horizon


def is_in_steps(fh: ForecastingHorizon) -> bool:
    """Say whether a horizon counts steps from the cutoff."""
    return fh.is_relative and fh.to_pandas().dtype.kind in "iu"


def check_steps_ahead(fh: ForecastingHorizon) -> None:
    """Refuse a horizon that a backtest cannot use."""
    if not is_in_steps(fh) or fh.to_pandas()[0] < 1:
        raise ValueError(f"backtest needs fh as steps ahead, from 1 up, got {fh!r}.")


def find_targets(
    panel: Panel, fh: ForecastingHorizon, series: Ints, cutoffs: Ints
) -> Ints:
    """Return the steps that ``fh`` names, with a row for each cutoff."""
    values, timeline = fh.to_pandas(), panel.timeline
    if is_in_steps(fh):
        if panel.tallies["vague"].any() and values[-1] > 0:
            name = panel.registry.describe(int(panel.tallies["vague"].argmax()))
            raise ValueError(
                f"The frequency of {name} cannot be inferred from one date. "
                "State it, such as y = y.asfreq('D')."
            )
        panel.stamps(series, cutoffs + values[-1])  # refuses a time with no label
        return cutoffs[:, np.newaxis] + values.to_numpy(np.int64)
    if fh.is_relative:
        origins = timeline.labels(panel.stamps(series, cutoffs))
        stamps = np.array([timeline.stamps(origins + lag, "fh") for lag in values]).T
    else:
        stamps = np.tile(timeline.stamps(values, "fh"), (len(series), 1))
    owners = np.repeat(series, len(values))
    steps, on_grid = timeline.steps(panel.grids, owners, stamps.ravel())
    if not on_grid.all():
        first = int(on_grid.argmin())
        raise ValueError(
            f"fh asks for {timeline.label(stamps.item(first))}, which does not fit the "
            f"frequency of {panel.registry.describe(owners[first])}. Give fh in steps."
        )
    steps = steps.reshape(stamps.shape)
    _check_reach(int((steps - cutoffs[:, np.newaxis]).max()))
    return steps


def read_future(panel: Panel, fh: ForecastingHorizon, X: Any) -> Table | None:
    """Read a forecast's regressors. An array may have a row for each step asked."""
    table = read_regressors(X, None, panel)
    if table is None or table is X or table.is_labelled or len(table.times) != len(fh):
        return table
    series = np.array([panel.latest()[0]])
    (steps,) = find_targets(panel, fh, series, panel.tallies["cutoff"][series])
    stamps = panel.stamps(np.repeat(series, len(steps)), steps)
    return replace(table, times=panel.timeline.labels(stamps))


def ask_ahead(panel: Panel, fh: ForecastingHorizon, X: Table | None) -> Asks:
    """Ask every series for ``fh``. A time in the past gets its one-step forecast."""
    every, cutoffs = np.arange(len(panel.grids)), panel.tallies["cutoff"]
    targets = find_targets(panel, fh, every, cutoffs).ravel()
    series = np.repeat(every, len(fh))
    is_past = targets <= cutoffs[series]
    if is_past.any() and is_in_steps(fh):
        _count_rows_back(panel, series, cutoffs[series], targets)
    origins = find_origins(panel, series, cutoffs[series], targets)
    return Asks(series, origins, targets, look_up(panel, X, series, targets))


def find_origins(panel: Panel, series: Ints, cutoffs: Ints, targets: Ints) -> Ints:
    """Return the cutoff for a later target, and the step before for an earlier one.

    A series' first value has nothing before it, and stands for itself.
    """
    is_past = targets <= cutoffs
    if not is_past.any():
        return cutoffs
    rows = panel.past_rows().observed()
    firsts = np.full(len(panel.grids), np.iinfo(np.int64).min)
    first = starts(rows.series)
    firsts[rows.series[first]] = rows.times[first]
    return np.where(is_past, targets - (targets != firsts[series]), cutoffs)


def skips_holidays(panel: Panel) -> Flags:
    """Flag the series whose horizons count rows, since a missing one is a closure."""
    return np.array([grid.skips_holidays for grid in panel.grids], bool)


def _count_rows_back(panel: Panel, series: Ints, cutoffs: Ints, targets: Ints) -> None:
    """Move past targets to the series' own rows, where its calendar has holidays."""
    which = np.flatnonzero(skips_holidays(panel)[series] & (targets <= cutoffs))
    which = which[(panel.tallies["seen"][series] == cutoffs)[which]]
    if len(which):
        rows, own, back = panel.past_rows(), series[which], (cutoffs - targets)[which]
        last = np.zeros(len(panel.grids), np.int64)
        last[rows.series[ends(rows.series)]] = ends(rows.series)
        within = np.minimum(back, panel.tallies["rows"][own] - 1)
        targets[which] = rows.times[last[own] - within] - (back - within)


def _check_reach(steps: int) -> None:
    if steps > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {steps:,} steps ahead, past the limit of {MAX_HORIZON:,}."
        )
