"""Carry the experts from one frame of the columns to the next."""

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import get, maximum, minimum, put, sqrt
from sk_flhsions._engine.regression import pools
from sk_flhsions._engine.regression.experts import (
    COEFFICIENTS,
    add_to,
    copy,
    entry,
    inner,
    multiply,
)
from sk_flhsions._typing import Floats, Records

_VAST = 20.0  # a stretch that no gradual change of a column gives


@inline
def _stretch(
    expert: Floats, pool: Record, stretch: Floats, ceiling: Floats, factors: Floats
) -> None:
    """Multiply each coefficient by its column's stretch, which changes no output.

    But a line fitted over a narrow range says little about a far wider one. So no
    variance is stretched past ``ceiling``, and a vast stretch shrinks the coefficient.
    """
    size = len(factors)
    for i in range(size):
        if i < len(stretch):
            column = i
            room = sqrt(get(ceiling, i) / get(expert, entry(size, i, i)))
            put(factors, i, minimum(stretch[i], maximum(room, 1)))
        else:
            column = pool.lags + (i - pool.lags) % pool.width
            put(factors, i, get(factors, i - pool.width))
        factor = get(factors, i)
        kept = min(1.0, _VAST / stretch[column]) ** 2
        put(expert, COEFFICIENTS + i, get(expert, COEFFICIENTS + i) * factor * kept)
        for j in range(i + 1):
            field = entry(size, i, j)
            put(expert, field, get(expert, field) * factor * get(factors, j))


@inline
def _shear(expert: Floats, target: int, shift: Floats, product: Floats) -> None:
    """Add ``shift`` times the other coefficients to the one at ``target``."""
    size = len(shift)
    add_to(expert, COEFFICIENTS + target, inner(expert[COEFFICIENTS:], shift))
    multiply(expert, shift, product)
    add_to(product, target, get(product, target) + inner(product, shift))
    for i in range(size):
        add_to(expert, entry(size, max(i, target), min(i, target)), get(product, i))


@kernel
def reframe(
    pool_records: Records,
    experts: Floats,
    mixture: Floats,
    stretch: Floats,
    shift: Floats,
    ceiling: Floats,
    work: Floats,
) -> None:
    """Apply a move of the lags and the head to every expert, and mix them again."""
    pool, vector = pool_records[0], work[0]
    for slot in range(pool.alive):
        _stretch(experts[slot], pool, stretch, ceiling, vector)
        for intercept in range(pool.lags, len(vector), pool.width):
            for index in range(len(vector)):
                put(vector, index, 0.0)
            first = 0 if intercept == pool.lags else pool.lags
            copy(vector[intercept - pool.lags + first :], shift[first:])
            _shear(experts[slot], intercept, vector, work[1])
    pools.mix(pool, experts, mixture, work)
