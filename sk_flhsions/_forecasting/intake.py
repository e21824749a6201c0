"""Placing a table's rows on a panel's series and grids, without changing the panel."""

from copy import copy
from dataclasses import replace

import numpy as np

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting import history
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.holiday_columns import warn_of_long_rows
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.registry import find_rows
from sk_flhsions._forecasting.runs import spans
from sk_flhsions._inputs.calendars import (
    Grid,
    Known,
    Timeline,
    find_periods,
    place_labels,
)
from sk_flhsions._inputs.table import Table
from sk_flhsions._inputs.warning import warn
from sk_flhsions._typing import Flags, Floats, Ints

_NONE = np.empty(0, np.int64)


def continued(panel: Panel, table: Table) -> Table:
    """Give an array's rows the labels that follow the cutoff."""
    if table.is_labelled:
        return table
    stamps = panel.after_cutoff(1 + np.arange(len(table.times)))
    return replace(table, times=panel.timeline.labels(stamps))


def admit(panel: Panel, y: Table) -> tuple[Batch, Rows]:
    """Return a batch of the series of ``y``, and its rows, old and new.

    The rows have no features yet.
    """
    batch, given = gather(panel, y)
    return batch, place(batch, given, y.resample)


def gather(panel: Panel, y: Table) -> tuple[Batch, Rows]:
    """Return the same before the rows are placed, so that their times are stamps."""
    registry, cells = panel.registry.admit(y)
    numbers, places = np.unique(cells, return_inverse=True)
    series = places.reshape(cells.shape).T.take(y.instances, axis=1).ravel()
    stamps, values = panel.timeline.stamps(y.times, "y")[y.moments], y.values.T.ravel()
    if cells.shape[1] > 1:
        stamps = np.tile(stamps, cells.shape[1])
    if (series[1:] < series[:-1]).any():
        order = np.argsort(series, kind="stable")
        series, stamps, values = series[order], stamps[order], values[order]
    timeline = panel.timeline.declaring(y.times)
    batch = Batch(replace(panel, registry=registry, timeline=timeline), numbers)
    return batch, Rows(series, stamps, values, np.empty((len(series), 0)))


def place(batch: Batch, given: Rows, resample: str) -> Rows:
    """Return gathered rows with steps for times, and give the batch their grids."""
    panel, numbers, timeline = batch.panel, batch.numbers, batch.panel.timeline
    late = _find_late(batch, given.series, given.times, given.values)
    steps = _place(batch, given.series, given.times, late, resample)
    if batch.panel.timeline.usual != timeline.usual:
        batch.panel = lend_spacing(batch.panel, batch.panel.timeline, numbers)
    if panel.setup.holidays is not None:
        known = int(np.searchsorted(numbers, len(panel.records)))
        warn_of_long_rows(
            timeline, batch.grids[known:], lambda new: batch.describe(known + new)
        )
    return given._replace(times=steps)


def lend_spacing(panel: Panel, timeline: Timeline, done: Ints = _NONE) -> Panel:
    """Offer a timeline's usual spacing to the series that borrow, but those done."""
    borrowers = np.flatnonzero([record.grid.is_borrowed for record in panel.records])
    batch = Batch(replace(panel, timeline=timeline), np.setdiff1d(borrowers, done))
    if len(batch):
        _place(batch, _NONE, _NONE, _NONE)
    return batch.commit()


def is_new(batch: Batch, rows: Rows) -> Flags:
    """Flag the later rows, and the values that were awaited. Warn of any revised."""
    new = rows.times > batch.filled[rows.series]
    given = ~np.isnan(rows.values)
    if not new.all():
        warn_of_revisions(batch, rows.select(~new & given))
    return new & (given | (rows.times > batch.seen[rows.series]))


def warn_of_revisions(batch: Batch, old: Rows) -> None:
    """Warn if any of these values, which will not be learnt, is not the one kept."""
    found, kept, _ = batch.find(old.series, old.times)
    revised = (kept != old.values) & (found | batch.setup.keeps_history)
    if revised.any():
        series, step = old.series[revised.argmax()], old.times[revised.argmax()]
        warn(
            f"{revised.sum()} past values were revised, first at "
            f"{batch.label(series, step)} in {batch.describe(series)}. They are not "
            "relearnt: call fit to learn them. update relearns only those in a series' "
            f"last revision_window steps, which is {batch.setup.revision_window}."
        )


