"""Missing features, replaced by their Gaussian conditional mean.

Inputs: ``z``, which is 1, a row's coordinates and, in a stream, the previous row's.
Outputs: for the missing entries m, given the observed o and the precision matrix P, the
mean ``-P_mm^-1 P_mo z_o`` and the covariance ``P_mm^-1``.
Update: online EM. The second moments gain ``z z'`` and that covariance, and P is taken
from them when the frame moves. With a sketch there are none, and the mean is 0.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import inline
from sk_flhsions._engine.core.lanes import Lanes, get, repeat
from sk_flhsions._engine.regression.frame import Move
from sk_flhsions._typing import Floats, Ints

_PRIOR_ROWS = 2.0  # the weight of the belief that the columns are independent


@inline
def _invert(matrix: Floats, size: int) -> None:
    """Invert a leading block that is positive definite, by Gauss-Jordan in place."""
    for pivot in range(size):
        factor = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for j in range(size):
            matrix[pivot, j] *= factor
        for i in range(size):
            if i != pivot:
                factor, matrix[i, pivot] = matrix[i, pivot], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[pivot, j]


@inline
def impute(precision: Floats, z: Floats, missing: Ints, covariance: Floats) -> int:
    """Fill the gaps in ``z``, list them in ``missing``, and return their number.

    The last row of ``covariance`` is scratch.
    """
    count, pulls = 0, covariance[-1]
    for index in range(len(z)):
        if math.isnan(z[index]):
            missing[count], z[index] = index, 0.0
            count += 1
    if len(precision) == 0:
        return 0
    for i in range(count):
        row, pulls[i] = precision[missing[i]], 0.0
        for j in range(len(row)):
            pulls[i] -= row[j] * z[j]
        for j in range(count):
            covariance[i, j] = row[missing[j]]
    _invert(covariance, count)
    for i in range(count):
        for j in range(count):
            z[missing[i]] += covariance[i, j] * pulls[j]
    return count


@inline
def imputed_variance(coefficients: Floats, missing: Ints, covariance: Floats) -> Lanes:
    """Return the variance that the gaps add to a linear function of ``z``."""
    variance = repeat(0.0)
    for i in range(len(missing)):
        for j in range(len(missing)):
            pair = get(coefficients, missing[i]) * get(coefficients, missing[j])
            variance += pair * covariance[i, j]
    return variance


@inline
def add_moments(moments: Floats, z: Floats, missing: Ints, covariance: Floats) -> None:
    """Add a row to the lower triangle of the moments."""
    for i in range(len(moments)):
        row, value = moments[i], z[i]
        for j in range(i + 1):
            row[j] += value * z[j]
    for i in range(len(missing)):
        for j in range(i + 1):
            moments[missing[i], missing[j]] += covariance[i, j]


def reframe_moments(moments: Floats, precision: Floats, move: Move) -> None:
    """Restate the moments after a move of the features, and renew the precision."""
    stretch, shift = np.ones(len(moments)), np.zeros(len(moments))
    stretch[1:], shift[1:] = np.tile(move, (len(moments) - 1) // len(move.shift))
    full = (moments + np.tril(moments, -1).T) / stretch / stretch[:, np.newaxis]
    full -= np.outer(shift, full[0])
    full -= np.outer(full[:, 0], shift)
    moments[:] = np.tril(full)
    full += _PRIOR_ROWS * np.eye(len(full))
    precision[:] = np.linalg.inv(full / full[0, 0])
