"""Noise-free trends to test a learner on. Each samples a function at 1/n, ..., 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sk_flhsions._checks import check_integer, check_positive
from sk_flhsions._limits import MAX_CELLS
from sk_flhsions._typing import Floats
from sk_flhsions.analysis._input import check_sequence
from sk_flhsions.analysis._measures import total_variation

_SHORTEST_BUMP = 4


def piecewise_linear(n: int, knots: ArrayLike, values: ArrayLike) -> Floats:
    """Sample the straight lines through given points at 1/n, 2/n, ..., 1.

    Parameters
    ----------
    n : int
        The length of the trend.
    knots : array-like of shape (n_knots,)
        Increasing times, from 0 to 1. Two close knots make a jump.
    values : array-like of shape (n_knots,) or (n_knots, dim)
        The trend at each knot.

    Returns
    -------
    ndarray of shape (n,) or (n, dim)
        The trend.

    Examples
    --------
    >>> from sk_flhsions.analysis import piecewise_linear
    >>> piecewise_linear(4, knots=[0, 0.5, 1], values=[0, 1, -1])
    array([ 0.5,  1. ,  0. , -1. ])
    """
    times = check_sequence("knots", knots, min_length=2)
    heights = check_sequence("values", values, several_outputs=True)
    if times[0] != 0 or times[-1] != 1 or (np.diff(times) <= 0).any():
        raise ValueError(f"knots must increase strictly from 0 to 1, got {times}.")
    if len(heights) != len(times):
        raise ValueError(
            f"values needs one row for each of {len(times)} knots, got {len(heights)}."
        )
    n, _ = _check_size(n, heights[0].size)
    grid = np.arange(1, n + 1) / n
    return np.apply_along_axis(lambda row: np.interp(grid, times, row), 0, heights)


def random_piecewise_linear(
    n: int, n_kinks: int, *, dim: int | None = None, seed: int | None = None
) -> Floats:
    """Draw a piecewise-linear trend in [-1, 1].

    The kinks' times and heights are uniform, and each output has its own. One seed
    gives the same function at every n, so that n alone can be varied.

    Parameters
    ----------
    n : int
        The length of the trend.
    n_kinks : int
        The number of changes of slope in each output, at most n.
    dim : int, optional
        The number of outputs. The default is one, without a second axis.
    seed : int, optional
        The seed of the draws.

    Returns
    -------
    ndarray of shape (n,) or (n, dim)
        The trend.

    Examples
    --------
    >>> from sk_flhsions.analysis import random_piecewise_linear
    >>> random_piecewise_linear(1000, n_kinks=4, dim=2, seed=0).shape
    (1000, 2)
    """
    n, outputs = _check_size(n, dim)
    n_kinks = check_integer("n_kinks", n_kinks, 0, n)
    rng = _generator(seed)
    trend = np.empty((n, outputs))
    for column in trend.T:
        knots = np.unique(np.concatenate([[0, 1], rng.random(n_kinks)]))
        column[:] = piecewise_linear(n, knots, rng.uniform(-1, 1, len(knots)))
    return trend[:, 0] if dim is None else trend


def zigzag(n: int, legs: int = 1) -> Floats:
    """Climb from 0 to 1 and back in straight legs: the paper's low-TV1 examples.

    One leg is the line t/n, whose TV1 is zero. With s legs, TV0 is about s and TV1 is
    ``2 s (s - 1)``. Unlike the paper's, this sequence does not repeat the value at
    each turn, which changes neither figure.

    Parameters
    ----------
    n : int
        The length of the trend.
    legs : int, default=1
        The number of straight pieces, at most ``n / 2``.

    Returns
    -------
    ndarray of shape (n,)
        The trend.

    Examples
    --------
    >>> from sk_flhsions.analysis import zigzag
    >>> zigzag(6, legs=3)
    array([0.5, 1. , 0.5, 0. , 0.5, 1. ])
    """
    n, _ = _check_size(n, None, shortest=2)
    legs = check_integer("legs", legs, 1, n // 2)
    turns = np.arange(legs + 1)
    return piecewise_linear(n, turns / legs, turns % 2)


def hard_sequence(
    n: int,
    budget: float,
    noise: float,
    *,
    dim: int | None = None,
    seed: int | None = None,
) -> Floats:
    """Draw a trend in [-1, 1] that spends a TV1 budget where it is hardest to learn.

    The trend is a row of equal bumps with random signs, each just too faint to tell
    from the noise. Any learner then loses a fixed share of ``noise^2`` on each bump,
    and an output with budget C has about ``(n C^2 / noise^2)^(1/5) / 3`` of them.

    Parameters
    ----------
    n : int
        The length of the trend, at least 4.
    budget : float
        The TV1 of the result, divided equally among the outputs.
    noise : float
        The standard deviation of the noise that the caller will add.
    dim : int, optional
        The number of outputs. The default is one, without a second axis.
    seed : int, optional
        The seed of the signs.

    Returns
    -------
    ndarray of shape (n,) or (n, dim)
        The trend, without the noise.

    Notes
    -----
    The paper's lower bound fills one level of a wavelet basis. Here the bumps are
    ``sin^2`` arches that do not overlap, so that their number need not be a power
    of two. Where they would leave [-1, 1], there are more and lower ones.

    Examples
    --------
    >>> from sk_flhsions.analysis import hard_sequence, total_variation
    >>> trend = hard_sequence(4096, budget=20, noise=0.1, seed=0)
    >>> round(total_variation(trend), 6)
    20.0
    """
    n, outputs = _check_size(n, dim, shortest=_SHORTEST_BUMP)
    budget = check_positive("budget", budget, or_zero=True)
    noise = check_positive("noise", noise)
    rng = _generator(seed)

    # m bumps of height h have TV1 = 4 pi h m^2, and each has energy 3 h^2 n / (8 m).
    share = budget / outputs
    faint = (3 * n / 8) ** 0.2 * (share / (4 * math.pi * noise)) ** 0.4
    most = n // _SHORTEST_BUMP
    count = max(1, round(min(faint, most)))
    while True:
        trend = _bumps(n, rng.choice([-1.0, 1.0], size=(count, outputs)))
        trend *= share / np.array([total_variation(column) for column in trend.T])
        peak = np.abs(trend).max()
        if peak <= 1:
            return trend[:, 0] if dim is None else trend
        if count == most:
            raise ValueError(
                f"budget is too large: {n} points in [-1, 1] hold bumps with a TV1 "
                f"of about {budget / peak:.3g} at most, got {budget:g}."
            )
        count = min(most, max(count + 1, math.ceil(count * math.sqrt(peak))))


def _bumps(n: int, signs: Floats) -> Floats:
    """Return arches of height 1, one for each row of signs."""
    cell, offset = np.divmod(np.arange(1, n + 1) * len(signs), n)
    return signs[cell % len(signs)] * np.sin(np.pi * offset / n)[:, None] ** 2


def _check_size(n: int, dim: int | None, shortest: int = 1) -> tuple[int, int]:
    n = check_integer("n", n, shortest, MAX_CELLS)
    outputs = 1 if dim is None else check_integer("dim", dim, 1)
    check_integer("n * dim", n * outputs, 1, MAX_CELLS)
    return n, outputs


def _generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(
        None if seed is None else check_integer("seed", seed, 0)
    )
