"""The lattice on which a series' values lie, such as the whole numbers.

Its step is the greatest common divisor of the moves so far, by Euclid's algorithm, so
it does not depend on the units. A series whose moves have none has no lattice.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._typing import Floats

LATTICE = np.dtype([("count", "i8"), ("last", "f8"), ("step", "f8"), ("moves", "i8")])
_TOLERANCE = 1e-6  # of a step, within which a move is a whole number of them
_FINEST = 1e-3  # of a move; rounding to a finer step would change nothing
_LEAST_MOVES = 2  # before a common divisor is more than chance


@inline
def learn(lattice: Record, value: float) -> None:
    """Refine the step by one more value."""
    move = abs(value - lattice.last) if lattice.count else 0.0
    lattice.count, lattice.last = lattice.count + 1, value
    if move == 0 or np.isnan(lattice.step):
        return
    step, rest = move, lattice.step
    finest = _FINEST * (min(move, rest) if rest else move)
    while rest > _TOLERANCE * min(step, move):
        step, rest = rest, abs(step - rest * np.rint(step / rest))
        if step < finest:
            step, rest = np.nan, 0.0
    if not abs(step - lattice.step) < _TOLERANCE * step:
        lattice.step, lattice.moves = step, 0
    lattice.moves += 1


@inline
def snap(lattice: Record, quantiles: Floats) -> None:
    """Round each quantile to the lattice, if there is one."""
    if lattice.moves >= _LEAST_MOVES and lattice.step > 0:
        for side in range(2):
            for knot in range(WIDTH):
                steps = (quantiles[side, knot] - lattice.last) / lattice.step
                steps = np.floor(steps + 0.5 + _TOLERANCE)
                quantiles[side, knot] = lattice.last + lattice.step * steps
