"""Placing a table's rows on a panel's series and grids, without changing the panel."""

import warnings
from copy import copy, deepcopy
from dataclasses import replace

import numpy as np

from sk_flhsions._engine.forecast.model import Rows
from sk_flhsions._engine.forecast.passes import run_rows
from sk_flhsions._forecasting.history import RECENT
from sk_flhsions._forecasting.panel import TALLY, Panel, ends, starts
from sk_flhsions._inputs.calendars import (
    GRID,
    SETTLED,
    declared_frequency,
    find_irregular,
)
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import MAX_GAP
from sk_flhsions._typing import Flags, Ints


def continued(panel: Panel, table: Table) -> Table:
    """Give an array's rows the labels that follow the cutoff."""
    if table.is_labelled:
        return table
    series = np.full(len(table.times), panel.latest()[0])
    steps = panel.tallies["cutoff"][series] + 1 + np.arange(len(series))
    return replace(table, times=panel.timeline.labels(panel.stamps(series, steps)))


def admit(panel: Panel, y: Table) -> tuple[Panel, Rows]:
    """Return a panel that knows the series of ``y``, and its rows, old and new.

    The rows have no features yet.
    """
    registry, numbers = panel.registry.admit(y)
    series, values = numbers[y.instances].T.ravel(), y.values.T.ravel()
    stamps = np.tile(panel.timeline.stamps(y.times, "y")[y.moments], numbers.shape[1])
    if (series[1:] < series[:-1]).any():
        order = np.argsort(series, kind="stable")
        series, stamps, values = series[order], stamps[order], values[order]
    added = len(registry) - len(panel.grids)
    tallies = np.r_[panel.tallies, np.zeros(added, TALLY)]
    for field in ("seen", "cutoff"):
        tallies[field][len(panel.grids) :] = -1
    grids = np.r_[panel.grids, np.zeros(added, GRID)]
    panel = replace(panel, registry=registry, tallies=tallies, grids=grids)
    if panel.timeline.frequency is None and (tallies["rows"] < 2).all():
        panel = replace(panel, timeline=copy(panel.timeline))
        panel.timeline.frequency = declared_frequency(y.times)

    unsettled = _find_unsettled(panel, series, stamps)
    if unsettled.any():
        panel = _regrid(panel, unsettled, series, stamps)
    steps, on_grid = panel.timeline.steps(panel.grids, series, stamps)
    rows = Rows(series, steps, values, np.empty((len(steps), 0)))
    if not on_grid.all():
        _refuse_label(panel, series[~on_grid][0], stamps[~on_grid][0])
    _check_gaps(panel, rows, stamps)
    return panel, rows


def is_new(panel: Panel, rows: Rows) -> Flags:
    """Flag the rows after those taken in. Warn if any other has been revised."""
    new = rows.times > panel.tallies["seen"][rows.series]
    if new.all() or not panel.history.chunks:
        return new
    old = rows.select(~new)
    found, kept = panel.history.find(old.series, old.times)
    revised = (kept[:, 0] != old.values) & ~np.isnan(old.values)
    revised &= found | panel.history.keeps_all
    if revised.any():
        first = revised.argmax()
        label = panel.label(old.series[first], old.times[first])
        warnings.warn(
            f"{revised.sum()} past values were revised, first at {label} in "
            f"{panel.registry.describe(old.series[first])}. They are not relearnt: "
            "call fit to learn them.",
            stacklevel=4,
        )
    return new


def _find_unsettled(panel: Panel, series: Ints, stamps: Ints) -> Flags:
    """Flag the series whose grid must be inferred, or may be inferred anew."""
    grids, counts = panel.grids, panel.tallies["rows"]
    is_young, is_inferred = counts < SETTLED, ~grids["declared"]
    present = np.zeros(len(grids), bool)
    present[series[ends(series)]] = True
    unsettled = present & ((counts == 0) | (is_young & is_inferred))
    is_whole = panel.history.keeps_all | (counts <= RECENT)
    may_change = present & ~unsettled & (is_young | (is_inferred & is_whole))
    if may_change.any():
        rows = np.flatnonzero(may_change[series])
        steps, on_grid = panel.timeline.steps(grids, series[rows], stamps[rows])
        strays = ~on_grid & (steps >= panel.tallies["seen"][series[rows]])
        unsettled[series[rows[strays]]] = True
    return unsettled


