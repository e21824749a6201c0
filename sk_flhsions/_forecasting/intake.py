"""Placing a table's rows on a panel's series and grids, without changing the panel."""

import warnings
from dataclasses import replace

import numpy as np

from sk_flhsions._engine.forecast.model import Rows
from sk_flhsions._forecasting.history import RECENT
from sk_flhsions._forecasting.panel import TALLY, Panel, ends
from sk_flhsions._inputs.calendars import Known, Timeline, place_labels
from sk_flhsions._inputs.table import Table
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
    grids = np.r_[panel.grids, np.full(added, None)]
    timeline = panel.timeline.declaring(y.times)
    panel = replace(
        panel, timeline=timeline, registry=registry, tallies=tallies, grids=grids
    )
    last = ends(series)
    own = np.repeat(np.arange(len(last)), np.diff(last, prepend=-1))
    panel, steps = _place(panel, series[last], own, stamps, y.resample)
    if panel.timeline.usual != timeline.usual:
        panel = lend_spacing(panel, panel.timeline, series[last])
    return panel, Rows(series, steps, values, np.empty((len(steps), 0)))


def lend_spacing(panel: Panel, timeline: Timeline, done: Ints | None = None) -> Panel:
    """Offer a timeline's usual spacing to the series that borrow, but those done."""
    wanted = np.array([grid.is_borrowed for grid in panel.grids], bool)
    wanted[[] if done is None else done] = False
    none = np.empty(0, np.int64)
    panel = replace(panel, timeline=timeline)
    return _place(panel, np.flatnonzero(wanted), none, none)[0]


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


def _place(
    panel: Panel,
    which: Ints,
    own: Ints,
    stamps: Ints,
    resample: str = "y.resample({!r})",
) -> tuple[Panel, Ints]:
    """Place labels of the series ``which``, where ``own`` says whose each is."""
    tallies, timeline = panel.tallies[which], panel.timeline
    known = Known(
        panel.grids[which],
        tallies["rows"],
        tallies["seen"],
        lambda i: _recall(panel, which[i]),
        lambda i: panel.registry.describe(which[i]),
        resample,
    )
    placed = place_labels(timeline, known, own, stamps)
    if len(placed.changed) == 0:
        return panel, placed.steps
    grids, tallies = panel.grids.copy(), panel.tallies.copy()
    grids[which] = placed.grids
    moved = which[placed.changed]
    tallies["vague"][moved] = [grid.is_vague for grid in grids[moved]]
    moved = moved[tallies["cutoff"][moved] >= 0]
    cutoffs = panel.stamps(moved, tallies["cutoff"][moved])
    tallies["cutoff"][moved] = timeline.steps(grids, moved, cutoffs)[0]
    result = replace(panel, timeline=placed.timeline, grids=grids, tallies=tallies)
    if len(placed.relearn):
        changed = np.isin(np.arange(len(grids)), which[placed.relearn])
        past = panel.history.rows(changed)
        past = past._replace(times=panel.stamps(past.series, past.times))
        result = _relearn(result, changed, past)
    return result, placed.steps


def _recall(panel: Panel, series: int) -> Ints | None:
    """Return the steps of all the rows of a series, if they are kept."""
    if not panel.history.keeps_all and panel.tallies["rows"][series] > RECENT:
        return None
    parts = [
        keys[slice(*np.searchsorted(keys, [series - 0.5, series + 0.5]))].imag
        for keys, _ in panel.history.chunks
    ]
    return np.concatenate(parts).astype(np.int64)


def _relearn(panel: Panel, changed: Flags, past: Rows) -> Panel:
    """Learn series afresh on their new grids. The times of ``past`` are stamps."""
    past = past._replace(times=panel.timeline.steps(panel.grids, *past[:2])[0])
    tallies, last = panel.tallies.copy(), ends(past.series)
    learnt = panel.model.run(panel.all_states(blank=True), past).states
    states = tuple(learnt.get(*pair) for pair in enumerate(panel.all_states()))
    tallies["seen"][past.series[last]] = past.times[last]
    history = panel.history.without(changed).plus(past)
    return replace(panel, states=states, tallies=tallies, history=history)
