"""Finding the rows of ``X`` that go with a series' times, by label."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.categories import as_fitted, read_coded
from sk_flhsions._forecasting.intake import continued
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import check_result
from sk_flhsions._typing import Flags, Floats, Ints


def read_regressors(
    X: Any, y: Table | None, panel: Panel | None = None
) -> Table | None:
    """Read ``X``, if it has any columns.

    An array as long as ``y`` takes its labels. Any other follows the panel's cutoff.
    """
    if X is None or isinstance(X, Table):
        return X
    table = read_coded(X)
    if len(table.columns) == 0:
        return None
    if table.is_labelled:
        return table
    if y is not None and len(table.values) == len(y.values):
        labels = {name: getattr(y, name) for name in ("keys", "instances", "moments")}
        return replace(table, times=y.times, **labels)
    if table.is_named and _numbers_every_row(table, y, panel):
        return table
    if y is not None and y.is_labelled:
        raise ValueError(
            f"X is an array of {len(table.values)} rows, but y has {len(y.values)}. "
            "Pass X as a DataFrame, so that it can be aligned by label."
        )
    return table if panel is None else continued(panel, table)


def _numbers_every_row(X: Table, y: Table | None, panel: Panel | None) -> bool:
    """Say whether a frame with no index runs from the series' row 0 past its cutoff."""
    if panel is None:
        return y is not None and y.times.dtype.kind == "i"
    (following,) = panel.after_cutoff(np.zeros(1, np.int64)) + 1
    return panel.timeline.dtype.kind == "i" and len(X.times) > following


def with_features(
    batch: Batch, X: Table | None, rows: Rows, has_own: Flags | None = None
) -> Rows:
    """Return ``rows`` with their features, but for those flagged as having their own.

    A row without a value need have none.
    """
    needed = ~np.isnan(rows.values)
    if has_own is not None:
        needed &= ~has_own
    features = look_up(batch, X, rows.series, rows.times, needed, is_learnt=True)
    if has_own is not None and has_own.any():
        features[has_own] = rows.features[has_own]
    return rows._replace(features=features)


def look_up(
    batch: Batch,
    X: Table | None,
    series: Ints,
    steps: Ints,
    needed: np.ndarray | bool = True,
    stamps: Ints | None = None,
    is_learnt: bool = False,
) -> Floats:
    """Return the regressors of each series at each step, whose ``stamps`` may be given.

    A row that ``X`` lacks is taken from the history, if the step is in the past; for a
    row that ``is_learnt``, only if the history has some. Failing that it is an error if
    ``needed``, and NaN if not.
    """
    columns = batch.setup.regressors
    if columns is None:
        if X is not None:
            raise ValueError(
                "X was given, but the forecaster was fitted without X. "
                "Pass X to fit as well, or leave it out here."
            )
        return np.empty((len(series), 0))
    check_result("The table of regressors", 24 * len(series) * len(columns))
    features = np.full((len(series), len(columns)), np.nan)
    found = np.zeros(len(series), bool)
    if X is not None:
        stamps = batch.stamps(series, steps) if stamps is None else stamps
        rows = _find_rows(batch, X, series, stamps)
        found = rows >= 0
        features[found] = _read_rows(batch, columns, X, rows[found])
    past = np.flatnonzero(~found & (steps <= batch.seen[series]))
    if len(past):
        features[past] = batch.find(series[past], steps[past])[2]
        found[past] = ~(is_learnt & np.isnan(features[past]).all(axis=1))
    missing = np.flatnonzero(~found & needed)
    if len(missing):
        first = missing[0]
        label = batch.label(series[first], steps[first])
        if stamps is not None:
            label = batch.panel.timeline.label(stamps[first])
        cause = "X is missing" if X is None else f"X has no row for {label}"
        raise ValueError(
            f"{cause}, and {batch.describe(series[first])} has regressors. "
            f"Pass X with a row for every time learnt or forecast, {label} included."
        )
    return features


def _read_rows(batch: Batch, columns: pd.Index, X: Table, rows: Ints) -> Floats:
    """Return some rows of ``X``, in the columns that were fitted."""
    places = _find_columns(columns, X)
    categorical = places[list(batch.setup.model.blueprint.categorical)]
    return as_fitted(X, places.tolist(), categorical.tolist())[np.ix_(rows, places)]


def _find_columns(wanted: pd.Index, X: Table) -> Ints:
    if not X.is_named and len(X.columns) == len(wanted):
        return np.arange(len(wanted))
    places = X.columns.get_indexer(wanted)
    if (places < 0).any() or not X.is_named:
        raise ValueError(
            f"X has the columns {X.columns.tolist()}, but the forecaster was fitted "
            f"with {wanted.tolist()}."
        )
    return places


def _find_rows(batch: Batch, X: Table, series: Ints, stamps: Ints) -> Ints:
    """Return each time's row in ``X``, or -1. An X without keys serves every series."""
    registry, instances = batch.panel.registry, np.zeros(len(series), np.int64)
    if X.keys is not None:
        if registry.keys is None or registry.keys.nlevels != X.keys.nlevels:
            raise ValueError("X must have the index levels of y, or only the time.")
        theirs = registry.keys.find(X.keys)
        distinct = pd.Index(np.where(theirs < 0, ~np.arange(len(theirs)), theirs))
        instances = distinct.get_indexer(registry.owners(batch.numbers)[0])[series]
    times = pd.Index(batch.panel.timeline.stamps(X.times, "X"))
    moments = times.get_indexer(stamps)
    cells = pd.Index(X.instances * len(times) + X.moments)
    rows = cells.get_indexer(instances * len(times) + moments)
    rows = np.where((instances < 0) | (moments < 0), -1, rows)
    if len(absent := np.flatnonzero((rows < 0) & (instances >= 0))) and len(cells):
        timeline, given = batch.panel.timeline, times.to_numpy()
        wanders = [grid.wander(timeline) if grid else 0 for grid in batch.grids]
        slack = np.array(wanders)[series[absent]]
        rows[absent] = _find_near(X, given, instances[absent], stamps[absent], slack)
    return rows


def _find_near(
    X: Table, times: Ints, instances: Ints, stamps: Ints, slack: Ints
) -> Ints:
    """Return the row of ``X`` nearest each time, or -1 if none is within ``slack``."""
    cells = instances * len(times) + np.searchsorted(times, stamps)
    after = np.searchsorted(X.instances * len(times) + X.moments, cells)
    rows = np.c_[after - 1, after].clip(0, len(X.moments) - 1)
    errors = np.abs(times[X.moments[rows]] - stamps[:, np.newaxis]).astype(float)
    errors[X.instances[rows] != instances[:, np.newaxis]] = np.inf
    nearest = rows[np.arange(len(rows)), errors.argmin(axis=1)]
    return np.where(errors.min(axis=1) <= slack, nearest, -1)