def _regrid(panel: Panel, unsettled: Flags, series: Ints, stamps: Ints) -> Panel:
    """Infer grids from all labels so far, as one fit would have."""
    timeline, tallies, grids = panel.timeline, panel.tallies.copy(), panel.grids.copy()
    past = None
    if not unsettled.all():
        series, stamps = series[unsettled[series]], stamps[unsettled[series]]
    if tallies["rows"][unsettled].any():
        past = panel.history.rows(unsettled)
        past = past._replace(times=panel.stamps(past.series, past.times))
        last, seen = ends(past.series), np.full(len(grids), np.iinfo(np.int64).min)
        seen[past.series[last]] = past.times[last]
        later = stamps > seen[series]
        series, stamps = (
            np.r_[past.series, series[later]],
            np.r_[past.times, stamps[later]],
        )
        order = np.argsort(series, kind="stable")
        series, stamps = series[order], stamps[order]
    last = ends(series)
    which, counts = series[last], np.diff(last, prepend=-1)
    grids[which] = timeline.infer(series, stamps)[which]
    if timeline.dtype.kind in "Mm":
        tallies["vague"][which] = (counts == 1) & ~grids["declared"][which]
        row = find_irregular(timeline, grids, series, stamps)
        if row is not None:
            _refuse_label(panel, series[row], stamps[row])
    if tallies["vague"].any() and not tallies["vague"].all():
        vague = tallies["vague"]
        grids[vague], tallies["vague"][vague] = timeline.borrow(
            grids[vague], grids[~vague]
        )

    changed = (grids != panel.grids) & (panel.tallies["cutoff"] >= 0)
    which = np.flatnonzero(changed)
    cutoffs = panel.stamps(which, tallies["cutoff"][which])
    tallies["cutoff"][which] = timeline.steps(grids, which, cutoffs)[0]
    panel = replace(panel, grids=grids, tallies=tallies)
    if past is None or not changed[past.series].any():
        return panel
    return _relearn(panel, changed, past.select(changed[past.series]))


def _relearn(panel: Panel, changed: Flags, past: Rows) -> Panel:
    """Learn series afresh on their new grids. The times of ``past`` are stamps."""
    past = past._replace(times=panel.timeline.steps(panel.grids, *past[:2])[0])
    model, tallies, last = (
        deepcopy(panel.model),
        panel.tallies.copy(),
        ends(past.series),
    )
    model.forget(past.series[last])
    run_rows(model, past)
    tallies["seen"][past.series[last]] = past.times[last]
    history = panel.history.without(changed).plus(past)
    return replace(panel, model=model, tallies=tallies, history=history)


def _refuse_label(panel: Panel, series: int, stamp: int) -> None:
    raise ValueError(
        f"The times of {panel.registry.describe(series)} are not evenly spaced: "
        f"{panel.timeline.label(stamp)} does not fit the frequency of the other rows. "
        "Put them on one frequency, such as y = y.resample('D').mean()."
    )


def _check_gaps(panel: Panel, rows: Rows, stamps: Ints) -> None:
    gaps, firsts = np.diff(rows.times, prepend=0), starts(rows.series)
    cutoffs = panel.tallies["cutoff"][rows.series[firsts]]
    gaps[firsts] = np.maximum(rows.times[firsts] - cutoffs, 1)
    too_long = np.flatnonzero((gaps > MAX_GAP) | (gaps < 1))  # or so long as to wrap
    if len(too_long):
        row = too_long[0]
        raise ValueError(
            f"In {panel.registry.describe(rows.series[row])}, the gap before "
            f"{panel.timeline.label(stamps[row])} is past the limit of {MAX_GAP:,} "
            "steps. Check that label, or fit afresh on the rows from there on."
        )
