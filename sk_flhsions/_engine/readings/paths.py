"""Paths, their totals and their covariances, from a copula and each step's quantiles.

A path's value at a step is that step's quantile at Phi(z), where z is its normal score.
Knots come by series, forecast and knot.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtr, ndtri
from scipy.stats import qmc

from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._engine.forecast.distribution import (
    PROBABILITIES,
    quantiles,
    variances,
)
from sk_flhsions._engine.readings.copula import Copula
from sk_flhsions._typing import Floats, Ints

TOTAL_PATHS = 1024  # from which a total's quantiles are read
_WIDENING = 1.5  # of those paths along the total's gradient, to reach its tails
_EVEN_SHOCKS = 64  # past these, so few of Sobol's points are no more even than chance
_TERMS = 12  # of the Hermite series of a quantile function
_SPACING, _REACH, _FINE = 0.2, 6.0, 512  # between nodes; of scores; cells in a unit


def _nodes() -> Floats:
    """Return the scores at which quantiles are tabulated. The knots' are among them."""
    edges = np.r_[-_REACH, ndtri(PROBABILITIES), _REACH]
    counts = np.ceil(np.diff(edges) / _SPACING).astype(np.int64)
    places = np.r_[0, counts.cumsum()]
    return np.interp(np.arange(places[-1] + 1), places, edges)


NODES = _nodes()
# The place among the nodes of evenly spaced scores, so that none need be searched for.
_PLACES = np.interp(
    np.arange(2 * _REACH * _FINE + 1) / _FINE - _REACH, NODES, np.arange(len(NODES))
)
_CELLS: Ints = _PLACES.astype(np.int64).clip(max=len(NODES) - 2)
_SLOPES = 1 / np.diff(NODES)


def draw(
    copula: Copula, knots: Floats, bounds: tuple[float, float], shocks: Floats
) -> Floats:
    """Return the paths that ``shocks`` give, by series, forecast and path."""
    return _values(_tabulate(knots, bounds), copula.scores(shocks))


def total_quantiles(
    copula: Copula, knots: Floats, bounds: tuple[float, float], levels: Floats
) -> Floats:
    """Return the quantiles of each series' sum, from a fixed set of weighted paths.

    Along the sum's gradient, where most of its variance lies, the shocks are replaced
    by an even grid. So the quantiles are far closer than those of random paths.
    """
    if len(copula.leads) == 1:
        return quantiles(knots[:, 0], levels, bounds)
    table, (shocks, grid, weights) = _tabulate(knots, bounds), _design(copula.shocks)
    gradient = copula.gradient(_hermite(table)[:, :, 0] + np.finfo(float).eps)
    gradient /= np.linalg.norm(gradient, axis=1, keepdims=True)
    direction = gradient[:, :, np.newaxis]
    scores = copula.scores(shocks)
    scores += copula.scores(direction) * (grid - direction.transpose(0, 2, 1) @ shocks)
    totals = _values(table, scores).sum(axis=1)
    order = totals.argsort(axis=1)
    shares = weights[order]
    below = shares.cumsum(axis=1) - shares / 2
    pairs = zip(below, np.take_along_axis(totals, order, axis=1), strict=True)
    return np.array([np.interp(levels, *pair) for pair in pairs])


def covariances(copula: Copula, knots: Floats, bounds: tuple[float, float]) -> Floats:
    """Return a matrix of the covariances between forecasts, for each series.

    By Mehler's formula, two values whose scores have the correlation r, and whose
    Hermite coefficients are a and b, have the correlation sum of a(k) b(k) r^k.
    """
    terms, scores = _hermite(_tabulate(knots, bounds)), copula.correlations()
    result = np.zeros_like(scores)
    for term in terms.transpose(2, 0, 1)[::-1]:
        result += term[:, :, np.newaxis] * term[:, np.newaxis]
        result *= scores
    own = variances(knots.reshape(-1, knots.shape[-1]), bounds).reshape(len(knots), -1)
    sizes = np.linalg.norm(terms, axis=2)
    scale = np.sqrt(own) / np.where(sizes > 0, sizes, 1.0)
    result *= scale[:, :, np.newaxis] * scale[:, np.newaxis]
    diagonal = np.arange(own.shape[1])
    result[:, diagonal, diagonal] = own
    return result


def _tabulate(knots: Floats, bounds: tuple[float, float]) -> Floats:
    table = quantiles(knots.reshape(-1, knots.shape[-1]), ndtr(NODES), bounds)
    return np.ascontiguousarray(table).reshape(*knots.shape[:2], -1)


def _values(table: Floats, scores: Floats) -> Floats:
    """Return the quantiles at ``scores``, which are overwritten."""
    flat = np.ascontiguousarray(scores).reshape(-1, scores.shape[-1])
    _interpolate(table.reshape(len(flat), -1), flat, NODES, _SLOPES, _CELLS)
    return flat.reshape(scores.shape)


@kernel
def _interpolate(
    table: Floats, scores: Floats, nodes: Floats, slopes: Floats, cells: Ints
) -> None:
    for row in range(len(scores)):
        for path in range(scores.shape[1]):
            score = scores[row, path]
            score = min(score, _REACH) if score > -_REACH else -_REACH  # as for NaN
            cell = cells[int((score + _REACH) * _FINE)]
            low, high = table[row, cell], table[row, cell + 1]
            value = low + (high - low) * (score - nodes[cell]) * slopes[cell]
            scores[row, path] = high if value > high else value


def _hermite(table: Floats) -> Floats:
    """Return Hermite coefficients from the first on, in units of a series' widest."""
    rises = table - table[:, :, [len(NODES) // 2]]
    widest = np.abs(rises).max(axis=(1, 2), keepdims=True)
    return (rises / np.where(widest > 0, widest, 1.0)) @ _projection()


@lru_cache(1)
def _projection() -> Floats:
    """Return the matrix that takes quantiles at the nodes to Hermite coefficients."""
    scores = np.linspace(-_REACH, _REACH, 4001)
    density = np.exp(-(scores**2) / 2)
    basis = hermevander(scores, _TERMS) / np.sqrt(factorial(np.arange(_TERMS + 1)))
    hats = np.array([np.interp(scores, NODES, unit) for unit in np.eye(len(NODES))])
    return hats * (density / density.sum()) @ basis[:, 1:]


def _design(count: int) -> tuple[Floats, Floats, Floats]:
    """Return the fixed shocks, the grid that replaces one direction, and its weights.

    Each takes the same evenly spaced quantiles in an order of its own: Sobol's for the
    first few, and a shuffled one for the rest.
    """
    even = ndtri((np.arange(TOTAL_PATHS) + 0.5) / TOTAL_PATHS)
    ranks = _sobol()[: count + 1]
    if more := count + 1 - len(ranks):
        source = np.random.RandomState(0)  # whose stream is the same in every NumPy
        ranks = np.r_[ranks, source.random_sample((more, TOTAL_PATHS)).argsort(axis=1)]
    first = even[ranks[0]]
    weights = np.exp((1 - _WIDENING**2) * first**2 / 2)
    return even[ranks[1:]], _WIDENING * first, weights / weights.sum()


@lru_cache(1)
def _sobol() -> Ints:
    """Return Sobol's points as ranks, shifted so that none is extreme throughout."""
    points = qmc.Sobol(_EVEN_SHOCKS, scramble=False).random(TOTAL_PATHS).T
    shifts = np.random.RandomState(1).randint(TOTAL_PATHS, size=(_EVEN_SHOCKS, 1))
    return (points * TOTAL_PATHS).astype(np.int64) ^ shifts
