"""One series' place on a spacing, and the labels that are off it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sk_flhsions._inputs.calendars.grids.axis import Axis
from sk_flhsions._inputs.calendars.grids.lattices import Lattices
from sk_flhsions._inputs.calendars.grids.sessions import Sessions
from sk_flhsions._inputs.calendars.grids.spacing import Spacing
from sk_flhsions._typing import Flags, Ints

SETTLED = 14  # rows after which more labels, with no gap, cannot change a grid
_KEPT = 256  # steps whose odd labels outlast the history


class Basis(IntEnum):
    """Why a series is taken to have its spacing."""

    DECLARED = 0  # by the index's own frequency
    INFERRED = 1  # from enough of its labels
    GUESSED = 2  # from few of them
    BORROWED = 3  # from the rest of its panel
    VAGUE = 4  # for no reason: it has one date, or a few uneven ones


class Odd(NamedTuple):
    """The labels that are not exactly on a lattice, in order.

    One that is near a time stands for it. Any other is a *stray*: it has a step of
    its own, in which no time passes.
    """

    stamps: Ints
    steps: Ints
    strays: Flags
    skipped: int = 0  # earlier strays, no longer listed

    def select(self, rows: Any) -> "Odd":
        """Return some of these labels."""
        return Odd(self.stamps[rows], self.steps[rows], self.strays[rows], self.skipped)

    def plus(self, later: "Odd") -> "Odd":
        """Return these labels and some later ones."""
        stamps, steps, strays = (np.r_[self[i], later[i]] for i in range(3))
        return Odd(stamps, steps, strays, self.skipped)

    def times(self, steps: Ints) -> Ints:
        """Return the lattice's time at each step. A stray has the next one."""
        return steps - self.skipped - np.searchsorted(self.steps[self.strays], steps)

    def steps_at(self, times: Ints) -> Ints:
        """Return the step of each of the lattice's times."""
        strays = self.times(self.steps[self.strays])
        return times + self.skipped + np.searchsorted(strays, times, "right")


NONE_ODD = Odd(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool))


@dataclass(frozen=True, eq=False, slots=True)
class Grid:
    """The labels of one series' steps, past and future."""

    spacing: Spacing
    origin: int  # the count at time 0
    anchor: int
    basis: Basis
    odd: Odd | None = None

    @property
    def is_vague(self) -> bool:
        """Whether the labels so far do not show the spacing."""
        return self.basis == Basis.VAGUE

    @property
    def is_borrowed(self) -> bool:
        """Whether the series takes its panel's usual spacing, should that fit."""
        return self.basis >= Basis.GUESSED

    @property
    def skips_holidays(self) -> bool:
        """Whether a step with no row is a closure, which a horizon does not count."""
        return self.spacing.has_closures and self.basis != Basis.DECLARED

    def is_settled(self, rows: int, last: int) -> bool:
        """Say whether a label at the step after ``last`` leaves the grid as it is."""
        return rows >= SETTLED and (
            checkpoint(rows + 1) <= rows or (rows > last and self.is_plain)
        )

    @property
    def is_plain(self) -> bool:
        """Whether the grid holds for as long as no label is odd or missing."""
        return (
            self.odd is None
            and self.basis <= Basis.INFERRED
            and type(self.spacing) is not Sessions
        )

    def is_like(self, other: "Grid") -> bool:
        """Say whether another grid is plainly the same."""
        names = ("spacing", "origin", "anchor", "basis")
        is_alike = all(getattr(self, name) == getattr(other, name) for name in names)
        return is_alike and self.odd is other.odd

    def leeway(self, axis: Axis) -> float:
        """Return how many ticks from a step a forecast may be asked for."""
        is_loose = self.skips_holidays or self.odd is not None
        return np.inf if is_loose else self.spacing.jitter(axis)

    def wander(self, axis: Axis) -> int:
        """Return how many ticks from a time the row of X that goes with it may be."""
        if self.odd is None or self.odd.strays.all():
            return int(self.spacing.jitter(axis))
        return self.spacing.slack(axis)

    def trimmed(self, last: int) -> "Grid":
        """Return the grid without the odd labels long before the step ``last``."""
        if self.odd is None or (is_kept := self.odd.steps >= last - _KEPT).all():
            return self
        skipped = self.odd.skipped + int(self.odd.strays[~is_kept].sum())
        return replace(self, odd=self.odd.select(is_kept)._replace(skipped=skipped))


