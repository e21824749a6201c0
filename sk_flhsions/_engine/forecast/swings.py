"""The range of a series that keeps crossing it, which holds the quantiles in.

A series that swings between its extremes, as a load that stops each night, has errors
of very different sizes, and no rule for their growth is safe. But it seldom leaves its
range. Input: the values. Output: limits on ``event.quantiles``.
Update: a *swing* is a passage between the top and the bottom quarter of the range.
Their count shrinks when the range grows. A quantile may always lie as far from the
median as its edge has lately moved, which leaves room for a trend.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import Lanes, minimum

RANGE = np.dtype(
    [
        ("edges", "f8", (2,)),
        ("growths", "f8", (2,)),
        ("count", "i8"),
        ("swings", "f8"),
        ("side", "i8"),
    ]
)
LEAST_SWINGS = 8


@inline
def held_in(
    seen: Record, median: float, widths: Lanes, side: int, allowance: Lanes
) -> Lanes:
    """Return the widths of one side, at most ``allowance`` ranges past the edge."""
    if seen.swings < LEAST_SWINGS:
        return widths
    size = seen.edges[1] - seen.edges[0]
    room = max((2 * side - 1) * (seen.edges[side] - median), seen.growths[side])
    return minimum(widths, room + size * allowance)


@inline
def learn(seen: Record, value: float) -> None:
    """Add a value."""
    if seen.count == 0:
        seen.edges[0] = seen.edges[1] = value
    seen.count += 1
    before, kept = seen.edges[1] - seen.edges[0], max(1 - 3 / seen.count, 0.0)
    seen.growths[0] = kept * seen.growths[0] + max(seen.edges[0] - value, 0.0)
    seen.growths[1] = kept * seen.growths[1] + max(value - seen.edges[1], 0.0)
    seen.edges[0], seen.edges[1] = min(seen.edges[0], value), max(seen.edges[1], value)
    size = seen.edges[1] - seen.edges[0]
    if size > before:
        seen.swings *= (before / size) ** 4.0
    side = int(value > seen.edges[1] - size / 4) - int(value < seen.edges[0] + size / 4)
    if side and side != seen.side:
        seen.side, seen.swings = side, min(seen.swings + 1, 4 * LEAST_SWINGS)
