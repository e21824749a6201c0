"""Forecasting horizons, checked and turned into the steps to forecast."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.validation.forecasting import check_fh

from sk_flhsions._forecasting.answers import Asks
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import look_up, read_regressors
from sk_flhsions._forecasting.runs import ends, starts
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import MAX_HORIZON, check_result
from sk_flhsions._typing import Flags, Ints

_STEP_BYTES = 128  # the least that each step of a forecast takes


def read_horizon(fh: Any) -> ForecastingHorizon:
    """Return ``fh`` as sktime reads it, where a positive integer n means 1 to n."""
    if isinstance(fh, Integral):
        _check_reach(int(fh))
    elif isinstance(fh, range | pd.RangeIndex) and len(fh):
        _check_reach(max(fh[0], fh[-1]))
        check_result("fh", _STEP_BYTES * len(fh))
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
    batch: Batch, fh: ForecastingHorizon, series: Ints, cutoffs: Ints
) -> tuple[Ints, Ints]:
    """Return the steps that ``fh`` names and their stamps, in a row for each cutoff."""
    values, timeline = fh.to_pandas(), batch.panel.timeline
    owners = np.repeat(series, len(values))
    if is_in_steps(fh):
        if values[-1] > 0:
            _check_spacings(batch)
        batch.stamps(series, cutoffs + values[-1])  # refuses a time with no label
        steps = cutoffs[:, np.newaxis] + values.to_numpy(np.int64)
        return steps, batch.stamps(owners, steps.ravel()).reshape(steps.shape)
    if fh.is_relative:
        origins = timeline.labels(batch.stamps(series, cutoffs))
        stamps = np.array([timeline.stamps(origins + lag, "fh") for lag in values]).T
    else:
        stamps = np.tile(timeline.stamps(values, "fh"), (len(series), 1))
    steps, on_grid = timeline.steps(batch.grids, owners, stamps.ravel())
    if not on_grid.all():
        off = np.flatnonzero(~on_grid)
        lasts = cutoffs.repeat(len(values))[off]
        steps[off] = _stand_in(
            batch, owners[off], stamps.ravel()[off], steps[off], lasts
        )
    steps = steps.reshape(stamps.shape)
    _check_reach(int((steps - cutoffs[:, np.newaxis]).max()))
    return steps, stamps


def read_future(panel: Panel, fh: ForecastingHorizon, X: Any) -> Table | None:
    """Read a forecast's regressors. An array may have a row for each step asked."""
    table = read_regressors(X, None, panel)
    if table is None or table is X or table.is_labelled or len(table.times) != len(fh):
        return table
    batch = Batch(panel, np.array([panel.latest]))
    (stamps,) = find_targets(batch, fh, np.arange(1), batch.cutoffs)[1]
    return replace(table, times=panel.timeline.labels(stamps))


def ask_ahead(batch: Batch, fh: ForecastingHorizon, X: Table | None) -> Asks:
    """Ask every series for ``fh``. A time in the past gets its one-step forecast."""
    every = np.arange(len(batch))
    targets, stamps = (a.ravel() for a in find_targets(batch, fh, every, batch.cutoffs))
    series, cutoffs = every.repeat(len(fh)), batch.cutoffs.repeat(len(fh))
    if is_in_steps(fh) and fh.to_pandas()[0] <= 0:
        moved = _count_rows_back(batch, series, cutoffs, targets)
        stamps[moved] = batch.stamps(series[moved], targets[moved])
    origins = find_origins(batch, series, cutoffs, targets)
    features = look_up(batch, X, series, targets, stamps=stamps)
    return Asks(series, origins, targets, features, stamps)


def find_origins(batch: Batch, series: Ints, cutoffs: Ints, targets: Ints) -> Ints:
    """Return the cutoff for a later target, and the step before for an earlier one.

    A series' first value has nothing before it, and stands for itself.
    """
    is_past = targets <= cutoffs
    if not is_past.any():
        return cutoffs
    rows = batch.past_rows().observed()
    firsts = np.full(len(batch), np.iinfo(np.int64).min)
    first = starts(rows.series)
    firsts[rows.series[first]] = rows.times[first]
    return np.where(is_past, targets - (targets != firsts[series]), cutoffs)


def skips_holidays(batch: Batch) -> Flags:
    """Flag the series whose horizons count rows, since a missing one is a closure."""
    return np.array([grid.skips_holidays for grid in batch.grids], bool)


def _stand_in(
    batch: Batch, series: Ints, stamps: Ints, floors: Ints, cutoffs: Ints
) -> Ints:
    """Return the steps whose forecasts serve for labels that lie between two.

    It is the nearest, but no earlier than the first ahead for a label that is ahead.
    A series whose own labels are all regular takes only slight errors.
    """
    late = stamps - batch.stamps(series, floors)
    early = batch.stamps(series, floors + 1) - stamps
    timeline = batch.panel.timeline
    limits = {grid: grid.leeway(timeline) for grid in set(batch.grids)}
    is_far = np.minimum(late, early) > np.array([*map(limits.get, batch.grids)])[series]
    if is_far.any():
        first = int(is_far.argmax())
        raise ValueError(
            f"fh asks for {timeline.label(stamps[first])}, which does not fit the "
            f"frequency of {batch.describe(series[first])}. Give fh in steps."
        )
    return floors + ((early < late) | (floors == cutoffs))


def _check_spacings(batch: Batch) -> None:
    if not any(grid.is_vague for grid in set(batch.grids)):
        return
    series = [grid.is_vague for grid in batch.grids].index(True)
    cause = f"The frequency of {batch.describe(series)} cannot be inferred from"
    if batch.rows[series] > 1:
        raise ValueError(
            f"{cause} its {batch.rows[series]} uneven dates. Add more rows."
        )
    stated = "y.asfreq('D')"
    if batch.panel.registry.keys is not None:
        stated = "y.rename(lambda t: pd.Period(t, 'D'), level=-1)"
    raise ValueError(
        f"{cause} one date. State it and call fit. For days: y = {stated}."
    )


def _count_rows_back(batch: Batch, series: Ints, cutoffs: Ints, targets: Ints) -> Ints:
    """Move past targets to the series' own rows, where its calendar has holidays.

    Returns the places of those targets.
    """
    which = np.flatnonzero(skips_holidays(batch)[series] & (targets <= cutoffs))
    which = which[(batch.seen[series] == cutoffs)[which]]
    if len(which):
        rows, own, back = batch.past_rows(), series[which], (cutoffs - targets)[which]
        last = np.zeros(len(batch), np.int64)
        last[rows.series[ends(rows.series)]] = ends(rows.series)
        within = np.minimum(back, batch.rows[own] - 1)
        targets[which] = rows.times[last[own] - within] - (back - within)
    return which


def _check_reach(steps: int) -> None:
    if steps > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {steps:,} steps ahead, past the limit of {MAX_HORIZON:,}."
        )
