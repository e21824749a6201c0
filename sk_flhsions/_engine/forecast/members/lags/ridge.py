"""Eight ridge regressions at once, one in each lane.

A row is its features, then its target. ``gram`` is the lower triangle, row by row, of
the weighted sum of the rows' outer products. Adding a row is cheap, and the solution
is refreshed only now and then.
"""

from sk_flhsions._engine.core.jit import inline
from sk_flhsions._engine.core.lanes import (
    Lanes,
    absolute,
    exceeds,
    get,
    maximum,
    put,
    sqrt,
)
from sk_flhsions._typing import Floats


@inline
def triangle(rows: int) -> int:
    """Return the number of entries in that many rows of a triangle."""
    return rows * (rows + 1) >> 1


@inline
def add_row(gram: Floats, row: Floats, size: int, weight: Lanes) -> None:
    """Add a row of ``size`` features and a target."""
    place = 0
    for i in range(size + 1):
        weighted = get(row, i) * weight
        for j in range(i + 1):
            put(gram, place, get(gram, place) + weighted * get(row, j))
            place += 1


@inline
def discount(gram: Floats, kept: Lanes, system: Floats) -> None:
    """Multiply the gram by ``kept``, and copy it to ``system``."""
    for place in range(len(gram)):
        entry = get(gram, place) * kept
        entry *= exceeds(absolute(entry), 1e-280)  # subnormal numbers are slow
        put(gram, place, entry)
        put(system, place, entry)


@inline
def penalise(
    system: Floats, size: int, place: int, penalty: Lanes, prior: float
) -> None:
    """Add penalty (coefficient - prior)^2 to the loss, for one of ``size`` features."""
    diagonal, right = triangle(place) + place, triangle(size) + place
    # The factor keeps the system definite when features repeat each other.
    put(system, diagonal, get(system, diagonal) * (1 + 1e-9) + penalty)
    put(system, right, get(system, right) + penalty * prior)


@inline
def solve(system: Floats, coefficients: Floats) -> None:
    """Solve by Cholesky's method. ``system`` is a penalised gram, and is used up."""
    size = len(coefficients)
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            own, other = triangle(i), triangle(j)
            entry = get(system, own + j)
            for k in range(j):
                entry -= get(system, own + k) * get(system, other + k)
            if i == j:  # the diagonal holds its inverse
                put(system, own + j, 1 / sqrt(maximum(entry, 1e-100)))
            else:
                put(system, own + j, entry * get(system, other + j))
    for i in range(size - 1, -1, -1):
        entry = get(system, triangle(size) + i)
        for k in range(i + 1, size):
            entry -= get(system, triangle(k) + i) * get(coefficients, k)
        put(coefficients, i, entry * get(system, triangle(i) + i))
