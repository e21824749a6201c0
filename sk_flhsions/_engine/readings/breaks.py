"""The test of a change: whether a step or a bend explains values better than chance.

    value = polynomial + step + bend + noise
    cost = (n - fitted) log(squared innovations) + log determinant + prices

The polynomial is a constant or a line. The noise is independent, or lingers, or is a
random walk or a smooth curve. A Kalman filter for each kind turns the values and the
terms into independent innovations, on which least squares is exact. The *evidence* is
the least cost without a change, less the least with one. Without one, the polynomial
may also be a parabola. So a random walk or smooth growth gives no evidence.

A smooth curve can explain a turn from rise to fall as well, but that is a change to
anyone who reads the series. So such a bend is tested against the other kinds alone.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._typing import Floats

# Each kind of noise: the variances that are drawn afresh, added to a level and added
# to a slope at each step; the share of that level which lasts a step; and the kind's
# prices without a change and with one.
_NOISES = np.array(
    [
        (1, 0, 0, 1, 0, 0),  # independent
        (0, 1, 0, 0.5, 5, 5),  # lingering
        (0, 1, 0, 0.8, 5, 5),
        (1, 0.1, 0, 1, 7, 10),  # a walk under noise
        (1, 1, 0, 1, 7, 10),
        (0, 1, 0, 1, 1, 7),  # a walk
        (0, 1, 0.2, 1, 7, 10),  # a walk whose drift wanders
        (0, 0.1, 1, 1, 7, np.inf),  # smooth curves
        (1, 0, 0.01, 1, 2, np.inf),
        (1, 0, 0.0003, 1, 2, np.inf),
    ]
)
_FRESH, _LEVEL, _SLOPE, _LASTING, _WITHOUT, _WITH = range(6)
_WALK = 5
_TERMS = 3  # of the polynomial. Each after the first has the price log n.
_STEP, _BEND, _BOTH = range(3)  # the forms of a change
_BOTH_PRICE = 3.0  # with log n
_ROUNDING = 1e-10  # of the values' squares, below which a fit counts as exact

# The rows of the work: the values and the terms, and then the filter at each of them.
_VALUES, _DECAY, _LEVEL_GAIN, _SLOPE_GAIN, _UNIT = range(_TERMS, _TERMS + 5)
WORK = _UNIT + 1
FINDING = np.dtype(
    [("evidence", "f8"), ("place", "i8"), ("step", "f8"), ("bend", "f8")]
)


@inline
def _prepare(times: Floats, noise: Floats, work: Floats) -> float:
    """Write the filter of one kind of noise, and return its log determinant."""
    lasting, cross, determinant = noise[_LASTING], 0.0, 0.0
    level = noise[_LEVEL] / (1 - lasting * lasting) if lasting < 1 else noise[_LEVEL]
    slope, before, log = 10 * noise[_SLOPE], 0.0, 0.0
    for row in range(len(times)):
        gap, decay = times[row] - times[max(row - 1, 0)], lasting
        if gap != 1:
            decay = math.pow(lasting, gap)
        added = (1 - decay * decay) / (1 - lasting * lasting) if lasting < 1 else gap
        level = decay * decay * level + gap * (2 * cross + gap * slope)
        level += added * noise[_LEVEL]
        cross, slope = cross + gap * slope, slope + gap * noise[_SLOPE]
        variance = level + noise[_FRESH]
        if variance != before:
            before, log = variance, math.log(variance)
        determinant += log
        work[_DECAY, row], work[_UNIT, row] = decay, 1 / math.sqrt(variance)
        work[_LEVEL_GAIN, row] = level / variance
        work[_SLOPE_GAIN, row] = cross / variance
        kept = noise[_FRESH] / variance
        level, cross, slope = level * kept, cross * kept, slope - cross**2 / variance
    return determinant


@inline
def _innovate(
    value: float, level: float, slope: float, times: Floats, work: Floats, row: int
) -> tuple[float, float, float]:
    """Return a value's standard innovation, and the filter's next level and slope."""
    level = work[_DECAY, row] * level + slope * (times[row] - times[max(row - 1, 0)])
    error = value - level
    return (
        error * work[_UNIT, row],
        level + work[_LEVEL_GAIN, row] * error,
        slope + work[_SLOPE_GAIN, row] * error,
    )


@inline
def _dot(work: Floats, one: int, other: int, size: int) -> float:
    summed = 0.0
    for row in range(size):
        summed += work[one, row] * work[other, row]
    return summed


@inline
def _whiten(times: Floats, values: Floats, work: Floats) -> float:
    """Filter the values and the terms, which are made orthonormal.

    Returns the log of the constant's squares: the cost of not knowing the mean.
    """
    size, cost = len(times), 0.0
    unit = 1 / (times[size - 1] - times[0])
    for term in range(_TERMS + 1):
        level = slope = 0.0
        for row in range(size):
            age = (times[row] - times[0]) * unit
            value = (1.0, age, age * age, values[row])[term]
            work[term, row], level, slope = _innovate(
                value, level, slope, times, work, row
            )
    for term in range(_TERMS):
        for earlier in range(term):
            shared = _dot(work, term, earlier, size)
            for row in range(size):
                work[term, row] -= shared * work[earlier, row]
        squares = _dot(work, term, term, size)
        cost = cost if term else math.log(squares)
        for row in range(size):
            work[term, row] *= 1 / math.sqrt(squares)
    return cost


@inline
def _add_up(times: Floats, work: Floats, place: int, sums: Floats) -> None:
    """Write the products of a step and a bend with each term, the values and both."""
    for column in range(_TERMS + 3):
        sums[0, column] = sums[1, column] = 0.0
    level = slope = other_level = other_slope = 0.0
    for row in range(place, len(times)):
        step, level, slope = _innovate(1.0, level, slope, times, work, row)
        bend, other_level, other_slope = _innovate(
            times[row] - times[place], other_level, other_slope, times, work, row
        )
        for term in range(_TERMS + 1):
            sums[0, term] += step * work[term, row]
            sums[1, term] += bend * work[term, row]
        sums[0, _TERMS + 1] += step * step
        sums[0, _TERMS + 2] += step * bend
        sums[1, _TERMS + 1] += bend * bend


@inline
def _search(
    times: Floats,
    values: Floats,
    places: tuple[int, int],
    work: Floats,
    sums: Floats,
    least: float,
    is_turn: bool,
    finding: Record,
) -> float:
    """Write any change that leaves squares under ``least``, and return the least.

    Prices are factors on the squares here, which spares a logarithm for each fit.
    """
    size = len(times)
    free, whole = size - _TERMS - 1, _dot(work, _VALUES, _VALUES, size)
    dearer = math.exp(math.log(size) / free)
    both = dearer * math.exp(_BOTH_PRICE / free)
    for place in range(places[0], places[1] + 1):
        rose, rises = values[place] - values[0], values[size - 1] - values[place]
        if is_turn and rose * rises >= 0:
            continue
        _add_up(times, work, place, sums)
        steps, bends = sums[0, _TERMS + 1], sums[1, _TERMS + 1]
        on_step, on_bend = sums[0, _VALUES], sums[1, _VALUES]
        shared, left, factor = sums[0, _TERMS + 2], whole, 1.0
        for term in range(_TERMS - 1):
            one, other, own = sums[0, term], sums[1, term], sums[2, term]
            steps, bends = steps - one * one, bends - other * other
            on_step, on_bend = on_step - one * own, on_bend - other * own
            shared, left = shared - one * other, left - own * own
            determinant = steps * bends - shared * shared
            for form in range(_BOTH + 1 if determinant > 0 else _BEND):
                step = on_step / steps if form == _STEP else 0.0
                bend = on_bend / bends if form == _BEND else 0.0
                if form == _BOTH:
                    step = (on_step * bends - on_bend * shared) / determinant
                    bend = (on_bend * steps - on_step * shared) / determinant
                rest = max(left - step * on_step - bend * on_bend, _ROUNDING * whole)
                rest *= factor * (both if form == _BOTH else 1.0)
                if rest < least and (form == _BEND or not is_turn):
                    least, finding.place = rest, place
                    finding.step, finding.bend = step, bend
            factor *= dearer
    return least


@inline
def examine(
    times: Floats,
    values: Floats,
    first: int,
    last: int,
    work: Floats,
    sums: Floats,
    finding: Record,
) -> None:
    """Find the best change that begins at a row from ``first`` to ``last``.

    The values are of about unit size. ``sums`` has three rows of ``WORK`` numbers.
    """
    size, without, rough, best = len(times), np.inf, np.inf, np.inf
    free, kinds = size - _TERMS - 1, len(_NOISES)
    for index in range(kinds + 1):  # the last round looks for a turn
        is_turn = index == kinds
        noise = _NOISES[_WALK if is_turn else index]
        base = _prepare(times, noise, work) + _whiten(times, values, work)
        base *= free / (size - 1)
        whole = left = _dot(work, _VALUES, _VALUES, size)
        for term in range(_TERMS):
            sums[2, term] = _dot(work, term, _VALUES, size)
            left = max(left - sums[2, term] ** 2, _ROUNDING * whole)
            cost = (
                base + noise[_WITHOUT] + term * math.log(size) + free * math.log(left)
            )
            without = min(without, cost)
            if noise[_SLOPE] == 0 and term < _TERMS - 1:
                rough = min(rough, cost)
        if noise[_WITH] < np.inf:
            base += noise[_WITH] - (rough - without if is_turn else 0.0)
            limit = math.exp(min((best - base) / free, 700.0))
            least = _search(
                times, values, (first, last), work, sums, limit, is_turn, finding
            )
            if least < limit:
                best = base + free * math.log(least)
    finding.evidence = without - best
