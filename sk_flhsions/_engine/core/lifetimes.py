"""Which experts of a pool are alive, and how their weights move.

A pool's experts are rows of one array, oldest first. Each holds its weight in its
first lanes, then the fields that its learner needs. The lanes are separate pools
that share their birthdays.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import Lanes, load, maximum, minimum, sqrt, store
from sk_flhsions._typing import Floats, Records
from sk_flhsions.aggregators import _lifetimes

LIFE = np.dtype([("born", "i8"), ("last_round", "i8")])
WEIGHT = 0  # the field of an expert that holds its weight
LEAST_WEIGHT = 1e-80  # no weight underflows, so every expert can come back

last_round = inline(_lifetimes.last_round)


@inline
def find_heir(lives: Records, slot: int) -> int:
    """Return the neighbour nearest in age. The newborn is never the one expiring."""
    born = lives[slot].born
    if slot > 0 and born - lives[slot - 1].born <= lives[slot + 1].born - born:
        return slot - 1
    return slot + 1


@inline
def remove(lives: Records, experts: Floats, alive: int, slot: int) -> None:
    """Close the gap at ``slot``. Most experts die young, so few rows move."""
    for later in range(slot + 1, alive):
        lives[later - 1] = lives[later]
        for field in range(experts.shape[1]):
            store(experts[later - 1, field], load(experts[later, field]))


@inline
def enrol(life: Record, schedule: int, current: int, time: int) -> None:
    """Record a birth in round ``current``, with the age counted from ``time``."""
    life.born = time
    life.last_round = last_round(schedule, current)


@inline
def birth_weight(hazard: Lanes, current: int) -> Lanes:
    """Return the newborn's share: FLH's 1/t, or the pool's hazard if larger."""
    return maximum(hazard, 1 / current)


@inline
def density(credence: Lanes, sharpness: Lanes) -> Lanes:
    """Return Student's t density with 15 degrees of freedom, up to a constant.

    The credence is 15 / (15 + t^2), and the sharpness is one over the scale. Heavy
    tails keep one outlier from wiping out the old experts, and 15 makes the power
    three squarings in place of an exponential.
    """
    power = maximum(credence, 1.5e-7)
    power *= power
    power *= power
    return power * (power * sharpness)


@inline
def likelihood(surprise: Lanes, precision: Lanes) -> Lanes:
    """Return the ``density`` at a squared residual over its variance."""
    return density(15 / (15 + minimum(surprise, 1e8)), sqrt(precision))
