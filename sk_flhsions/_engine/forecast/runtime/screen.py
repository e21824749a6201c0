"""The screen, which keeps glitches from every stage.

A value is *far* if it lies more than ``distance`` ranges outside the range of those
learnt. It is held aside. If the next value is not nearer to that range than to it, it
was a change, and both are learnt. If not, it is dropped, but remembered as a witness:
a later value like it is believed. So is one that comes with a far regressor, such as a
flag raised for the first time, and so is the first value after nothing but zeros. The
first ``FIRST`` values are judged together.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.forecast.runtime.tuning import Tuned
from sk_flhsions._typing import Floats, Records

CONSTANTS = {"distance": Tuned(3.93, 2.5, 8)}
FIRST = 8

ROW = np.dtype([("time", "i8"), ("clock", "i8"), ("year", "f8"), ("value", "f8")])
RANGE = np.dtype([("low", "f8"), ("high", "f8"), ("count", "i8")])
SCREEN = np.dtype(
    [
        ("range", RANGE),
        ("witness", "f8"),
        ("has_witness", "i8"),
        ("is_holding", "i8"),
        ("rows", ROW, (FIRST,)),  # the first ones, and later the one that is held
    ]
)


@inline
def _beyond(seen: Record, value: float) -> float:
    """Return the signed distance from a range: 0 inside it."""
    return value - min(max(value, seen.low), seen.high)


@inline
def _is_far(seen: Record, value: float, distance: float) -> bool:
    return abs(_beyond(seen, value)) > distance * (seen.high - seen.low)


@inline
def widen(seen: Record, value: float) -> None:
    """Add a value to a range."""
    if seen.count == 0:
        seen.low = seen.high = value
    seen.low, seen.high = min(seen.low, value), max(seen.high, value)
    seen.count += 1


@inline
def is_explained(columns: Records, features: Floats, distance: float) -> bool:
    """Say whether any regressor is far from its own past, and add each to that."""
    found = False
    for place in range(len(columns)):
        column, value = columns[place], features[place]
        if not np.isnan(value):
            found |= column.count > 0 and _is_far(column, value, distance)
            widen(column, value)
    return found


@inline
def confirms(screen: Record, value: float, distance: float) -> bool:
    """Say whether ``value`` shows that the one held aside began a change."""
    if not screen.is_holding:
        return False
    held, own = _beyond(screen.range, screen.witness), _beyond(screen.range, value)
    return own / held > 0.5 or (
        own / held > 0 and _is_far(screen.range, value, distance)
    )


@inline
def is_suspect(screen: Record, value: float, distance: float) -> bool:
    """Say whether to hold a value aside."""
    seen = screen.range
    if seen.low == seen.high == 0:  # a first sale has no other to be judged by
        return False
    if seen.count < FIRST or not _is_far(seen, value, distance):
        return False
    likeness = _beyond(seen, value) / _beyond(seen, screen.witness)
    return not (screen.has_witness and 1 / distance < likeness < distance)


@inline
def drop_first_glitch(screen: Record, distance: float) -> bool:
    """Blank a first value that is far from the others, and say if there was one."""
    rows, seen = screen.rows, screen.range
    for suspect in range(FIRST):
        seen.count = 0
        for other in range(FIRST):
            if other != suspect:
                widen(seen, rows[other].value)
        value = rows[suspect].value
        if seen.low < seen.high and _is_far(seen, value, distance):
            screen.witness, screen.has_witness, seen.count = value, 1, FIRST
            screen.is_holding = suspect == FIRST - 1
            rows[suspect].value = np.nan
            return True
    widen(seen, rows[FIRST - 1].value)
    return False
