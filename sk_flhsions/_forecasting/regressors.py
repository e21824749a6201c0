"""Finding the rows of ``X`` that go with a series' times, by label."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._engine.forecast.model import Rows
from sk_flhsions._forecasting.intake import continued
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._inputs.table import Table, read_table
from sk_flhsions._limits import check_cells
from sk_flhsions._typing import Floats, Ints


def read_regressors(
    X: Any, y: Table | None, panel: Panel | None = None
) -> Table | None:
    """Read ``X``, if it has any columns.

    An array as long as ``y`` takes its labels. Any other follows the panel's cutoff.
    """
    if X is None or isinstance(X, Table):
        return X
    table = read_table(X, "X")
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
    return panel.timeline.dtype.kind == "i" and len(X.times) > panel.latest()[1] + 1


def with_features(panel: Panel, X: Table | None, rows: Rows) -> Rows:
    """Return ``rows`` with their features. A row without a value need have none."""
    needed = ~np.isnan(rows.values)
    return rows._replace(features=look_up(panel, X, rows.series, rows.times, needed))


def look_up(
    panel: Panel,
    X: Table | None,
    series: Ints,
    steps: Ints,
    needed: np.ndarray | bool = True,
) -> Floats:
    """Return the regressors of each series at each step.

    A row that ``X`` lacks is taken from the history, if the step is in the past.
    Failing that it is an error if ``needed``, and NaN if not.
    """
    if panel.regressors is None:
        if X is not None:
            raise ValueError(
                "X was given, but the forecaster was fitted without X. "
                "Pass X to fit as well, or leave it out here."
            )
        return np.empty((len(series), 0))
    check_cells("The table of regressors", len(series) * len(panel.regressors))
    features = np.full((len(series), len(panel.regressors)), np.nan)
    found = np.zeros(len(series), bool)
    if X is not None:
        rows = _find_rows(panel, X, series, steps)
        found = rows >= 0
        features[found] = X.values[np.ix_(rows[found], _find_columns(panel, X))]
    past = np.flatnonzero(~found & (steps <= panel.tallies["seen"][series]))
    if len(past) and panel.history.chunks:
        features[past] = panel.history.find(series[past], steps[past])[1][:, 1:]
    found[past] = True
    missing = np.flatnonzero(~found & needed)
    if len(missing):
        first = missing[0]
        label = panel.label(series[first], steps[first])
        cause = "X is missing" if X is None else f"X has no row for {label}"
        raise ValueError(
            f"{cause}, and {panel.registry.describe(series[first])} has regressors. "
            f"Pass X with a row for every time learnt or forecast, {label} included."
        )
    return features


def _find_columns(panel: Panel, X: Table) -> Ints:
    wanted: pd.Index = panel.regressors
    if not X.is_named and len(X.columns) == len(wanted):
        return np.arange(len(wanted))
    places = X.columns.get_indexer(wanted)
    if (places < 0).any() or not X.is_named:
        raise ValueError(
            f"X has the columns {X.columns.tolist()}, but the forecaster was fitted "
            f"with {wanted.tolist()}."
        )
    return places


def _find_rows(panel: Panel, X: Table, series: Ints, steps: Ints) -> Ints:
    """Return each time's row in ``X``, or -1. An X without keys serves every series."""
    keys, instances = panel.registry.keys, np.zeros(len(series), np.int64)
    if X.keys is not None:
        if keys is None or keys.nlevels != X.keys.nlevels:
            raise ValueError("X must have the index levels of y, or only the time.")
        instances = X.keys.get_indexer(keys)[panel.registry.owners[series, 0]]
    times = pd.Index(panel.timeline.stamps(X.times, "X"))
    moments = times.get_indexer(panel.stamps(series, steps))
    cells = pd.Index(X.instances * len(times) + X.moments)
    rows = cells.get_indexer(instances * len(times) + moments)
    return np.where((instances < 0) | (moments < 0), -1, rows)
