"""Choosing some series' grids anew from all their labels, as one fit would."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sk_flhsions._inputs.calendars.grids.grid import SETTLED, Basis, Grid, Odd
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.timeline import Timeline
from sk_flhsions._inputs.calendars.inference import verdicts
from sk_flhsions._inputs.calendars.inference.choice import Choice, infer
from sk_flhsions._inputs.calendars.inference.known import Known
from sk_flhsions._typing import Flags, Ints

_YOUNG = 32  # rows, up to which an update may leave a series with no spacing


def review(
    timeline: Timeline, known: Known, which: Ints, labels: Labels, extended: list[Any]
) -> tuple[Timeline, list[Grid]]:
    """Return the timeline, and grids for the series ``which`` with these labels.

    ``extended`` has each series' grid so far, with any new labels that are off it.
    """
    old, choice = [known.grids[i] for i in which.tolist()], infer(timeline, labels)
    new, doubts = _make_grids(choice, labels)
    used = timeline
    for may_pool in (False, True):
        if may_pool and doubts.any():
            timeline = _with_pooled(timeline, labels, int(doubts.sum()))
        lender, unsure = recount(timeline, old, new), choice.bases >= Basis.GUESSED
        if unsure.any() and lender.lenders != used.lenders:
            choice.put(unsure, infer(lender, labels.select(unsure)))
            used, (new, doubts) = lender, _make_grids(choice, labels)
    for place in np.flatnonzero(doubts).tolist():
        stamps, i = labels.stamps[labels.own(place)], int(which[place])
        new[place] = _tolerate(timeline, known, i, new[place], stamps, extended[i])
    new = [a if a and a.is_like(b) else b for a, b in zip(old, new, strict=True)]
    return recount(timeline, old, new), new


def recount(timeline: Timeline, old: Iterable[Any], new: Iterable[Any]) -> Timeline:
    """Return the timeline whose census counts the grids ``new`` in place of ``old``."""
    census = Counter(timeline.census)
    for grids, sign in ((old, -1), (new, 1)):
        for grid, count in Counter(grids).items():
            if grid is not None and grid.basis <= Basis.GUESSED:
                census[grid.spacing, max(grid.basis, Basis.INFERRED)] += sign * count
    return timeline if census == Counter(timeline.census) else timeline.counting(census)


def _with_pooled(timeline: Timeline, labels: Labels, votes: int) -> Timeline:
    """Add to the census the spacing of all series' labels together, if it is sure."""
    pooled = infer(timeline.counting({}), Labels.of_one(np.unique(labels.stamps)))
    if pooled.bases[0] > Basis.INFERRED:
        return timeline
    census = Counter(timeline.census)
    census[pooled.lattices.spacing(0), Basis.INFERRED] += votes
    return timeline.counting(census)


def _tolerate(
    timeline: Timeline,
    known: Known,
    series: int,
    grid: Grid,
    stamps: Ints,
    extended: Grid,
) -> Grid:
    """Return the grid of a series whose times are uneven, or refuse it."""
    former = known.grids[series]
    if former is not None and not former.is_vague and former.spacing == grid.spacing:
        return grid  # its rows have only grown sparse
    # Later rows may yet show the spacing of a young series.
    is_young = former is not None and (former.is_vague or known.rows[series] < SETTLED)
    if is_young and len(stamps) <= _YOUNG:
        return replace(grid, basis=Basis.VAGUE)
    later = stamps[known.rows[series] :]
    if verdicts.may_wait(timeline, known, series, later) and not extended.is_vague:
        return extended
    verdicts.refuse_uneven(timeline, known, series, stamps)


def _make_grids(choice: Choice, labels: Labels) -> tuple[list[Grid], Flags]:
    """Return grids that start at each series' first label, and flag the doubtful."""
    lattices = choice.lattices
    if choice.is_whole:
        return _share_grids(choice, lattices.origins), np.zeros(labels.size, bool)
    times, errors, strays = lattices.match(labels.series, labels.stamps)
    first, strides = times[labels.starts], lattices.each(lambda spacing: spacing.stride)
    grids = _share_grids(choice, lattices.origins + first * strides)
    for i in np.unique(labels.series[errors > 0]).tolist():
        own = labels.own(i)
        steps = times[own] - first[i] + strays[own].cumsum() - strays[own]
        every = Odd(labels.stamps[own], steps, strays[own])
        grids[i] = replace(grids[i], odd=every.select(errors[own] > 0))
    return grids, verdicts.find_doubtful(choice, labels, times)


def _share_grids(choice: Choice, origins: Ints) -> list[Grid]:
    """Return a grid for each series, and one object for those that are alike."""
    lattices = choice.lattices
    table = np.column_stack([lattices.codes, origins, lattices.anchors, choice.bases])
    rows = list(map(tuple, table.tolist()))
    shared = {
        (code, origin, anchor, basis): Grid(
            lattices.spacings[code], origin, anchor, Basis(basis)
        )
        for code, origin, anchor, basis in set(rows)
    }
    return [shared[row] for row in rows]
