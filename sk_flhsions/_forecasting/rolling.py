"""sktime's ``update_predict`` in one pass: its splits, and its table."""

from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.split.base import BaseSplitter

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting.answers import MEAN, Asks, answer, peak_bytes
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.horizon import (
    find_origins,
    find_targets,
    is_in_steps,
    skips_holidays,
)
from sk_flhsions._forecasting.intake import is_new
from sk_flhsions._forecasting.output import label_forecasts
from sk_flhsions._forecasting.registry import find_rows
from sk_flhsions._forecasting.regressors import look_up, with_features
from sk_flhsions._forecasting.runs import spans
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import check_result
from sk_flhsions._typing import Flags, Floats, Ints


class Plan(NamedTuple):
    """What ``update_predict`` is to learn and to forecast."""

    new: Rows
    asks: Asks
    cutoffs: Ints  # of each ask
    is_wide: bool  # whether sktime's table has a column for each cutoff


def plan_windows(
    batch: Batch,
    rows: Rows,
    X: Table | None,
    cv: BaseSplitter,
    fh: ForecastingHorizon,
    update_params: bool,
) -> Plan:
    """Work out, and check, what the windows of ``cv`` over ``rows`` call for."""
    series, places, held = _split(batch, rows, cv)
    new = rows.select(is_new(batch, rows) & held & bool(update_params))
    asks, cutoffs = _ask_windows(batch, rows, fh, series, places)
    instances = batch.panel.registry.owners(batch.numbers)[0][series]
    is_wide = len(fh) > 1 or bool((instances != instances[0]).any())
    if is_wide:
        _check_wide_table(batch, asks, cutoffs)
    features = look_up(batch, X, asks.series, asks.targets, stamps=asks.stamps)
    asks = asks._replace(features=features)
    return Plan(with_features(batch, X, new), asks, cutoffs, is_wide)


def forecast_windows(batch: Batch, plan: Plan, execution: Execution) -> pd.DataFrame:
    """Carry out a plan, leaving the batch as it was, and return sktime's table."""
    forecasts = answer(batch, plan.asks, execution, new=plan.new)
    if plan.is_wide:
        return _wide_table(batch, plan.asks, plan.cutoffs, forecasts[:, 0])
    return label_forecasts(batch, plan.asks, forecasts)


def _split(batch: Batch, rows: Rows, cv: BaseSplitter) -> tuple[Ints, Ints, Flags]:
    """Apply ``cv`` to each series.

    Returns each window's series and last row, and the rows that some window holds.
    An empty window ends one row before its series starts.
    """
    series, cutoffs, held = [], [], []
    known: dict[int, tuple[Ints, Flags]] = {}
    by_length = _counts_rows(cv)
    for one, start, stop in spans(rows.series):
        if stop - start not in known or not by_length:
            own = rows.select(slice(start, stop))
            known[stop - start] = _split_series(batch, own, cv)
        places, flags = known[stop - start]
        series.append(np.full(len(places), one))
        cutoffs.append(start + places)
        held.append(flags)
    return np.concatenate(series), np.concatenate(cutoffs), np.concatenate(held)


def _ask_windows(
    batch: Batch, rows: Rows, fh: ForecastingHorizon, series: Ints, places: Ints
) -> tuple[Asks, Ints]:
    """Return the asks of each window, without features, and each ask's cutoff."""
    count, learnt = len(series) * len(fh), len(rows.times)
    size = peak_bytes(batch.setup, MEAN, count, count + learnt, learnt)
    check_result("update_predict's result", size)
    is_empty = (places < 0) | (rows.series[places] != series)
    cutoffs = rows.times[places + is_empty] - is_empty
    targets, stamps = find_targets(batch, fh, series, cutoffs)
    if is_in_steps(fh):  # a holiday is not a step: the targets are the series' rows
        ahead = np.clip(places[:, np.newaxis] + fh.to_numpy(), 0, len(rows.times) - 1)
        own = rows.series[ahead] == series[:, np.newaxis]
        own &= ahead - places[:, np.newaxis] == fh.to_numpy()
        own &= skips_holidays(batch)[series, np.newaxis]
        targets[own] = rows.times[ahead[own]]
        stamps[own] = batch.stamps(rows.series[ahead[own]], targets[own])
    series, cutoffs = np.repeat(series, len(fh)), np.repeat(cutoffs, len(fh))
    targets = targets.ravel()
    origins = find_origins(batch, series, cutoffs, targets)
    features = np.empty((len(series), 0))
    return Asks(series, origins, targets, features, stamps.ravel()), cutoffs


