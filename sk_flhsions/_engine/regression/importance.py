"""What a row's sample weight makes it worth, in ordinary rows.

Input: a positive weight w. A row that is given none has 1.
Output: its *importance*, w over the mean weight so far, itself included. So the
weights' unit does not matter, and equal weights give exactly 1. For a label the mean is
``sum w^2 / sum w``, so that importances add up to Kish's effective sample size. Or else
one row of a rare class, weighted to balance the rest, would pass for a change.
Update: the running means. A weight counts as at most ``_MOST`` times the plain one, so
that one wild weight does not silence every later row.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import Lanes, exceeds, exp, log, maximum
from sk_flhsions._typing import Floats, Ints, Records

USUAL = np.dtype(
    [
        ("rows", "i8"),
        ("mean", "f8"),
        ("heavy", "f8"),  # the mean of the weights, weighted by themselves
        ("credit", "f8"),  # importance that ``count_repeats`` has yet to spend
    ]
)
UNWEIGHTED = np.empty(0)  # in place of weights that are all 1
_MOST = 1000.0


def after_unweighted(rows: int) -> Records:
    """Return the state that so many rows with no weight leave."""
    return np.array([(rows, float(rows > 0), 1.0, 0.0)], USUAL)


@inline
def learn_weight(usual: Record, weights: Floats, row: int, is_label: bool) -> float:
    """Add a row's weight, and return its importance."""
    weight = weights[row] if len(weights) else 1.0
    if usual.rows:
        weight = min(weight, _MOST * usual.mean)
    usual.rows += 1
    usual.mean += (weight - usual.mean) / usual.rows
    usual.heavy += (weight - usual.heavy) * (weight / usual.mean / usual.rows)
    return weight / (usual.heavy if is_label else usual.mean)


@inline
def tempered(likelihood: Lanes, importance: float) -> Lanes:
    """Return a likelihood to the power of a row's importance."""
    return likelihood if importance == 1 else exp(importance * log(likelihood))


@inline
def damped(size: Lanes, scale: Lanes, importance: float) -> Lanes:
    """Return an error's size, drawn towards its scale if the row counts for little.

    A scale that is still 0 takes the whole size, since it can only grow gradually.
    """
    if importance >= 1:
        return size
    return scale + maximum(importance, 1 - exceeds(scale, 0)) * (size - scale)


@inline
def shrunk(error: float, importance: float, usual: Record) -> float:
    """Return a value's error in proportion to its weight, but never enlarged."""
    return error * min(importance * (usual.mean / usual.heavy), 1.0)


@kernel
def count_repeats(usuals: Records, weights: Floats, repeats: Ints) -> None:
    """Write how often to learn each row, for a learner that takes no weights.

    The running total of the repeats is that of the importances, rounded.
    """
    usual = usuals[0]
    for row in range(len(repeats)):
        usual.credit += learn_weight(usual, weights, row, False)
        repeats[row] = int(usual.credit + 0.5)
        usual.credit -= repeats[row]
