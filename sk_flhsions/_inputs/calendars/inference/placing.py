"""Giving a step to each label of a call, and reviewing the grids that it calls for."""

import operator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sk_flhsions._inputs.calendars.grids.grid import (
    NONE_ODD,
    SETTLED,
    Grid,
    Grids,
    Odd,
    checkpoint,
    checkpoints,
)
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.timeline import Timeline
from sk_flhsions._inputs.calendars.inference import verdicts
from sk_flhsions._inputs.calendars.inference.known import Known
from sk_flhsions._inputs.calendars.inference.review import review
from sk_flhsions._typing import Flags, Ints


class Placement(NamedTuple):
    """The steps of a call's labels, and the grids that they are on."""

    timeline: Timeline
    grids: list[Grid]
    steps: Ints
    changed: Ints  # the series whose grid is new or another
    relearn: Ints  # those of them whose past rows have other steps or seasons


def place_labels(
    timeline: Timeline, known: Known, series: Ints, stamps: Ints
) -> Placement:
    """Place sorted labels, old and new. With none, review the borrowed grids."""
    grids, size, is_fresh = list(known.grids), len(known.grids), known.rows == 0
    if is_fresh.all() and len(series):
        lengths = np.diff(np.searchsorted(series, np.arange(size + 1)))
        return _place_first(timeline, known, Labels(stamps, lengths))
    is_later, is_due = np.ones(len(series), bool), np.full(size, len(series) == 0)
    if len(series):
        is_later = _find_later(timeline, known, series, stamps)
        rows = is_later & ~is_fresh[series]
        is_due = _extend(timeline, known, grids, series[rows], stamps[rows])
    pasts = _recall(timeline, known, np.flatnonzero(is_due & ~is_fresh))
    is_due = is_fresh & (np.bincount(series, minlength=size) > 0)
    is_due[list(pasts)] = True
    if is_due.any():
        rows, which = is_later & is_due[series], np.flatnonzero(is_due)
        labels = _join(is_due, pasts, series[rows], stamps[rows])
        timeline, chosen = review(timeline, known, which, labels, grids)
        for i, grid in zip(which.tolist(), chosen, strict=True):
            grids[i] = grid
    relearn = [i for i in pasts if _is_moved(known.grids[i], grids[i], known.last[i])]
    steps = timeline.steps(grids, series, stamps)[0]
    changed = np.flatnonzero(list(map(operator.is_not, grids, known.grids)))
    verdicts.check_gaps(timeline, known, grids, changed, series, stamps, steps)
    verdicts.check_strays(timeline, known, grids, changed, series, stamps)
    return Placement(timeline, grids, steps, changed, np.array(relearn, np.int64))


def _place_first(timeline: Timeline, known: Known, labels: Labels) -> Placement:
    """Place the labels of series that are all new. Most have a label at every step."""
    every, series, stamps = np.arange(labels.size), labels.series, labels.stamps
    timeline, grids = review(timeline, known, every, labels, list(known.grids))
    last = timeline.steps(grids, every, stamps[labels.ends])[0]
    if (last + 1 == labels.lengths).all():
        steps = labels.places()
    else:
        steps = timeline.steps(grids, series, stamps)[0]
        verdicts.check_gaps(timeline, known, grids, every, series, stamps, steps)
    verdicts.check_strays(timeline, known, grids, every, series, stamps)
    return Placement(timeline, grids, steps, every, every[:0])


def _extend(
    timeline: Timeline, known: Known, grids: list[Any], series: Ints, stamps: Ints
) -> Flags:
    """Add the odd ones of some later labels to ``grids``. Flag those due a review."""
    size = len(grids)
    steps, on_grid = timeline.steps(grids, series, stamps)
    total, last = known.rows + np.bincount(series, minlength=size), known.last.copy()
    np.maximum.at(last, series, steps)
    is_shaken = np.zeros(size, bool)
    for i in np.unique(series[~on_grid]).tolist():
        own = stamps[slice(*np.searchsorted(series, [i, i + 1]))]
        grids[i], is_shaken[i] = _with_odd(timeline, grids[i], int(known.last[i]), own)
        verdicts.check_whole_steps(timeline, known, i, grids[i])
    is_due = checkpoints(total) > known.rows
    for i in np.flatnonzero(is_due & (total > last) & (known.rows >= SETTLED)).tolist():
        is_due[i] = not grids[i].is_plain
    return is_shaken | (is_due & (total > known.rows))


def _find_later(timeline: Timeline, known: Known, series: Ints, stamps: Ints) -> Flags:
    """Flag the labels after those that their series has taken in."""
    latest, old = np.full(len(known.rows), -(2**63)), np.flatnonzero(known.rows)
    latest[old] = timeline.stamps_at(known.grids, old, known.last[old])
    return stamps > latest[series]


def _with_odd(
    timeline: Timeline, grid: Grid, last: int, stamps: Ints
) -> tuple[Grid, bool]:
    """Return a grid that holds labels after the step ``last``.

    Also say whether they put its spacing, or its earlier steps, in doubt.
    """
    odd, one = grid.odd or NONE_ODD, Grids(timeline, [grid], np.zeros(1, np.int64))
    past = int(np.searchsorted(odd.steps, last, "right"))
    stamps = np.union1d(odd.stamps[past:], stamps)  # those of a cutoff that ran ahead
    times, errors, strays = one.lattices.match(np.zeros(len(stamps), np.int64), stamps)
    (time,), (is_stray,) = one.times(np.array([last]))
    is_taken = times <= time - is_stray
    times[is_taken], strays[is_taken] = time - is_stray + 1, True
    steps = times + (last - time + is_stray) + strays.cumsum() - strays
    later = Odd(stamps, steps, strays).select(strays | (errors > 0))
    longer = odd.select(slice(past)).plus(later)
    is_shaken = bool(is_taken.any()) or checkpoint(len(longer.steps)) > past
    return replace(grid, odd=longer), is_shaken


def _recall(timeline: Timeline, known: Known, wanted: Ints) -> dict[int, Ints]:
    """Return the stamps of all earlier labels of those series that still have them."""
    recalled = ((i, known.recall(i)) for i in wanted.tolist())
    pasts = {i: steps for i, steps in recalled if steps is not None}
    if not pasts:
        return {}
    lengths = [len(steps) for steps in pasts.values()]
    series, steps = np.repeat(list(pasts), lengths), np.concatenate([*pasts.values()])
    stamps = timeline.stamps_at(known.grids, series, steps)
    return dict(zip(pasts, np.split(stamps, np.cumsum(lengths)[:-1]), strict=True))


def _join(is_due: Flags, pasts: dict[int, Ints], series: Ints, stamps: Ints) -> Labels:
    """Return the earlier and later labels of the series that are due."""
    if pasts:
        owners = np.repeat(list(pasts), [len(past) for past in pasts.values()])
        series = np.r_[owners, series]
        stamps = np.concatenate([*pasts.values(), stamps])
        stamps = stamps[np.argsort(series, kind="stable")]
    return Labels(stamps, np.bincount(series, minlength=len(is_due))[is_due])


def _is_moved(old: Grid, new: Grid, last: int) -> bool:
    """Say whether the rows up to the step ``last`` lie otherwise on a new grid."""
    names = ("spacing", "origin", "anchor", "skips_holidays")
    if any(getattr(old, name) != getattr(new, name) for name in names):
        return True
    odds = (grid.odd or NONE_ODD for grid in (old, new))
    before, after = (odd.select(odd.steps <= last) for odd in odds)
    return not all(map(np.array_equal, before[:3], after[:3]))
