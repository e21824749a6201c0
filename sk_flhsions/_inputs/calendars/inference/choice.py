"""Choosing each series' grid from its labels.

A series given in pieces must end on the grid that it gets in one piece, without all
its labels being read at every update. So the choice is made only at checkpoints: when
the number of labels, or of odd labels, reaches one. The labels after the last
checkpoint have no say until the next.
"""

from typing import NamedTuple

import numpy as np

from sk_flhsions._inputs.calendars.grids.axis import Axis
from sk_flhsions._inputs.calendars.grids.grid import SETTLED, Basis, checkpoints
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.lattices import Lattices
from sk_flhsions._inputs.calendars.grids.months import Months, split_months
from sk_flhsions._inputs.calendars.grids.spacing import CHANCE, Spacing
from sk_flhsions._inputs.calendars.grids.timeline import Timeline
from sk_flhsions._inputs.calendars.inference.exact import (
    drop_stray_days,
    find_exact,
    is_believable,
)
from sk_flhsions._inputs.calendars.inference.loose import FEW, count_allowed, loosen
from sk_flhsions._typing import Flags, Ints


class Choice(NamedTuple):
    """A lattice for each series, and the ``Basis`` of each."""

    lattices: Lattices
    bases: Ints
    is_whole: bool = False  # whether every label is exact, and no series has a gap

    def put(self, series: Ints | Flags, other: "Choice") -> None:
        """Replace the choice for some series."""
        self.lattices.put(series, other.lattices)
        self.bases[series] = other.bases


def infer(timeline: Timeline, labels: Labels) -> Choice:
    """Return the choice that stands after all the labels of each series."""
    choice, is_open = _choose_whole(timeline, labels)
    if not is_open.any():
        return choice._replace(is_whole=True)
    which, labels = np.flatnonzero(is_open), labels.select(is_open)
    lengths = checkpoints(labels.lengths)
    while len(which):
        chosen = _choose(timeline, labels.head(lengths))
        choice.put(which, chosen)
        is_odd = ~chosen.lattices.floor(labels.series, labels.stamps)[1]
        counts, places = is_odd.cumsum(), labels.places() + 1
        counts -= (counts - is_odd)[labels.starts][labels.series]
        is_due = is_odd & (checkpoints(counts) == counts)
        is_due &= places > lengths[labels.series]
        lengths = labels.reduce(np.minimum, np.where(is_due, places, 2**62))
        again = lengths < 2**62
        which, labels, lengths = which[again], labels.select(again), lengths[again]
    return choice


def _choose_whole(timeline: Timeline, labels: Labels) -> tuple[Choice, Flags]:
    """Choose for the series with no gap, which need no search. Flag the others."""
    if timeline.declared is None:
        lattices, basis = find_exact(timeline, labels), Basis.INFERRED
        is_whole = labels.lengths > 2
    else:
        lattices = _from_first(timeline, timeline.declared, labels)
        is_whole, basis = lattices.fits(labels), Basis.DECLARED
    last = lattices.floor(np.arange(labels.size), labels.stamps[labels.ends])[0]
    is_whole &= last + 1 == labels.lengths
    return Choice(lattices, np.full(labels.size, basis)), ~is_whole


def _choose(timeline: Timeline, labels: Labels) -> Choice:
    """Choose from all these labels: their own spacing, the stated or the panel's."""
    lattices = find_exact(timeline, labels)
    if timeline.has_weekdays:
        drop_stray_days(lattices, labels)
    if timeline.day:
        loosen(lattices, labels)
    choice = Choice(lattices, _judge(lattices, labels))
    if timeline.declared is not None:
        _declare(timeline, timeline.declared, choice, labels)
    for rank, (spacing, basis) in enumerate(timeline.lenders * timeline.is_timed):
        wants, is_guessed = choice.bases == Basis.VAGUE, choice.bases == Basis.GUESSED
        if basis == Basis.INFERRED and is_guessed.any():
            times = lattices.floor(labels.series, labels.stamps)[0]
            wants |= is_guessed & ((rank == 0) | ~is_believable(labels, times))
        if wants.any():
            _borrow(timeline, spacing, wants, choice, labels)
    return choice


def _judge(lattices: Lattices, labels: Labels) -> Ints:
    """Return the basis of lattices that were found from the labels alone."""
    rows = labels.lengths
    if not lattices.axis.is_timed:
        return np.where(rows > 1, Basis.INFERRED, Basis.BORROWED)
    match = lattices.match(labels.series, labels.stamps)
    steps = match.times[labels.ends] - match.times[labels.starts] + 1
    is_exact = labels.reduce(np.maximum, match.errors) == 0
    is_whole = (rows > 2) & (rows == steps) & is_exact
    is_full = (rows >= np.where(is_exact, FEW, 2 * SETTLED)) & (4 * rows >= 3 * steps)
    is_sure = is_whole | ((is_full | (rows >= 64)) & is_believable(labels, match.times))
    bases = np.where(is_sure, Basis.INFERRED, Basis.GUESSED)
    return np.where(rows == 1, Basis.VAGUE, bases)


def _declare(axis: Axis, spacing: Spacing, choice: Choice, labels: Labels) -> None:
    """Put on the stated spacing the series that fit it, but for a few labels.

    A piece of a series can have a frequency that the whole has not. So closed days
    and hours that the labels show for sure come before a plain frequency.
    """
    stated, own = _from_first(axis, spacing, labels), choice.lattices
    is_exact = stated.floor(labels.series, labels.stamps)[1]
    allowed = count_allowed(labels.lengths) * (labels.lengths >= SETTLED)
    fits = labels.reduce(np.add, ~is_exact) <= allowed * axis.is_timed
    if spacing.cycles(axis).week and not spacing.has_closures:
        step = spacing.shortest(axis)
        closes = own.each(lambda s: s.has_closures and s.shortest(axis) == step)
        is_plain = spacing.days(axis) == step
        fits &= ~(is_plain & closes & (choice.bases == Basis.INFERRED))
    choice.put(fits, Choice(stated.select(fits), np.array(Basis.DECLARED)))


def _borrow(
    axis: Axis, usual: Spacing, wants: Flags, choice: Choice, labels: Labels
) -> None:
    """Put on a spacing of the panel the flagged series that fit and show no other."""
    which, labels = np.flatnonzero(wants), labels.select(wants)
    own, lent = choice.lattices.select(wants), _from_first(axis, usual, labels)
    fits = lent.fits(labels)
    if isinstance(usual, Months) and not fits.all():  # each may have its own day
        first = labels.stamps[labels.starts[~fits]]
        strides, days = usual.stride, split_months(axis, first)[1]
        lent.put(~fits, Lattices.through(axis, first, Months, strides, days))
        fits = lent.fits(labels)
    # The first two labels set a spacing. Each later one fits it by chance this often.
    chance = np.minimum(usual.days(axis) / own.each(lambda s: s.days(axis)), 1)
    is_telling = own.fits(labels) & (chance ** (labels.lengths - 2.0) < CHANCE)
    times = own.floor(labels.series, labels.stamps)[0]
    fits &= ~(is_telling & is_believable(labels, times))
    choice.put(which[fits], Choice(lent.select(fits), np.array(Basis.BORROWED)))


def _from_first(axis: Axis, spacing: Spacing, labels: Labels) -> Lattices:
    return Lattices.through(axis, labels.stamps[labels.starts], lambda: spacing)
