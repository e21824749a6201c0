"""The L1 trend filter."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sk_flhsions._checks import check_positive
from sk_flhsions._saving import public
from sk_flhsions._typing import Floats, Ints
from sk_flhsions.analysis._input import (
    check_sequence,
    has_labels,
    label_like,
)
from sk_flhsions.analysis._interior_point import second_difference, solve_dual, spread
from sk_flhsions.analysis._spline import Spline, fit_spline

_GAP_TOLERANCE = 1e-8  # relative to the objective
_ROUNDING = 8 * np.finfo(np.float64).eps  # of a second difference of values up to 1
_MAX_REFITS = 100


@public("sk_flhsions.analysis")
@dataclass(frozen=True, eq=False)
class TrendFilterResult:
    """What :func:`trend_filter` returns.

    Attributes
    ----------
    trend : ndarray or Series of shape (n,)
        The piecewise-linear trend, labelled like ``y``.
    kinks : ndarray or Index
        The points at which the slope changes: labels if ``y`` is a Series, else
        positions. A bend that falls between two points shows as both of them.
    converged : bool
        Whether the duality gap is within 1e-8 of the objective, or within the
        rounding error of ``y``.
    """

    trend: Any
    kinks: Any
    converged: bool


def trend_filter(y: ArrayLike, lam: float) -> TrendFilterResult:
    """Fit a piecewise-linear trend to a whole series, in hindsight.

    The trend x minimises ``||y - x||^2 / 2 + lam * ||D^2 x||_1``, where ``D^2``
    takes second differences. Rows count as equally spaced, whatever their labels.

    Parameters
    ----------
    y : array-like of shape (n,)
        At least three finite values.
    lam : float
        The price of a change of slope, in the units of ``y``. Zero gives the data,
        and a large enough value gives the least-squares line.

    Returns
    -------
    TrendFilterResult
        With the fields ``trend``, ``kinks`` and ``converged``.

    Warns
    -----
    RuntimeWarning
        If the result has not converged.

    Notes
    -----
    An interior-point method finds the kinks, with one banded factorisation in each
    iteration, so time and memory are linear in n. The trend is then solved for
    exactly on those kinks, and checked against the dual bound.

    Examples
    --------
    >>> from sk_flhsions.analysis import trend_filter
    >>> result = trend_filter([0, 1, 2, 3, 2, 1, 0], lam=0.1)
    >>> result.trend.round(2)
    array([0.03, 1.01, 1.98, 2.95, 1.98, 1.01, 0.03])
    >>> result.kinks, result.converged
    (array([3]), True)
    """
    values = check_sequence("y", y, min_length=3)
    lam = check_positive("lam", lam, or_zero=True)
    rounding = _ROUNDING * np.abs(values).max()

    (trend, bends), converged = _solve(values, lam, rounding)
    if not converged:
        warnings.warn(
            "trend_filter has not converged: the trend may be far from optimal.",
            RuntimeWarning,
            stacklevel=2,
        )
    kinks = _visible_kinks(bends, rounding)
    trend = label_like(y, trend)
    return TrendFilterResult(
        trend, trend.index[kinks] if has_labels(y) else kinks, converged
    )


def _solve(y: Floats, lam: float, rounding: float) -> tuple[Spline, bool]:
    """Settle the two ends of the range of lam, and standardise what lies between."""
    # The trend is within 4 * lam of the data: here, to about 13 digits.
    if lam <= 16 * rounding:
        return Spline(y, second_difference(y)), True

    # Adding a line to y adds it to the trend. Centring first keeps the sums accurate.
    straight = np.zeros(len(y) - 2)
    centre = y.mean()
    line = fit_spline(y - centre, 0.0, straight).values
    residual = y - centre - line
    scale = np.abs(residual).max()
    lambda_max = np.abs(residual.cumsum().cumsum()[:-2]).max()
    if lam >= lambda_max or scale <= rounding:
        return Spline(centre + line, straight), True

    fit, converged = _solve_standardised(residual / scale, lam / scale)
    return Spline(centre + (line + scale * fit.values), scale * fit.bends), converged


def _solve_standardised(y: Floats, lam: float) -> tuple[Spline, bool]:
    z, signs = solve_dual(y, lam)
    for _ in range(_MAX_REFITS):
        fit = fit_spline(y, lam, signs)
        # A point whose dual is merely close to its bound bends the wrong way.
        wrong = fit.bends * signs < 0
        if not wrong.any():
            break
        signs[wrong] = 0

    # The duality gap as a sum of non-negative terms, so that nothing cancels.
    residual = y - fit.values
    penalty = lam * np.abs(fit.bends)
    gap = np.sum((residual - spread(z)) ** 2) / 2 + np.sum(penalty - z * fit.bends)
    objective = residual @ residual / 2 + penalty.sum()
    return fit, bool(gap <= _GAP_TOLERANCE * objective + len(y) * _ROUNDING**2)


def _visible_kinks(bends: Floats, rounding: float) -> Ints:
    """Return the positions of the bends that move the trend by more than rounding."""
    kinks = np.flatnonzero(bends) + 1
    widths = np.diff(np.concatenate([[0], kinks, [len(bends) + 1]]))
    reach = np.maximum(widths[:-1], widths[1:])
    return kinks[np.abs(bends[kinks - 1]) * reach > rounding]
