"""The best comparator in hindsight, and its dual variables."""

import warnings
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sk_flhsions._checks import check_positive
from sk_flhsions._extras import import_extra
from sk_flhsions._saving import public
from sk_flhsions._typing import Floats
from sk_flhsions.analysis._input import check_sequence, label_like
from sk_flhsions.analysis._measures import total_variation


@public("sk_flhsions.analysis")
@dataclass(frozen=True, eq=False)
class OracleResult:
    """What :func:`offline_oracle` returns.

    With u the comparator and D the matrix of second differences, the fields meet
    the stationarity condition of the paper's KKT lemma::

        2 * (u - y) = -lam * D'signs + gamma_lower - gamma_upper

    Attributes
    ----------
    comparator : ndarray, Series or DataFrame
        The optimal sequence, shaped and labelled like ``y``.
    lam : float
        The multiplier of ``||Du||_1 <= budget / n``.
    signs : ndarray of shape (n - 2,) or (n - 2, dim)
        The sign of each second difference, and a value in [-1, 1] where it is zero.
    gamma_lower, gamma_upper : ndarray, Series or DataFrame
        The multipliers of ``-1 <= u`` and ``u <= 1``, shaped and labelled like ``y``.
    """

    comparator: Any
    lam: float
    signs: Floats
    gamma_lower: Any
    gamma_upper: Any


def offline_oracle(y: ArrayLike, budget: float) -> OracleResult:
    """Find the sequence in [-1, 1] with the least squared error under a TV1 budget.

    It minimises the sum of ``||u[t] - y[t]||^2``, subject to
    ``total_variation(u, 1) <= budget``. Regret against it is therefore the largest
    regret against any such sequence. This needs cvxpy, the ``oracle`` extra.

    Parameters
    ----------
    y : array-like of shape (n,) or (n, dim)
        At least three finite observations. They may lie outside [-1, 1].
    budget : float
        The largest TV1 allowed, shared among the outputs.

    Returns
    -------
    OracleResult
        The ``comparator``, with the dual variables ``lam``, ``signs``,
        ``gamma_lower`` and ``gamma_upper``.

    Raises
    ------
    RuntimeError
        If the solver finds no solution. An inaccurate one gives a RuntimeWarning.

    Examples
    --------
    >>> from sk_flhsions.analysis import offline_oracle, total_variation
    >>> oracle = offline_oracle([0.0, 0.5, 1.0, 0.5, 0.0], budget=2.5)
    >>> oracle.comparator.round(3)
    array([0.2 , 0.45, 0.7 , 0.45, 0.2 ])
    >>> round(total_variation(oracle.comparator), 3), round(oracle.lam, 3)
    (2.5, 0.7)
    """
    values = check_sequence("y", y, min_length=3, several_outputs=True)
    budget = check_positive("budget", budget, or_zero=True)
    cvxpy = import_extra("cvxpy", "oracle")

    comparator = np.clip(values, -1, 1)
    if total_variation(comparator) <= budget:
        lam, signs = 0.0, np.sign(np.diff(comparator, 2, axis=0))
        push = 2 * (comparator - values)
    else:
        solution = _solve(cvxpy, values.reshape(len(values), -1), budget)
        comparator, z, push = (part.reshape(-1, *values.shape[1:]) for part in solution)
        # z = lam * signs. At a budget of zero any larger lam is a multiplier too.
        lam = float(np.abs(z).max())
        signs = z / lam if lam else z
    return OracleResult(
        comparator=label_like(y, comparator),
        lam=lam,
        signs=signs,
        gamma_lower=label_like(y, np.maximum(push, 0)),
        gamma_upper=label_like(y, np.maximum(-push, 0)),
    )


def _solve(cvxpy: ModuleType, y: Floats, budget: float) -> list[Floats]:
    """Return the comparator, ``lam * signs`` and ``gamma_lower - gamma_upper``."""
    n, dim = y.shape
    # Slopes per unit of t / n are of order one, where second differences of u would
    # be lost in the solver's tolerances.
    u = cvxpy.Variable((n, dim))
    slope = cvxpy.Variable((n - 1, dim))
    bend = cvxpy.Variable((n - 2, dim))
    bending = slope[1:] - slope[:-1] == bend
    lower, upper = u >= -1, u <= 1
    within_budget = cvxpy.sum(cvxpy.abs(bend)) <= budget if budget else bend == 0
    problem = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.sum_squares(u - y)),
        [n * (u[1:] - u[:-1]) == slope, bending, within_budget, lower, upper],
    )
    advice = "The oracle is meant for y on the scale of [-1, 1]."
    try:
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    except cvxpy.SolverError as error:
        raise RuntimeError(f"The solver failed. {advice}") from error
    if u.value is None:
        raise RuntimeError(f"The solver ended as {problem.status!r}. {advice}")
    if problem.status != "optimal":
        message = f"offline_oracle has not converged ({problem.status}). {advice}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    push = lower.dual_value - upper.dual_value
    return [np.clip(u.value, -1, 1), n * bending.dual_value, push]
