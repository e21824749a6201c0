"""Online scaling of columns, by a frame that moves seldom.

Inputs: a row of values, with NaN for those that are missing.
Outputs: its coordinates, ``clip(value - centre, -limit, limit) / scale``.
Update: Welford's running mean and spread. The *frame*, which is each column's centre,
scale and limit, is set from them four times in each doubling of the row count, and at
once when a column leaves its limits for good. Between those moves a row has fixed
coordinates, so the experts can be carried from one frame to the next exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._typing import Floats, Records

COLUMN = np.dtype(
    [
        ("count", "i8"),  # of values, NaN apart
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
_SETTLED = 32  # values after which a lone one past the limit counts as a glitch
_LEAST_SQUARED = 1e-140
_MOST_STRETCH = 1e6  # stands in for infinity, when a constant column first moves


class Move(NamedTuple):
    """A change of frame: an old coordinate is ``stretch * (new + shift)``."""

    stretch: Floats
    shift: Floats


@inline
def coordinate(column: Record, value: float) -> float:
    """Return a value's coordinate, or NaN for NaN."""
    gap = value - column.centre
    if abs(gap) > column.limit:
        gap = math.copysign(column.limit, gap)
    return gap * column.unit


@inline
def _is_trusted(column: Record) -> bool:
    """Tell whether a value past the limit would be real, and not a glitch."""
    return column.strayed or column.limit == 0 or column.count + 1 < _SETTLED


@inline
def moves_frame(columns: Records, count: int, values: Floats) -> bool:
    """Tell whether row number ``count`` calls for a new frame."""
    moves = count < 8 * (count & -count)  # at most three significant bits
    for index in range(len(columns)):
        column, value = columns[index], values[index]
        if abs(value - column.centre) > column.limit and _is_trusted(column):
            moves = True
        # A column that starts late has its own first doublings.
        if column.count < _SETTLED and not math.isnan(value):
            moves |= column.count & (column.count + 1) == 0
    return moves


@inline
def _spread(old: float, kept: float, gap: float, share: float) -> float:
    """Return ``sqrt(kept old^2 + share gap^2)``, even if the squares would vanish."""
    if 0 < max(old, abs(gap)) < _LEAST_SQUARED:
        return math.hypot(math.sqrt(kept) * old, math.sqrt(share) * gap)
    return math.sqrt(kept * old * old + share * gap * gap)


@inline
def observe(columns: Records, centred: bool, values: Floats) -> None:
    """Add a row to the statistics."""
    for index in range(len(columns)):
        column, value = columns[index], values[index]
        if math.isnan(value):
            continue
        gap = value - column.centre
        column.strayed = abs(gap) > column.limit and not _is_trusted(column)
        if column.strayed:
            value = column.centre + math.copysign(column.limit, gap)
        column.count += 1
        share = 1 / column.count
        gap, kept = value - column.mean, 1 - share
        if centred:
            column.mean += share * gap
        column.spread = _spread(
            column.spread, kept, gap, share * kept if centred else share
        )
        column.extent = max(column.extent, abs(value - column.mean))


@kernel
def observe_rows(columns: Records, count: int, centred: bool, rows: Floats) -> int:
    """Add rows up to the first that moves the frame; return how many came before it."""
    for index in range(len(rows)):
        moves = moves_frame(columns, count + index + 1, rows[index])
        observe(columns, centred, rows[index])
        if moves:
            return index
    return len(rows)


def standardise(columns: Records, rows: Floats) -> Floats:
    """Return the rows' coordinates. A missing value takes the centre's."""
    limit = columns["limit"]
    gaps = np.clip(rows - columns["centre"], -limit, limit)
    return np.nan_to_num(gaps * columns["unit"])


def restore(columns: Records, level: float, slopes: Floats) -> tuple[float, Floats]:
    """Turn an intercept and coefficients on coordinates into the user's units."""
    slopes = slopes * columns["unit"]
    return float(level - slopes @ columns["centre"]), slopes


def move_frame(columns: Records) -> Move:
    """Set the frame from the statistics."""
    mean, spread, count = columns["mean"], columns["spread"], columns["count"]
    old = np.maximum(columns["scale"], spread / _MOST_STRETCH)
    move = Move(
        stretch=_divide(spread, old, 1.0),
        shift=_divide(mean - columns["centre"], spread, 0.0),
    )
    columns["centre"], columns["scale"] = mean, spread
    columns["unit"] = _divide(1.0, spread, 0.0)
    # A few rows say little about how far a straight line holds.
    columns["limit"] = columns["extent"] * _REACH * count / (count + 10)
    return move


def _divide(top: Floats | float, bottom: Floats, fallback: float) -> Floats:
    result = np.full(len(bottom), fallback)
    return np.divide(top, bottom, out=result, where=bottom > np.finfo(float).tiny)
