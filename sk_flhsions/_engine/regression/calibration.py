"""Learn how large a regressor's errors are, at each delay that its intervals serve.

Inputs: a row's target and prediction, and its *doubt*: its leverage, and the standard
deviation that its gaps add.
Outputs: for each delay, a running scale s of the errors, and a histogram of
``|error| / unit``, where ``unit^2 = s^2 (1 + leverage) + (0.8 deviation)^2``.
``intervals`` reads them.
Update: a delay keeps a ring of *copies* of the blended coefficients, each with the s of
its time. The copy whose age is nearest the delay predicts the row, so the error and
its unit are what a user would have had. Error number n has a weight of n^2 in the
histogram, which therefore follows the latest third or so. No delay is taken to be more
than a third of the rows.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._typing import Floats, Records

COPIES = 8
BINS, BINS_PER_OCTAVE, LEAST_OCTAVE = 80, 4, -8
ERRORS = np.dtype(
    [
        ("delay", "i8"),  # in rows; 1 is the next row
        ("count", "i8"),  # of errors
        ("scale", SCALE),
        ("histogram", "f8", (BINS,)),
        ("newest", "i8"),  # of the copies
        ("rows", "i8", (COPIES,)),  # that each had learnt, or 0 if it is not yet made
        ("scales", "f8", (COPIES,)),
    ]
)
_BLOCK_DELAYS = (1, 8, 64, 512, 4096, 32768)
_MEAN_SIZE = 0.8  # of a Gaussian error, over its standard deviation
_SHORTEST_MEMORY = 20.0  # rows, of a scale; it grows by ``_MEMORY`` for each of delay
_MEMORY = 3.0
_EARLY_PACE = 8.0  # a young scale remembers an eighth of its errors
_HISTORY = 3  # rows, for each row of delay


def blank_errors(horizon: int | None, scale: float = 0.0) -> Records:
    """Return a record for each delay. ``scale`` is a first guess, if there is one."""
    delays = _BLOCK_DELAYS if horizon is None else (min(horizon, 2**62),)
    errors = np.zeros(len(delays), ERRORS)
    errors["delay"] = delays
    if scale > 0:
        errors["scale"] = scale, scale, _SHORTEST_MEMORY
    return errors


@inline
def unit_of(scale: float, leverage: float, deviation: float) -> float:
    """Return the expected size of a row's error. Python may call it on arrays."""
    return np.hypot(scale * np.sqrt(1 + leverage), _MEAN_SIZE * deviation)


@inline
def learn_error(
    errors: Record,
    size: float,
    scale: float,
    leverage: float,
    deviation: float,
    importance: float,
) -> None:
    """Add the size of an error, whose prediction was made when s was ``scale``."""
    errors.count += 1
    unit = unit_of(scale, leverage, deviation)
    if scale > 0:
        octave = math.log2(max(size / unit, 2.0**LEAST_OCTAVE))
        place = min(BINS_PER_OCTAVE * (octave - LEAST_OCTAVE), BINS - 1.0)
        below = min(int(place), BINS - 2)
        weight = importance * float(errors.count) ** 2
        errors.histogram[below] += weight * (below + 1 - place)
        errors.histogram[below + 1] += weight * (place - below)
        size *= scale / unit
    else:
        size /= math.sqrt(1 + leverage)
    recent = errors.scale.recent
    memory = _SHORTEST_MEMORY + _MEMORY * errors.delay
    rate = max(1 / memory, _EARLY_PACE / (errors.scale.count + 4 * _EARLY_PACE))
    share = min(importance, 1.0) if recent else 1.0  # as in ``importance.damped``
    update_scale(errors.scale, recent + share * (size - recent), rate)


@inline
def _reach(errors: Record, rows: int) -> int:
    return min(errors.delay, 1 + rows // _HISTORY)


@inline
def is_copy_due(errors: Record, rows: int) -> bool:
    """Tell whether to copy the coefficients, now that ``rows`` have been learnt."""
    stride = 1 + (_reach(errors, rows) - 2) // (COPIES - 1)
    last = errors.rows[errors.newest]
    return errors.delay > 1 and rows > 0 and (last == 0 or rows - last >= stride)


@inline
def add_copy(errors: Record, rows: int) -> int:
    """Return the slot to which the coefficients are to be copied."""
    errors.newest = (errors.newest + 1) % COPIES
    errors.rows[errors.newest] = rows
    errors.scales[errors.newest] = errors.scale.recent
    return errors.newest


@inline
def find_copy(errors: Record, rows: int) -> int:
    """Return the copy whose age is nearest the delay."""
    wanted, best = rows + 1 - _reach(errors, rows), errors.newest
    for slot in range(COPIES):
        then = errors.rows[slot]
        if then and abs(then - wanted) < abs(errors.rows[best] - wanted):
            best = slot
    return best


@kernel
def learn_next_errors(all_errors: Records, sizes: Floats, importances: Floats) -> None:
    """Add errors that were made one row ahead, by a model that reports no doubt."""
    errors = all_errors[0]
    for row in range(len(sizes)):
        scale = errors.scale.recent
        learn_error(errors, sizes[row], scale, 0.0, 0.0, importances[row])
