"""How unlike a series' past surprises a row is. A score of s stands for 1 in 10^s.

Let z be a row's error over its forecast's width on that side. A share Q of the rows, k
in all, have passed the level u, by b on average. An exponential tail whose rate is
known only from those gives

    rarity = -log10(Q) + k log10(1 + (|z| - u) / (k b)).

Past ``HOLD`` there is little to go by, so the tail falls only as |z|^-P.

Real errors are so often large that this alone ranks them poorly. So a value also scores
for its novelty n: its distance from the nearest so far, less a part of an ordinary
error, as a share of the series' range. There is none if the forecast was half as far
from them. It counts for little where a large share f of recent values were new.

    score = rarity + W log10(1 + (n / notable)^2),    notable = N (1 + (f / F)^2)

A row that scores ``HOLD`` starts a *run*. That goes on while rows are as rare, or are
unusual and nearer to the run's mean z than to their forecast.
"""

import math

import numpy as np
from scipy.special import ndtri

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.forecast.distribution import PROBABILITIES
from sk_flhsions._typing import Floats, Records

HOLD, _UNUSUAL = 3.0, 2.0  # scores
GOING, PASSED, LASTED = range(3)  # what has become of a run
CENTRE, BELOW, ABOVE = range(3)  # the columns of an outline

_SHARE = 0.05  # Q
_LEVEL, _EXCESS, _PRIOR_ROWS = 1.9, 0.45, 100  # u and b at first, and what they weigh
_LEAST = 0.65  # of those first values, below which neither falls
_FIRST_ROWS = 10  # that k counts before any has come
_POWER = 3.0  # P
_MEMORY = 2000  # rows, of u, b and the ordinary error
_SLACK = 0.5  # of an ordinary error: a nearer value is not new
_WEIGHT, _NOTABLE, _HABIT = 12.0, 0.002, 0.007  # W, N and F
_SPAN = 300  # rows, of f
_VALUES = 1024  # distinct ones that are remembered
_LEAST_WIDTH = 0.1  # of an ordinary error, since a forecast may claim to be certain
_ROUNDING = 1e-9  # of a value: no smaller error is a surprise

_BULK = -math.log10(_SHARE)
MEMORY = np.dtype(
    [
        ("past", "i8"),  # rows that the model had learnt before any was judged
        ("rows", "i8"),  # judged outside a run, or as its first
        ("level", "f8"),  # u
        ("excess", "f8"),  # b
        ("error", "f8"),  # the mean absolute one
        ("habit", "f8"),  # f
        ("kept", "i8"),  # values remembered so far
        ("run", "i8"),  # its rows so far, or 0
        ("run_error", "f8"),  # the means of its errors, and of their z
        ("run_z", "f8"),
    ]
)


def blank(past: int) -> tuple[Records, Floats]:
    """Return what ``judge`` knows of a series before any row, and room for values."""
    memory = np.zeros(1, MEMORY)
    memory["level"], memory["excess"] = _LEVEL, _EXCESS
    memory["past"], memory["habit"] = past, 1.0
    return memory, np.empty(_VALUES)


def outline(knots: Floats) -> Floats:
    """Return each forecast's median, and its width on each side as a normal's."""
    middle = len(PROBABILITIES) // 2
    reaches = (knots - knots[:, [middle]]) / np.abs(ndtri(PROBABILITIES[:middle])).sum()
    widths = -reaches[:, :middle].sum(axis=1), reaches[:, middle:].sum(axis=1)
    return np.column_stack([knots[:, middle], *np.maximum(widths, 0.0)])


