"""What the trend's experts believe: a level, a slope, their errors, and an age.

Reads one set of pools, for an event that ``is_reading``. Writes ``event.belief``.
The pool "sharp kink" is read, since it damps nothing and restarts at each change.

    estimate = sum of w^2 * coefficient / sum of w^2
    variance = the same mean of (own variance + squared distance from the estimate)

Squaring the weights w leaves out the newborns, which have theirs by right and not by
evidence. A line's variance holds only if the noise about it is independent. So more is
added as far as a random walk has forecast the series as well as the lines have.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lifetimes import WEIGHT
from sk_flhsions._engine.core.scale import TINY
from sk_flhsions._typing import Floats, Records

_LAST_VALUE, _MEAN_DRIFT, _CURVE, _KINK = 0, 1, 6, 7  # lanes of the pools
_DEVIATION = math.sqrt(math.pi / 2)  # of normal errors, over their mean size
# A random walk's error over the lines'. It is 1.4 on a line, and 0.75 on a walk.
_STRAIGHT, _WANDERING = 1.2, 0.8
_FITTED = 2  # values that a line passes through, and so leaves no error


@inline
def _term(power: int, steps: float, is_slope: bool) -> float:
    """Return a power of age so many steps on, or its rise over the step after."""
    value = math.pow(steps, power)
    return math.pow(steps + 1, power) - value if is_slope else value


@inline
def _own(
    expert: Floats, order: int, steps: float, is_slope: bool
) -> tuple[float, float]:
    """Return one expert's estimate, and its variance in squared errors."""
    estimate, variance, field = 0.0, 0.0, 1 + order
    for j in range(order):
        term = _term(j, steps, is_slope)
        estimate += term * expert[1 + j, _KINK]
        for i in range(j + 1):
            both = term * _term(i, steps, is_slope) * (1 + (i < j))
            variance += both * expert[field, _KINK]
            field += 1
    return estimate, max(variance, 0.0)


@inline
def _pooled(
    experts: Floats, top: float, order: int, steps: float, is_slope: bool, noise: float
) -> tuple[float, float]:
    """Return the pool's estimate, and its variance in units of ``noise`` squared."""
    summed = mean = squares = 0.0
    for slot in range(len(experts)):
        weight = experts[slot, WEIGHT, _KINK] / top
        weight *= weight
        if weight > 0:
            estimate, variance = _own(experts[slot], order, steps, is_slope)
            away = min(max((estimate - mean) / noise, -1e100), 1e100)
            share = weight / (summed + weight)
            squares += weight * variance + summed * share * away * away
            summed, mean = summed + weight, mean + share * (estimate - mean)
    return mean, squares / summed


@inline
def believe(
    event: Record,
    channel: Record,
    pool: Record,
    lives: Records,
    experts: Floats,
    order: int,
) -> None:
    """Write the belief at the event's time, in the units of y."""
    if event.count == 0:
        return
    belief, scales, leader = event.belief, pool.scales, pool.asleep
    for slot in range(pool.asleep + 1, pool.alive):
        if experts[slot, WEIGHT, _KINK] > experts[leader, WEIGHT, _KINK]:
            leader = slot
    awake, top = experts[pool.asleep : pool.alive], experts[leader, WEIGHT, _KINK]
    steps, noise = float(event.horizon), max(_DEVIATION * scales.recent[_KINK], TINY)
    level, level_variance = _pooled(awake, top, order, steps, False, noise)
    slope, slope_variance = _pooled(awake, top, order, steps, True, noise)

    walk = min(scales.overall[_LAST_VALUE], scales.overall[_MEAN_DRIFT])
    ratio = walk / max(min(scales.overall[_CURVE], scales.overall[_KINK]), TINY)
    wandering = min(max((_STRAIGHT - ratio) / (_STRAIGHT - _WANDERING), 0.0), 1.0)
    # A walk's drift is known to one step's variance over the rows in view, and the
    # level's variance is about four over those rows.
    drift = wandering * min(ratio, 1.0) ** 2
    slope_variance += drift * min(level_variance, 1.0) / 4 * (order > 1)
    level_variance += wandering * (0.5 + max(steps, 0.0))

    belief.level = channel.term + channel.factor * (pool.last + level)
    belief.slope = channel.factor * slope
    belief.level_error = belief.slope_error = np.inf
    if event.count > _FITTED:
        noise *= abs(channel.factor) * event.count / (event.count - _FITTED)
        belief.level_error = noise * math.sqrt(level_variance)
        belief.slope_error = noise * math.sqrt(slope_variance)
    belief.age = event.time - lives[leader].born
