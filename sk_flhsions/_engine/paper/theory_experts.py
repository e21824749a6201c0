"""One expert's step with the paper's constants: ``SIONS`` and ``VAW``, compiled.

An expert is its coefficients and an upper triangular ``factor`` R of its curvature,
``A = R'R``. Each function may overwrite ``work``, a vector as long as ``x``.
"""

import math

from sk_flhsions._engine.core.jit import inline
from sk_flhsions._typing import Floats

SIONS, VAW = range(2)
LEARNERS = {"sions": SIONS, "vaw": VAW}

# For targets in [-1, 1] and predictions within BOUND, LOSS_SCALE (p - y)^2 is
# 1-Lipschitz and EXP_CONCAVITY-exp-concave.
LOSS_SCALE = 1 / 42
EXP_CONCAVITY = 1 / 21
EPSILON = 2.0
BOUND = 20.0


@inline
def reset(coefficients: Floats, factor: Floats) -> None:
    """Make the expert a newborn: it predicts zero, and ``A = EPSILON I``."""
    for i in range(len(coefficients)):
        coefficients[i] = 0.0
        for j in range(len(coefficients)):
            factor[i, j] = math.sqrt(EPSILON) if i == j else 0.0


@inline
def fill_covariates(x: Floats, features: Floats, age: int) -> None:
    """Write ``kron(features, [1, age, age^2, ...])`` into ``x``."""
    n_powers = len(x) // len(features)
    power = 1.0
    for k in range(n_powers):
        for j in range(len(features)):
            x[j * n_powers + k] = features[j] * power
        power *= age


@inline
def predict(
    learner: int, coefficients: Floats, factor: Floats, x: Floats, work: Floats
) -> float:
    """Return the expert's prediction at ``x``."""
    free = _dot(coefficients, x)
    if learner == VAW:
        return free / (1 + _whiten(factor, x, work))
    return min(max(free, -BOUND), BOUND)  # with one output, the projection clips


@inline
def learn(
    learner: int,
    coefficients: Floats,
    factor: Floats,
    x: Floats,
    target: float,
    work: Floats,
) -> None:
    """Learn the squared loss of ``target`` at ``x``."""
    free = _dot(coefficients, x)
    if learner == VAW:
        step, root = target - free, 1.0
    else:
        played = min(max(free, -BOUND), BOUND)
        if played != free:  # project in the A-norm
            leverage = _whiten(factor, x, work)
            _advance(coefficients, factor, work, (played - free) / leverage)
        step = 2 * LOSS_SCALE * (target - played)
        root = math.sqrt(EXP_CONCAVITY) * step
    for i in range(len(x)):
        work[i] = root * x[i]
    _add_outer(factor, work)
    _whiten(factor, x, work)
    _advance(coefficients, factor, work, step)


@inline
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inline
def _whiten(factor: Floats, x: Floats, whitened: Floats) -> float:
    """Solve ``R' whitened = x``, and return the leverage ``x'A^-1 x``."""
    for i in range(len(x)):
        whitened[i] = x[i]
    for i in range(len(x)):
        whitened[i] /= factor[i, i]
        for j in range(i + 1, len(x)):
            whitened[j] -= factor[i, j] * whitened[i]
    return _dot(whitened, whitened)


@inline
def _advance(
    coefficients: Floats, factor: Floats, whitened: Floats, step: float
) -> None:
    """Add ``step A^-1 x`` to the coefficients, using up the whitened ``x``."""
    for i in range(len(whitened) - 1, -1, -1):
        for j in range(i + 1, len(whitened)):
            whitened[i] -= factor[i, j] * whitened[j]
        whitened[i] /= factor[i, i]
        coefficients[i] += step * whitened[i]


@inline
def _add_outer(factor: Floats, vector: Floats) -> None:
    """Add ``vector vector'`` to ``A`` by Givens rotations, using up the vector."""
    for i in range(len(vector)):
        length = math.hypot(factor[i, i], vector[i])
        cosine, sine = factor[i, i] / length, vector[i] / length
        factor[i, i] = length
        for j in range(i + 1, len(vector)):
            above = factor[i, j]
            factor[i, j] = cosine * above + sine * vector[j]
            vector[j] = cosine * vector[j] - sine * above