@kernel
def judge(
    memories: Records,
    kept: Floats,
    values: Floats,
    wary: Floats,
    trusting: Floats,
    scores: Floats,
) -> tuple[int, int]:
    """Score rows until a run starts or ends. Return how many, and the run's fate.

    ``wary`` outlines the forecasts of a model that has learnt no passing run, and
    ``trusting`` those of one that has learnt every row. What the second foresaw, such
    as a weekly closure, starts no run.
    """
    memory = memories[0]
    for row in range(len(values)):
        value, foreseen = values[row], trusting[row, CENTRE]
        error, z = value - wary[row, CENTRE], _standardised(memory, value, wary, row)
        if memory.run:
            score = _rarity(memory, z)
            is_alike = abs(z - memory.run_z) < abs(z)
            if score < (_UNUSUAL if is_alike else HOLD):
                has_stayed = abs(error - memory.run_error) < abs(error)
                return row, LASTED if has_stayed else PASSED
            score = max(score, HOLD) + _novelty(memory, kept, value, foreseen)
        else:
            other = _standardised(memory, value, trusting, row)
            if abs(other) < abs(z):
                error, z = value - foreseen, other
            score = _rarity(memory, z) + _novelty(memory, kept, value, foreseen)
            _learn(memory, error, z)
        scores[row] = score
        if score >= HOLD:
            memory.run += 1
            memory.run_error += (error - memory.run_error) / memory.run
            memory.run_z += (z - memory.run_z) / memory.run
            if memory.run == 1:
                return row + 1, GOING
    return len(values), GOING


@inline
def _standardised(memory: Record, value: float, outlines: Floats, row: int) -> float:
    centre = outlines[row, CENTRE]
    width = outlines[row, ABOVE if value > centre else BELOW]
    width += _LEAST_WIDTH * memory.error + _ROUNDING * max(abs(value), abs(centre))
    return (value - centre) / width if width > 0 else 0.0


@inline
def _rarity(memory: Record, z: float) -> float:
    """Return the score of the error alone. Below u, it falls smoothly to 0."""
    if abs(z) <= memory.level:
        return _BULK * (z / memory.level) ** 2
    passed = _SHARE * min(memory.past + memory.rows + _FIRST_ROWS, _MEMORY)
    scale = passed * memory.excess
    limit = memory.level + scale * (10 ** ((HOLD - _BULK) / passed) - 1)
    if abs(z) > limit:
        return HOLD + _POWER * math.log10(abs(z) / limit)
    return _BULK + passed * math.log10(1 + (abs(z) - memory.level) / scale)


@inline
def _learn(memory: Record, error: float, z: float) -> None:
    """Track u and b. An anomaly counts only as much as a row that just starts a run."""
    memory.rows += 1
    memory.error += (abs(error) - memory.error) / min(memory.rows, _MEMORY)
    excess = min(abs(z) - memory.level, memory.excess * math.log(10) * (HOLD - _BULK))
    pace = 1 / (_SHARE * min(memory.rows + _PRIOR_ROWS, _MEMORY))
    if excess > 0:
        memory.excess += pace * (excess - memory.excess)
        memory.excess = max(memory.excess, _LEAST * _EXCESS)
    memory.level += pace * memory.excess * ((1.0 if excess > 0 else 0.0) - _SHARE)
    memory.level = max(memory.level, _LEAST * _LEVEL)


@inline
def _novelty(memory: Record, kept: Floats, value: float, foreseen: float) -> float:
    """Return the score for a value's novelty, and remember the value."""
    gap, leap, low, high = math.inf, math.inf, value, value
    for place in range(min(memory.kept, _VALUES)):
        gap = min(gap, abs(value - kept[place]))
        leap = min(leap, abs(foreseen - kept[place]))
        low, high = min(low, kept[place]), max(high, kept[place])
    slack = _SLACK * memory.error + _ROUNDING * abs(value)
    unforeseen = gap - max(slack, 2 * leap) if memory.kept else 0.0
    novelty = unforeseen / (high - low) if unforeseen > 0 else 0.0
    if gap > slack / 4:
        kept[memory.kept % _VALUES] = value
        memory.kept += 1
    notable = _NOTABLE * (1 + (memory.habit / _HABIT) ** 2)
    is_new = 1.0 if gap > slack else 0.0
    memory.habit += (is_new - memory.habit) / min(memory.rows + 1, _SPAN)
    return _WEIGHT * math.log10(1 + (novelty / notable) ** 2)
