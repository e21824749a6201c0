"""The algebra of one expert on features, in eight pools at once.

An expert's covariates are its *lags*, then a row's *head* times each power of its
own age, power by power. Its fields are three scalars, the coefficients, the lower
triangle of the inverse curvature, and last the coefficients of the row's *tail*.
The tail is what a sketch leaves out of the head, and is empty without one. All its
directions share one variance.
"""

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    Lanes,
    exceeds,
    get,
    least,
    maximum,
    put,
    repeat,
)
from sk_flhsions._typing import Floats

AGE, TAIL_VARIANCE, COEFFICIENTS = 1, 2, 3  # field 0 is its weight in the pool
_KEPT = 1 - 1e-10  # of each downdate, so that rounding leaves no negative variance
_ROUNDING = 1e-6  # a leverage this far below zero is no longer harmless


@inline
def entry(size: int, i: int, j: int) -> int:
    """Return the field of the inverse curvature's entry (i, j), for i >= j."""
    return COEFFICIENTS + size + (i * (i + 1) >> 1) + j


@inline
def tail_start(size: int) -> int:
    """Return the first field of the tail, in an expert with ``size`` covariates."""
    return entry(size, size, 0)


@inline
def add_to(rows: Floats, index: int, value: Lanes) -> None:
    """Add lanes to a row."""
    put(rows, index, get(rows, index) + value)


@inline
def copy(target: Floats, source: Floats) -> None:
    """Copy rows of lanes to the start of ``target``."""
    for index in range(len(source)):
        put(target, index, get(source, index))


@inline
def dot(coefficients: Floats, values: Floats) -> Lanes:
    """Multiply rows of lanes by the scalars in ``values``, and add them up."""
    even, odd = repeat(0.0), repeat(0.0)
    for index in range(len(values)):  # two sums halve the wait between additions
        even, odd = odd, even + get(coefficients, index) * values[index]
    return even + odd


@inline
def inner(coefficients: Floats, rows: Floats) -> Lanes:
    """Multiply rows of lanes by the lanes in ``rows``, and add them up."""
    result = repeat(0.0)
    for index in range(len(rows)):
        result += get(coefficients, index) * get(rows, index)
    return result


@inline
def multiply(expert: Floats, vector: Floats, product: Floats) -> None:
    """Write the inverse curvature times ``vector`` to ``product``.

    Two rows at a time share their loads and stores, which are what takes the time.
    """
    size = len(product)
    if size & 1:
        put(product, 0, get(expert, entry(size, 0, 0)) * get(vector, 0))
    for i in range(size & 1, size, 2):
        upper, lower = entry(size, i, 0), entry(size, i + 1, 0)
        first, second = get(vector, i), get(vector, i + 1)
        above, below = repeat(0.0), repeat(0.0)
        for j in range(i):
            a, b, value = get(expert, upper + j), get(expert, lower + j), get(vector, j)
            above += a * value
            below += b * value
            put(product, j, get(product, j) + a * first + b * second)
        cross = get(expert, lower + i)
        put(product, i, above + get(expert, upper + i) * first + cross * second)
        put(product, i + 1, below + cross * first + get(expert, lower + i + 1) * second)


@inline
def consult(
    expert: Floats, pool: Record, tail: Floats, energy: float, work: Floats
) -> tuple[Lanes, Lanes]:
    """Return an expert's output and its leverage ``x'A^-1 x``, and leave it as it is.

    ``work[0]`` starts with the lags and the head, and ``work[1]`` receives
    ``A^-1 x``. ``energy`` is the tail's squared length.
    """
    covariates, direction, age = work[0], work[1], get(expert, AGE)
    lower, higher = covariates[pool.lags :], covariates[pool.lags + pool.width :]
    for index in range(len(higher)):
        put(higher, index, get(lower, index) * age)
    multiply(expert, covariates, direction)
    output = inner(expert[COEFFICIENTS:], covariates)
    output += dot(expert[tail_start(len(covariates)) :], tail)
    leverage = inner(direction, covariates) + get(expert, TAIL_VARIANCE) * energy
    return output, leverage