def checkpoint(count: int) -> int:
    """Return the last count at which a grid is reviewed: 8 for each doubling."""
    if count <= 32:
        return count
    shift = count.bit_length() - 4
    return count >> shift << shift


def checkpoints(counts: Ints) -> Ints:
    """Return ``checkpoint`` of each count."""
    shifts = np.where(counts <= 32, 0, np.frexp(counts)[1] - 4)
    return counts >> shifts << shifts


class Grids:
    """The grids that some entries use, laid out to be worked on all at once."""

    def __init__(self, axis: Axis, grids: Any, series: Ints) -> None:
        if len(series) < len(grids) or any(grid is None for grid in grids):
            used, series = np.unique(series, return_inverse=True)
            grids = [grids[number] for number in used.tolist()]
        known: dict[Grid, int] = {}  # series on one grid usually share the object
        places = [known.setdefault(grid, len(known)) for grid in grids]
        self.grids, self.series = list(known), np.array(places, np.int64)[series]
        spacings: dict[Spacing, int] = {}
        table = [
            (spacings.setdefault(g.spacing, len(spacings)), g.origin, g.anchor)
            for g in known
        ]
        fields = np.array(table, np.int64).reshape(-1, 3).T
        self.lattices = Lattices(axis, list(spacings), *fields)

    def times(self, steps: Ints) -> tuple[Ints, Flags]:
        """Return the lattices' times at ``steps``, and flags for the strays."""
        times, strays = steps, np.zeros(len(steps), bool)
        for odd, rows in self._odd():
            times = steps.copy() if times is steps else times
            times[rows] = odd.times(steps[rows])
            strays[rows] = np.isin(steps[rows], odd.steps[odd.strays])
        return times, strays

    def stamps(self, steps: Ints) -> Ints:
        """Return the stamps at ``steps``."""
        stamps = self.lattices.stamps(self.series, self.times(steps)[0])
        for odd, rows in self._odd():
            found, places = _find(odd.steps, steps[rows])
            stamps[rows[found]] = odd.stamps[places]
        return stamps

    def steps(self, stamps: Ints) -> tuple[Ints, Flags]:
        """Return the step at or before each stamp, and whether it has that label."""
        steps, on_grid = self.lattices.floor(self.series, stamps)
        for odd, rows in self._odd():
            steps[rows] = odd.steps_at(steps[rows])
            on_grid[rows] &= ~_find(odd.steps, steps[rows])[0]
            found, places = _find(odd.stamps, stamps[rows])
            steps[rows[found]], on_grid[rows[found]] = odd.steps[places], True
        return steps, on_grid

    def _odd(self) -> Iterator[tuple[Odd, Ints]]:
        """Yield each grid's odd labels, if it has any, with the entries that use it."""
        found = [(i, g.odd) for i, g in enumerate(self.grids) if g.odd is not None]
        if found:
            order = np.argsort(self.series, kind="stable")
            edges = np.searchsorted(self.series[order], np.arange(len(self.grids) + 1))
            yield from ((odd, order[edges[i] : edges[i + 1]]) for i, odd in found)


def _find(known: Ints, wanted: Ints) -> tuple[Flags, Ints]:
    """Return which values are among the sorted ``known``, and where those are."""
    places = np.searchsorted(known, wanted)
    found = places < np.searchsorted(known, wanted, "right")
    return found, places[found]