def _check_wide_table(batch: Batch, asks: Asks, cutoffs: Ints) -> None:
    """Refuse a table of target time by cutoff that would pass the limit."""
    registry = batch.panel.registry
    assert asks.stamps is not None
    instances = registry.owners(batch.numbers)[0][asks.series]
    height = len(find_rows(instances, asks.stamps)[0])
    width = len(np.unique(batch.stamps(asks.series, cutoffs))) * len(registry.columns)
    check_result(
        "update_predict's table of time by cutoff",
        16 * height * width + peak_bytes(batch.setup, MEAN, len(cutoffs), 0),
        "Use backtest, whose table is long.",
    )


def _wide_table(
    batch: Batch, asks: Asks, cutoffs: Ints, forecasts: Floats
) -> pd.DataFrame:
    """Lay forecasts out with a row for each target and a column for each cutoff."""
    registry, timeline = batch.panel.registry, batch.panel.timeline
    instances, columns = registry.owners(batch.numbers[asks.series])
    assert asks.stamps is not None
    instances, stamps, rows = find_rows(instances, asks.stamps)
    origins, places = np.unique(batch.stamps(asks.series, cutoffs), return_inverse=True)
    table = np.full((len(stamps), len(origins), len(registry.columns)), np.nan)
    table[rows, places, columns] = forecasts
    labels = timeline.labels(origins).rename(None)
    frame = pd.DataFrame(
        table.reshape(len(stamps), -1),
        registry.index(instances, timeline.labels(stamps)),
        pd.MultiIndex.from_product([labels, registry.columns.to_flat_index()]),
        copy=False,
    )
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()


def _counts_rows(cv: BaseSplitter) -> bool:
    """Say whether ``cv`` is a plain window splitter, whose lengths are all in rows."""
    return (
        type(cv) in (ExpandingWindowSplitter, SlidingWindowSplitter)
        and all(isinstance(n, Integral) for n in (cv.window_length, cv.step_length))
        and is_in_steps(cv.get_fh())
    )


def _split_series(batch: Batch, rows: Rows, cv: BaseSplitter) -> tuple[Ints, Flags]:
    """Return the last row of each window, and the rows that some window holds."""
    size = len(rows.times)
    if isinstance(cv, ExpandingWindowSplitter) and _counts_rows(cv):
        # Listing these windows would take quadratic time.
        steps, first, stride = cv.get_fh().to_numpy(), cv.window_length, cv.step_length
        if steps[0] > 0 and stride > 0 and 0 <= first <= size - steps[-1]:
            places = np.arange(first - 1, size - steps[-1], stride)
            return places, np.arange(size) <= places[-1]
    index = batch.panel.timeline.labels(batch.stamps(rows.series, rows.times))
    held, latest = np.zeros(size, bool), [-1]
    try:
        for window, _ in cv.split(index):
            held[window[window > latest[-1]]] = True
            latest.append(window.max(initial=latest[-1]))
        if len(latest) == 1:
            raise ValueError("it gives no window.")
    except ValueError as error:
        name = batch.describe(rows.series[0])
        raise ValueError(f"cv cannot split {name}: {error}") from error
    return np.array(latest[1:], np.int64), held
