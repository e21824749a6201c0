"""Giving a step to each label of a call, and reviewing the grids that it calls for."""

import operator
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sk_flhsions._inputs.calendars import verdicts
from sk_flhsions._inputs.calendars.grid import (
    NONE_ODD,
    SETTLED,
    Basis,
    Grid,
    Grids,
    Odd,
    checkpoint,
    checkpoints,
)
from sk_flhsions._inputs.calendars.inference import Choice, infer
from sk_flhsions._inputs.calendars.known import Known
from sk_flhsions._inputs.calendars.labels import Labels
from sk_flhsions._inputs.calendars.timeline import Timeline
from sk_flhsions._typing import Flags, Ints

_YOUNG = 32  # rows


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
    is_later, is_due = np.ones(len(series), bool), np.full(size, len(series) == 0)
    if len(series) and not is_fresh.all():
        is_later = _find_later(timeline, known, series, stamps)
        rows = is_later & ~is_fresh[series]
        is_due = _extend(timeline, known, grids, series[rows], stamps[rows])
    pasts = _recall(timeline, known, np.flatnonzero(is_due & ~is_fresh))
    is_due = is_fresh & (np.bincount(series, minlength=size) > 0)
    is_due[list(pasts)] = True
    relearn = np.empty(0, np.int64)
    if is_due.any():
        rows = is_later & is_due[series]
        labels = _join(is_due, pasts, series[rows], stamps[rows])
        timeline = _review(timeline, known, grids, np.flatnonzero(is_due), labels)
        relearn = np.array([i for i in pasts if _differs(known, i, grids[i])], np.int64)
    steps = timeline.steps(grids, series, stamps)[0]
    changed = np.flatnonzero(list(map(operator.is_not, grids, known.grids)))
    verdicts.check_gaps(timeline, known, grids, changed, series, stamps, steps)
    verdicts.check_strays(timeline, known, grids, changed, series, stamps)
    return Placement(timeline, grids, steps, changed, relearn)


def recount(timeline: Timeline, old: Iterable[Any], new: Iterable[Any]) -> Timeline:
    """Return the timeline whose census counts the grids ``new`` in place of ``old``."""
    census = Counter(timeline.census)
    for grids, sign in ((old, -1), (new, 1)):
        for grid, count in Counter(grids).items():
            if grid is not None and grid.basis <= Basis.GUESSED:
                census[grid.spacing, max(grid.basis, Basis.INFERRED)] += sign * count
    return timeline if census == Counter(timeline.census) else timeline.counting(census)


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
    is_odd = strays | (errors > 0)
    fields = (
        np.r_[before[:past], after[is_odd]]
        for before, after in zip(odd[:3], (stamps, steps, strays), strict=True)
    )
    longer = Odd(*fields, odd.skipped)  # type: ignore[call-arg]
    is_shaken = bool(is_taken.any()) or checkpoint(len(longer.steps)) > past
    return replace(grid, odd=longer), is_shaken


def _recall(timeline: Timeline, known: Known, wanted: Ints) -> dict[int, Ints]:
    """Return the stamps of all earlier labels of those series that still have them."""
    recalled = ((i, known.recall(i)) for i in wanted.tolist())
    pasts = {i: steps for i, steps in recalled if steps is not None}
    if not pasts:
        return {}
    lengths = [len(steps) for steps in pasts.values()]
    grids, series = (
        [known.grids[i] for i in pasts],
        np.repeat(range(len(pasts)), lengths),
    )
    stamps = timeline.stamps_at(grids, series, np.concatenate(list(pasts.values())))
    return dict(zip(pasts, np.split(stamps, np.cumsum(lengths)[:-1]), strict=True))


def _join(is_due: Flags, pasts: dict[int, Ints], series: Ints, stamps: Ints) -> Labels:
    """Return the earlier and later labels of the series that are due."""
    if pasts:
        owners = np.repeat(list(pasts), [len(past) for past in pasts.values()])
        series, stamps = (
            np.r_[owners, series],
            np.concatenate([*pasts.values(), stamps]),
        )
        stamps = stamps[np.argsort(series, kind="stable")]
    return Labels(stamps, np.bincount(series, minlength=len(is_due))[is_due])


