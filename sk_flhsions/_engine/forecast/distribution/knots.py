"""A forecast's distribution: quantiles at fixed levels, and what lies between them."""

import numpy as np
from scipy.special import stdtr, stdtrit

from sk_flhsions._typing import Floats

# The probability beyond each knot, from the median outwards. Both sides have these.
TAILS = np.array([0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.025, 0.005])
PROBABILITIES = np.r_[TAILS[::-1], 1 - TAILS[1:]]
_FREEDOM = 5  # of the Student's t whose shape fills in between the knots, and past them


def student(probabilities: Floats) -> Floats:
    """Return the quantiles of Student's t, exactly opposite in the two tails."""
    tails = np.minimum(probabilities, 1 - probabilities).clip(1e-15)
    return np.sign(probabilities - 0.5) * np.abs(stdtrit(_FREEDOM, tails))


_PLACES = student(PROBABILITIES)


def quantiles(knots: Floats, levels: Floats, bounds: tuple[float, float]) -> Floats:
    """Return a column for each level. They never fall as the level rises.

    ``levels`` is one row for all forecasts, or has a row for each.
    """
    wanted, middle = student(np.asarray(levels, float)), len(TAILS) - 1
    falling = np.minimum.accumulate(knots[:, middle::-1], axis=1)
    knots = np.maximum.accumulate(
        np.c_[falling[:, ::-1], knots[:, middle + 1 :]], axis=1
    )
    inner = wanted.clip(_PLACES[0], _PLACES[-1])
    above = np.searchsorted(_PLACES, inner).clip(1)
    part = (inner - _PLACES[above - 1]) / (_PLACES[above] - _PLACES[above - 1])
    rows = np.arange(len(knots))[:, np.newaxis] if above.ndim > 1 else slice(None)
    low, high = knots[rows, above - 1], knots[rows, above]
    between = np.where(part == 1, high, np.minimum(low + part * (high - low), high))
    beyond = (between - knots[:, [middle]]) * (np.abs(wanted) / _PLACES[-1] - 1).clip(0)
    return (between + beyond).clip(*bounds)


def _quadrature(nodes: int = 3) -> tuple[Floats, Floats]:
    """Return Gauss's levels and weights, between the knots and past them."""
    outer = stdtr(_FREEDOM, _PLACES[0] * np.array([16.0, 4.0, 2.0]))
    edges = np.r_[outer, PROBABILITIES, 1 - outer[::-1]]
    points, weights = np.polynomial.legendre.leggauss(nodes)
    halves = np.diff(edges)[:, np.newaxis] / 2
    levels = edges[:-1, np.newaxis] + halves * (1 + points)
    return levels.ravel(), (halves * weights).ravel() / (edges[-1] - edges[0])


_LEVELS, _WEIGHTS = _quadrature()
_BLOCK = 4096  # forecasts integrated at once


def means(knots: Floats, bounds: tuple[float, float]) -> Floats:
    """Return the mean of each distribution that ``quantiles`` describes."""
    blocks = np.split(knots, range(_BLOCK, len(knots), _BLOCK))
    found = [quantiles(block, _LEVELS, bounds) @ _WEIGHTS for block in blocks]
    return np.concatenate(found).clip(*bounds)


def variances(knots: Floats, bounds: tuple[float, float]) -> Floats:
    """Return the variance of each distribution that ``quantiles`` describes."""
    result = np.empty(len(knots))
    for start in range(0, len(knots), _BLOCK):
        values = quantiles(knots[start : start + _BLOCK], _LEVELS, bounds)
        values -= values[:, [len(_LEVELS) // 2]]
        values -= (values * _WEIGHTS).sum(axis=1, keepdims=True)
        result[start : start + _BLOCK] = (values**2 * _WEIGHTS).sum(axis=1)
    return result
