"""Glitches: a few rows that leave a series and come back, and so are no change.

A value is replaced by the median of those about it, along the recent slope, if it is
far from that median. A median keeps a step or a bend where it is.
"""

from sk_flhsions._engine.core.jit import inline
from sk_flhsions._typing import Floats

LONGEST = 3  # rows of a glitch, so a row is judged that much later
ROOM = 30  # rows from which the slope and the usual move are taken
_FAR = 2.5  # usual moves


@inline
def _insert(ordered: Floats, count: int, value: float) -> None:
    """Add a value to the first ``count`` of an ascending array."""
    while count and ordered[count - 1] > value:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = value


@inline
def _rise(times: Floats, values: Floats, row: int) -> float:
    return (values[row] - values[row - 1]) / (times[row] - times[row - 1])


@inline
def without_glitch(times: Floats, values: Floats, row: int, work: Floats) -> float:
    """Return a row's value, or what should stand for it. ``work`` holds ``ROOM``."""
    stop = max(row, LONGEST) + LONGEST + 1
    count = min(stop, ROOM) - 1
    for done in range(count):
        _insert(work, done, _rise(times, values, stop - 1 - done))
    slope = (work[count // 2] + work[(count - 1) // 2]) / 2
    usual = (work[count - 1 - count // 6] - work[count // 6]) / 2
    if usual == 0:  # in sparse demand, a move like an earlier one is no glitch
        for earlier in range(max(row - 2 * ROOM, 1), row - LONGEST):
            usual = max(usual, abs(_rise(times, values, earlier) - slope) / 2)
    for done in range(2 * LONGEST + 1):
        near = stop - 1 - done
        _insert(work, done, values[near] - slope * (times[near] - times[row]))
    median = work[LONGEST]
    return median if abs(values[row] - median) > _FAR * usual else values[row]


@inline
def is_over(values: Floats, row: int) -> bool:
    """Say whether a row is back from where the few before it went."""
    before = values[row - LONGEST - 1]
    return abs(values[row] - before) < abs(values[row - 1] - before) / 4