def _review(
    timeline: Timeline, known: Known, grids: list[Any], which: Ints, labels: Labels
) -> Timeline:
    """Choose the grids of some series from all their labels, as one fit would."""
    old, choice = [known.grids[i] for i in which.tolist()], infer(timeline, labels)
    new, doubts = _make_grids(choice, labels)
    lender, again = recount(timeline, old, new), choice.bases >= Basis.GUESSED
    if doubts.any() and (lender.usual is None or lender.usual[1] > Basis.INFERRED):
        lender = _pool(lender, labels)
    if again.any() and lender.usual != timeline.usual:
        choice.put(again, infer(lender, labels.select(again)))
        new, doubts = _make_grids(choice, labels)
    for place in np.flatnonzero(doubts).tolist():
        series, own = int(which[place]), labels.stamps[labels.own(place)]
        former, spacing = old[place], new[place].spacing
        if former is not None and not former.is_vague and former.spacing == spacing:
            continue  # rows that have only grown sparse
        # Later rows, or other shards, may yet show the spacing of a young series.
        if len(own) > _YOUNG or not (known.rows[series] or known.is_shard):
            verdicts.refuse_uneven(timeline, known, series, own)
        new[place] = replace(new[place], basis=Basis.VAGUE)
    for i, former, grid in zip(which.tolist(), old, new, strict=True):
        grids[i] = former if former is not None and _is_same(former, grid) else grid
    return recount(timeline, old, new)


def _pool(timeline: Timeline, labels: Labels) -> Timeline:
    """Return a timeline whose usual spacing is that of all series' labels together."""
    pooled = infer(timeline.counting({}), Labels.of_one(np.unique(labels.stamps)))
    if pooled.bases[0] > Basis.INFERRED:
        return timeline
    return timeline.counting({(pooled.lattices.spacing(0), Basis.INFERRED): 1})


def _make_grids(choice: Choice, labels: Labels) -> tuple[list[Grid], Flags]:
    """Return grids that start at each series' first label, and flag the doubtful."""
    lattices, bases = choice
    times, errors, strays = lattices.match(labels.series, labels.stamps)
    first = times[labels.starts]
    origins = lattices.origins + first * lattices.each(lambda spacing: spacing.stride)
    table = np.column_stack([lattices.codes, origins, lattices.anchors, bases])
    shared: dict[tuple[int, ...], Grid] = {}
    grids = []
    for row in map(tuple, table.tolist()):
        if row not in shared:
            shared[row] = Grid(lattices.spacings[row[0]], *row[1:3], Basis(row[3]))  # type: ignore[call-arg]
        grids.append(shared[row])
    for i in np.unique(labels.series[errors > 0]).tolist():
        own = labels.own(i)
        steps = times[own] - first[i] + strays[own].cumsum() - strays[own]
        fields = (
            field[errors[own] > 0] for field in (labels.stamps[own], steps, strays[own])
        )
        grids[i] = replace(grids[i], odd=Odd(*fields))
    return grids, verdicts.find_doubtful(choice, labels, times)


def _is_same(first: Grid, second: Grid) -> bool:
    names = ("spacing", "origin", "anchor", "basis")
    return first.odd is second.odd and all(
        getattr(first, name) == getattr(second, name) for name in names
    )


def _differs(known: Known, series: int, new: Grid) -> bool:
    """Say whether the rows that a series has learnt lie otherwise on a new grid."""
    old, last = known.grids[series], known.last[series]
    names = ("spacing", "origin", "anchor", "skips_holidays")
    if any(getattr(old, name) != getattr(new, name) for name in names):
        return True
    first, second = (grid.odd or NONE_ODD for grid in (old, new))
    return not all(
        np.array_equal(a[first.steps <= last], b[second.steps <= last])
        for a, b in zip(first[:3], second[:3], strict=True)
    )
