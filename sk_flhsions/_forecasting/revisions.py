"""Learning changed values and regressors again, within ``revision_window``.

A revised series goes back to its checkpoint. Its later rows then await their values, as
trailing NaNs do, and the update is made to bring the latest of them all. So revised
rows are placed and learnt as late ones are, even if they change the calendar.
"""

import numpy as np

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting import history
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.intake import warn_of_revisions
from sk_flhsions._forecasting.registry import find_rows
from sk_flhsions._forecasting.regressors import look_up
from sk_flhsions._forecasting.runs import spans
from sk_flhsions._inputs.table import Table
from sk_flhsions._typing import Flags, Ints


def reopen(batch: Batch, given: Rows, X: Table | None) -> tuple[Rows, Flags]:
    """Take revised series back. Return the rows to place, and flag those taken back.

    The times of both sets of rows are stamps. Only those flagged have features.
    """
    is_old, is_changed = _compare(batch, given)
    revised = np.union1d(given.series[is_changed], _find_changed_regressors(batch, X))
    given = given._replace(values=np.where(is_old, np.nan, given.values))
    if len(revised) == 0:
        return given, np.zeros(len(given.series), bool)
    given = given.select(~(is_old & np.isin(given.series, revised)))
    back = _take_back(batch, revised, X)
    back = back._replace(times=batch.stamps(back.series, back.times))
    return _merged(back, given)


def _compare(batch: Batch, given: Rows) -> tuple[Flags, Flags]:
    """Flag the rows before the window, and the changed values within it.

    Warn of any changed value before it.
    """
    fitted = np.flatnonzero(batch.filled >= 0)
    lasts = np.full(len(batch), np.iinfo(np.int64).min)
    is_old, is_changed = np.zeros((2, len(given.series)), bool)
    if len(fitted):
        lasts[fitted] = batch.stamps(fitted, batch.filled[fitted])
    if not (is_past := given.times <= lasts[given.series]).any():
        return is_old, is_changed
    past = given.select(is_past)
    steps, on_grid = batch.panel.timeline.steps(batch.grids, past.series, past.times)
    is_old[is_past] = steps <= batch.filled[past.series] - batch.setup.revision_window
    past, has_value = past._replace(times=steps), ~np.isnan(past.values)
    differs = (batch.find(past.series, steps)[1] != past.values) | ~on_grid
    is_changed[is_past] = has_value & differs & ~is_old[is_past]
    if (is_late := has_value & is_old[is_past]).any():
        warn_of_revisions(batch, past.select(is_late))
    return is_old, is_changed


def _find_changed_regressors(batch: Batch, X: Table | None) -> Ints:
    """Return the series of which ``X`` changes a row within the window."""
    fitted = np.flatnonzero(batch.filled >= 0)
    if X is None or len(fitted) == 0:
        return fitted[:0]
    kept = batch.kept_rows(fitted, batch.filled[fitted] - batch.setup.revision_window)
    old, new = kept.features, look_up(batch, X, kept.series, kept.times)
    is_same = (old == new) | (np.isnan(old) & np.isnan(new))
    return kept.series[~is_same.all(axis=1)]


def _take_back(batch: Batch, revised: Ints, X: Table | None) -> Rows:
    """Return some series to their checkpoints, and return the values so unlearnt."""
    edges = batch.filled - batch.setup.revision_window
    for series in revised.tolist():
        own = batch.checkpoints[series] or (batch.blank(series), -1)
        batch.states[series], batch.filled[series] = own
    rows = batch.kept_rows(revised, batch.filled[revised])
    if X is not None:
        recent = rows.times > edges[rows.series]
        owners, steps = rows.series[recent], rows.times[recent]
        rows.features[recent] = look_up(batch, X, owners, steps)
    awaited = history.as_table(rows._replace(values=np.full(len(rows.times), np.nan)))
    for series, start, stop in spans(rows.series):
        kept = history.between(batch.histories[series], -np.inf, batch.filled[series])
        batch.histories[series] = (*kept, awaited[start:stop])
    return rows.observed()


def _merged(back: Rows, given: Rows) -> tuple[Rows, Flags]:
    """Return the rows of both, and flag those of ``back``. A given value prevails."""
    series, stamps, places = find_rows(
        np.r_[back.series, given.series], np.r_[back.times, given.times]
    )
    old, new = np.split(places, [len(back.series)])
    values, is_back = np.full(len(series), np.nan), np.zeros(len(series), bool)
    features = np.full((len(series), back.features.shape[1]), np.nan)
    values[old], features[old], is_back[old] = back.values, back.features, True
    has_value = ~np.isnan(given.values)
    values[new[has_value]] = given.values[has_value]
    return Rows(series, stamps, values, features), is_back
