"""Keep a passing change out of a block of predictions.

Inputs: the blend's weights, and each pool's coefficients b.
Outputs: new weights. The *anchor* a is the blend of the pools that never forget, and a
pool's *departure* d is ``b - a``, shortened to at most ten typical errors. Its
persistence is the share of d that has been there for a while, ``<average, d> / |d|^2``.
A pool keeps none of its weight at a persistence of 0.2, and all of it at 0.4. The
anchor takes the rest. A short table says little about which pool is best, so half its
weight is reserved for ridge regression.
Update: the average is d smoothed twice, at the rate ``max(8 / rows, 1 / 4000)``. So a
sudden change is believed once it has lasted about a seventh of the rows, or 5,000.
"""

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    Lanes,
    get,
    least,
    load,
    maximum,
    minimum,
    put,
    repeat,
    sqrt,
    total,
)
from sk_flhsions._typing import Floats

ONCE, TWICE = range(STAGES := 2)  # the departure, smoothed so many times
_LONGEST = 10.0  # so that one wild row does not fill the average
_PACE, _MEMORY = 8.0, 4000.0
_DOUBTED, _BELIEVED = 0.2, 0.4
_SHORT_TABLE = 150.0  # rows, at which the reserved weight has halved
_FAR_BEHIND = 12.0  # in the blend's score, at which it has too


@inline
def _departure(anchor: Lanes, mixture: Floats, index: int) -> Lanes:
    return get(mixture, index) - total(anchor * get(mixture, index))


@inline
def hedge(
    weights: Lanes,
    mixtures: Floats,
    averages: Floats,
    pool: Record,
    unit: float,
    recipe: Record,
) -> Lanes:
    """Return the weights, less those of changes that have not lasted yet.

    ``unit`` is one over a typical error.
    """
    anchor = load(recipe.static) * (weights + 1e-100)
    anchor = anchor * (1 / total(anchor))
    rate = min(max(_PACE / pool.count, 1 / _MEMORY), 1.0)
    lasted, present = repeat(0.0), repeat(0.0)
    for output in range(len(mixtures)):
        mixture, stages, length = mixtures[output], averages[output], repeat(0.0)
        skipped = recipe.size - pool.width  # the coefficients of powers of age
        for number in range(len(mixture) - skipped):
            index = number + skipped * (number >= pool.width)
            gap = unit * _departure(anchor, mixture, index)
            length += gap * gap
        factor = _LONGEST / maximum(sqrt(length), _LONGEST)
        present += factor * factor * length
        for number in range(len(mixture) - skipped):
            index = number + skipped * (number >= pool.width)
            d = factor * _departure(anchor, mixture, index)
            once = (1 - rate) * get(stages[ONCE], index) + rate * d
            twice = (1 - rate) * get(stages[TWICE], index) + rate * once
            put(stages[ONCE], index, once)
            put(stages[TWICE], index, twice)
            lasted += (d * unit) * (twice * unit)
    trust = (lasted / present - _DOUBTED) * (1 / (_BELIEVED - _DOUBTED))
    kept = weights * maximum(minimum(trust, 1), load(recipe.static))
    return kept + anchor * total(weights - kept)


@inline
def reserve(weights: Lanes, scores: Lanes, count: int, recipe: Record) -> Lanes:
    """Give ridge its share of a short table's weight, unless it is far behind."""
    behind = (scores - least(scores)) * (1 / _FAR_BEHIND)
    doubt = behind * behind + (count / _SHORT_TABLE) ** 2
    reserved = load(recipe.reserved) / (1 + doubt * doubt)
    return reserved + (1 - total(reserved)) * weights
