"""Online scaling of columns, by a frame that moves seldom.

The *frame* is each column's centre, scale and limit. It is set from the running mean
and spread four times in each doubling of the row count, and at once when a column
leaves its limits for good. Between those moves a row has fixed coordinates, so the
experts can be carried from one frame to the next exactly.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._typing import Floats, Records

COLUMN = np.dtype(
    [
        ("mean", "f8"),
        ("spread", "f8"),
        ("extent", "f8"),  # the largest distance from the mean
        ("strayed", "i8"),  # whether the last value was past the limit
        ("centre", "f8"),
        ("scale", "f8"),
        ("unit", "f8"),  # one over the scale, or 0 for a column that has not moved
        ("limit", "f8"),
    ]
)
# The limit, in extents. Irrational, so that no whole-numbered value lands on it.
_REACH = math.exp(3)
_SETTLED = 32  # rows after which a lone value past the limit counts as a glitch
_MOST_STRETCH = 1e6  # stands in for infinity, when a constant column first moves
_BLOCK = 2**18  # numbers


class Move(NamedTuple):
    """A change of frame: an old coordinate is ``stretch * (new + shift)``."""

    stretch: Floats
    shift: Floats


class Columns:
    """The running statistics of ``width`` columns, and their frame."""

    def __init__(self, width: int, centred: bool) -> None:
        self.centred = centred
        self.count = 0
        self.table = np.zeros(width, dtype=COLUMN)

    def standardise(self, rows: Floats, first: int = 0) -> Floats:
        """Return the coordinates, within the limits, of columns ``first`` onward."""
        table = self.table[first:]
        limit = table["limit"]
        return np.clip(rows - table["centre"], -limit, limit) * table["unit"]

    def restore(
        self, level: float, slopes: Floats, first: int = 0
    ) -> tuple[float, Floats]:
        """Turn an intercept and coefficients on coordinates into the user's units."""
        table = self.table[first:]
        slopes = slopes * table["unit"]
        return float(level - slopes @ table["centre"]), slopes

    def observe(self, rows: Floats) -> Iterator[tuple[slice, bool]]:
        """Add the rows to the statistics, and yield them in runs that share a frame.

        A run marked True is a single row, which calls for ``reframe`` before it is
        learnt and before the next run is drawn.
        """
        rows, start = np.require(rows, requirements=["C", "W"]), 0
        while start < len(rows):
            stop = start + _observe(self.table, self.count, self.centred, rows[start:])
            self.count += min(stop + 1, len(rows)) - start
            if stop > start:
                yield slice(start, stop), False
            if stop < len(rows):
                yield slice(stop, stop + 1), True
            start = stop + 1

    def reframe(self) -> Move:
        """Set the frame from the statistics."""
        table = self.table
        old = np.maximum(table["scale"], table["spread"] / _MOST_STRETCH)
        move = Move(
            stretch=_divide(table["spread"], old, 1.0),
            shift=_divide(table["mean"] - table["centre"], table["spread"], 0.0),
        )
        table["centre"], table["scale"] = table["mean"], table["spread"]
        table["unit"] = _divide(1.0, table["spread"], 0.0)
        # A few rows say little about how far a straight line holds.
        table["limit"] = table["extent"] * _REACH * self.count / (self.count + 10)
        return move


def blocks(rows: Floats) -> list[slice]:
    """Cut rows into blocks, so that the temporary arrays stay small."""
    length = 1 + _BLOCK // rows.shape[1]
    return [slice(start, start + length) for start in range(0, len(rows), length)]


def _divide(top: Floats | float, bottom: Floats, fallback: float) -> Floats:
    result = np.full(len(bottom), fallback)
    return np.divide(top, bottom, out=result, where=bottom > np.finfo(float).tiny)


@kernel
def _observe(table: Records, count: int, centred: bool, rows: Floats) -> int:
    """Add rows up to the first that moves the frame; return how many came before it."""
    for index in range(len(rows)):
        count += 1
        moves = count < 8 * (count & -count)  # at most three significant bits
        share, kept = 1 / count, math.sqrt(1 - 1 / count)
        for position in range(len(table)):
            column, value = table[position], rows[index, position]
            outside = abs(value - column.centre) > column.limit
            if outside and (column.strayed or column.limit == 0 or count < _SETTLED):
                moves, outside = True, False
            if outside:
                value = column.centre + math.copysign(
                    column.limit, value - column.centre
                )
            column.strayed = outside
            gap = value - column.mean
            if centred:
                column.mean += share * gap
                gap *= kept
            # Welford's update, with no square that could overflow or vanish.
            column.spread = math.hypot(kept * column.spread, math.sqrt(share) * gap)
            column.extent = max(column.extent, abs(value - column.mean))
        if moves:
            return index
    return len(rows)
