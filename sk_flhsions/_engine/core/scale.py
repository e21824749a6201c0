"""Running size of errors, the unit in which every loss is measured."""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    exceeds,
    load,
    maximum,
    minimum,
    store,
)

# Absolute errors rather than squares, which overflow or vanish in extreme units.
SCALE = np.dtype([("recent", "f8"), ("overall", "f8"), ("count", "f8")])
SCALES = np.dtype([("recent", *ROW), ("overall", *ROW), ("count", *ROW)])

CAP = 10.0  # an error counts as at most this many scales, so a spike is soon forgotten
FLOOR = 1e-5  # of the overall scale, so that rounding noise never looks like error
TINY = 1e-290  # the scale of a series that has not moved yet


@inline
def update_scale(scale: Record, size: float, rate: float) -> float:
    """Add an absolute error, and return the scale, which is positive.

    The scale is a running mean, then an exponential one at ``rate``. It starts at
    the first error that is not zero.
    """
    if scale.count > 0:
        size = min(size, CAP * max(scale.recent, scale.overall))
    elif size == 0:
        return TINY
    scale.count += 1
    share = 1 / scale.count
    scale.overall += share * (size - scale.overall)
    recent = scale.recent + max(share, rate) * (size - scale.recent)
    scale.recent = max(recent, FLOOR * scale.overall, TINY)
    return scale.recent


@inline
def update_scales(scales: Record, size: Lanes, rate: float) -> Lanes:
    """Do what ``update_scale`` does, in each lane."""
    recent, overall = load(scales.recent), load(scales.overall)
    count = load(scales.count)
    uncapped = size * exceeds(1, count)
    size = minimum(size, CAP * maximum(recent, overall) + uncapped)
    count += exceeds(count + size, 0)
    share = 1 / maximum(count, 1)
    overall += share * (size - overall)
    recent += maximum(share, rate) * (size - recent)
    recent = maximum(recent, FLOOR * overall)
    store(scales.count, count)
    store(scales.overall, overall)
    store(scales.recent, recent)
    return maximum(recent, TINY)