@inline
def repair(expert: Floats, direction: Floats, leverage: Lanes) -> Lanes:
    """Zero an inverse curvature that rounding has made indefinite.

    That happens at high powers of a great age, with columns that repeat each other.
    The expert stops learning, and a younger one takes over. Returns the leverage.
    """
    if least(leverage) < -_ROUNDING:
        size, sound = len(direction), exceeds(leverage, -_ROUNDING)
        for field in range(entry(size, 0, 0), tail_start(size)):
            put(expert, field, sound * get(expert, field))
        for index in range(size):
            put(direction, index, sound * get(direction, index))
    return maximum(leverage, 0)


@inline
def _downdate(expert: Floats, direction: Floats, shrink: Lanes, drift: Floats) -> None:
    """Add ``diag(drift) - shrink d d'`` to the inverse curvature, by pairs of rows."""
    size = len(direction)
    if size & 1:
        along = get(direction, 0)
        add_to(expert, entry(size, 0, 0), get(drift, 0) - shrink * along * along)
    for i in range(size & 1, size, 2):
        upper, lower = entry(size, i, 0), entry(size, i + 1, 0)
        first, second = get(direction, i), get(direction, i + 1)
        above, below = shrink * first, shrink * second
        for j in range(i):
            along = get(direction, j)
            put(expert, upper + j, get(expert, upper + j) - above * along)
            put(expert, lower + j, get(expert, lower + j) - below * along)
        add_to(expert, upper + i, get(drift, i) - above * first)
        put(expert, lower + i, get(expert, lower + i) - below * first)
        add_to(expert, lower + i + 1, get(drift, i + 1) - below * second)


@inline
def newton_step(
    expert: Floats,
    tail: Floats,
    energy: float,
    direction: Floats,
    step: Lanes,
    shrink: Lanes,
    drift: Floats,
) -> None:
    """Move by ``step`` along ``direction``, and take away ``shrink`` of its square.

    Then the expert ages by a row, and its variances grow by ``drift``.
    """
    size = len(direction)
    shrink = shrink * _KEPT
    for i in range(size):
        add_to(expert, COEFFICIENTS + i, step * get(direction, i))
    _downdate(expert, direction, shrink, drift)
    add_to(expert, AGE, repeat(1.0))
    if len(tail):
        variance, coefficients = get(expert, TAIL_VARIANCE), expert[tail_start(size) :]
        for index in range(len(tail)):
            add_to(coefficients, index, step * variance * tail[index])
        learnt = shrink * variance * variance * (energy / len(tail))
        put(expert, TAIL_VARIANCE, variance - learnt + get(drift, size))


@inline
def add_present(
    mixture: Floats, expert: Floats, weight: Lanes, pool: Record, size: int
) -> None:
    """Add an expert's coefficients to ``mixture``, as seen from the next row."""
    own, age, width = expert[COEFFICIENTS:], get(expert, AGE), pool.width
    for index in range(size):
        add_to(mixture, index, weight * get(own, index))
    # A Taylor shift: power p adds binomial(p, k) age^(p - k) of itself to power k.
    power, first = 1, pool.lags + width
    while first < size:
        factor = weight
        for drop in range(1, power + 1):
            factor = factor * age * ((power + 1 - drop) / drop)
            for index in range(first, first + width):
                add_to(mixture, index - drop * width, factor * get(own, index))
        power, first = power + 1, first + width
    sums, coefficients = mixture[size:], expert[tail_start(size) :]
    for index in range(len(sums)):
        add_to(sums, index, weight * get(coefficients, index))


@inline
def start(expert: Floats, mixture: Floats, variances: Floats) -> None:
    """Start an expert at ``mixture``, with a diagonal inverse curvature."""
    size = len(variances) - 1
    for field in range(AGE, tail_start(size)):
        put(expert, field, 0.0)
    for index in range(size):
        put(expert, entry(size, index, index), get(variances, index))
    put(expert, TAIL_VARIANCE, get(variances, size))
    copy(expert[COEFFICIENTS:], mixture[:size])
    copy(expert[tail_start(size) :], mixture[size:])