def _find_late(batch: Batch, series: Ints, stamps: Ints, values: Floats) -> Ints:
    """Return the series that are given a value among the rows that await one."""
    waiting = np.flatnonzero(batch.filled < batch.seen)
    if len(waiting) == 0:
        return waiting
    edges = np.full((2, len(batch)), np.iinfo(np.int64).min)
    for edge, steps in zip(edges, (batch.filled, batch.seen), strict=True):
        edge[waiting] = batch.stamps(waiting, steps[waiting])
    edges[0, batch.filled < 0] = np.iinfo(np.int64).min
    is_late = (edges[0, series] < stamps) & (stamps <= edges[1, series])
    return np.unique(series[is_late & ~np.isnan(values)])


def _place(
    batch: Batch, series: Ints, stamps: Ints, late: Ints, resample: str = Table.resample
) -> Ints:
    """Return the steps of some labels, and give the batch the grids that they call for.

    The ``late`` series are placed as if their rows after the last value came only now.
    """
    counts, last = batch.rows.copy(), batch.seen.copy()
    given: Ints | slice = slice(None)
    if len(late):
        tails = batch.kept_rows(late, batch.filled[late])
        counts -= np.bincount(tails.series, minlength=len(batch))
        last[late] = batch.filled[late]
        series, stamps, given = _union(series, stamps, batch, tails)
    known = Known(
        batch.grids,
        counts,
        last,
        lambda one: _recall(batch, one, last[one]),
        batch.describe,
        resample,
    )
    placed = place_labels(batch.panel.timeline, known, series, stamps)
    if placed.timeline is not batch.panel.timeline:
        batch.panel = replace(batch.panel, timeline=placed.timeline)
    if len(placed.changed):
        _regrid(batch, placed.grids, placed.changed, placed.relearn, late)
    return placed.steps[given]


def _union(
    series: Ints, stamps: Ints, batch: Batch, more: Rows
) -> tuple[Ints, Ints, Ints]:
    """Return labels joined with those of ``more``, and the places of the former."""
    theirs = batch.stamps(more.series, more.times)
    owners, labels, places = find_rows(
        np.r_[series, more.series], np.r_[stamps, theirs]
    )
    return owners, labels, places[: len(series)]


def _recall(batch: Batch, series: int, last: int) -> Ints | None:
    """Return the steps of all the rows of a series up to ``last``, if they are kept."""
    kept = batch.histories[series]
    if history.count(kept) < batch.rows[series]:
        return None
    parts = [table[:, history.STEP] for table in history.between(kept, -np.inf, last)]
    return np.concatenate([_NONE, *parts]).astype(np.int64)


def _regrid(
    batch: Batch, grids: list[Grid], changed: Ints, relearn: Ints, late: Ints
) -> None:
    """Move the ``changed`` series to new grids, and learn some of them afresh."""
    timeline, model = batch.panel.timeline, batch.setup.model
    old = copy(batch)

    def carried(series: Ints, steps: Ints) -> Ints:
        return timeline.steps(grids, series, old.stamps(series, steps))[0]

    batch.grids, moved = grids, changed[batch.cutoffs[changed] >= 0]
    if len(moved):
        batch.cutoffs[moved] = carried(moved, batch.cutoffs[moved])
    afresh = np.union1d(relearn, changed[batch.filled[changed] < 0])
    blanks = {
        grid: model.blank(find_periods(batch.setup.sp, timeline, grid))
        for grid in {grids[series] for series in afresh.tolist()}
    }
    for series in afresh.tolist():
        batch.states[series], batch.checkpoints[series] = blanks[grids[series]], None
    shifted = np.union1d(relearn, np.intersect1d(late, changed))
    if len(shifted):
        batch.filled[relearn] = -1
        rows = batch.kept_rows(shifted, batch.filled[shifted])
        _take_again(batch, rows._replace(times=carried(rows.series, rows.times)))


def _take_again(batch: Batch, rows: Rows) -> None:
    """Put ``rows`` in place of those that come after their series' last values."""
    for series, start, stop in spans(rows.series):
        last = batch.seen[series] = batch.filled[series]
        batch.histories[series] = history.between(
            batch.histories[series], -np.inf, last
        )
        batch.rows[series] -= stop - start
    batch.learn(rows, Execution())
