"""A Newton-step learner for two targets that share their features: a Kalman filter.

With inverse curvature P, features x and noise r, in units of the squared error:

    coefficients += P x residual / (r + x'P x),    P -= P x x'P / (r + x'P x)

Each feature has a penalty of its own, which is refitted in turn by MacKay's rule, so a
useless feature is shrunk away and a strong one is set free. A change of penalty is the
same step, on a row that has that feature alone. A coefficient whose steps keep one sign
has drifted, and its variance is raised by the square of their sum.
"""

from typing import TypeAlias

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH, load, repeat, store, total
from sk_flhsions._typing import Floats

Learner: TypeAlias = tuple[Record, Floats, Floats]  # a MODEL, the vectors, and P

TARGETS = 2
# The rows of the vectors after the targets' coefficients: each feature's recent mean;
# its prior variance; its penalty; and the discounted sums of its steps and of their
# variances.
USUAL, PRIOR, PENALTY, STEPS, VARIANCES, VECTORS = range(TARGETS, TARGETS + 6)
MODEL = np.dtype(
    [
        ("size", "i8"),  # features in use
        ("promised", "i8"),  # of those that were reserved
        ("turn", "i8"),  # the feature whose penalty is next
    ]
)
_FREEST = 1e5  # times its prior variance, for any feature


@inline
def dot(one: Floats, other: Floats, size: int) -> float:
    """Return the product of two rows, one of which is zero from ``size`` on."""
    sums = repeat(0.0)
    for place in range(0, size, WIDTH):
        sums += load(one[place:]) * load(other[place:])
    return total(sums)


@inline
def combine(
    target: Floats, kept: float, source: Floats, factor: float, size: int
) -> None:
    """Set target = kept * target + factor * source."""
    for place in range(0, size, WIDTH):
        store(
            target[place:], kept * load(target[place:]) + factor * load(source[place:])
        )


@inline
def enrol(learner: Learner, variance: float) -> None:
    """Add a feature that was zero so far."""
    model, vectors, inverse = learner
    inverse[model.size, model.size] = vectors[PRIOR, model.size] = variance
    vectors[PENALTY, model.size] = 1 / variance
    model.size += 1


@inline
def rescale(learner: Learner, place: int, factor: float) -> None:
    """Change a feature's unit by ``factor``, and keep what was known of it."""
    model, vectors, inverse = learner
    known = min(
        factor, max(np.sqrt(vectors[PRIOR, place] / inverse[place, place]), 1.0)
    )
    for other in range(model.size):
        inverse[place, other] *= known
        inverse[other, place] *= known
    for target in range(TARGETS):
        vectors[target, place] *= known
    vectors[USUAL, place] /= factor
    vectors[PENALTY, place] /= known * known


@inline
def gain_of(learner: Learner, row: Floats, gain: Floats) -> float:
    """Write P x, and return the leverage x'P x."""
    size, inverse = learner[0].size, learner[2]
    for place in range(0, size, WIDTH):
        even = odd = repeat(0.0)  # two sums, so that neither waits for the other
        for other in range(0, size, 2):
            even += row[other] * load(inverse[other, place:])
            odd += row[other + 1] * load(inverse[other + 1, place:])
        store(gain[place:], even + odd)
    return max(dot(gain, row, size), 0.0)


@inline
def step(
    learner: Learner, gain: Floats, residuals: Floats, rate: float, growth: float
) -> None:
    """Take the Newton step, with ``rate`` = 1 / (r + x'P x), and multiply P."""
    model, vectors, inverse = learner
    size = model.size
    for target in range(TARGETS):
        combine(vectors[target], 1.0, gain, rate * residuals[target], size)
    for start in range(0, size, WIDTH):
        own = load(gain[start:])
        for place in range(size):  # in an order that keeps P symmetric
            row = inverse[place, start:]
            store(row, (load(row) - (gain[place] * own) * rate) * growth)


@inline
def watch_drift(
    learner: Learner, gain: Floats, rate: float, surprise: float, rule: Record
) -> None:
    """Add a step of ``surprise`` errors to the sums, and free what has drifted."""
    model, vectors, inverse = learner
    for place in range(model.size):
        learnt = gain[place] * gain[place] * rate
        kept = 1 - rule.drift_rate
        steps = kept * vectors[STEPS, place] + gain[place] * rate * surprise
        variance = kept * kept * vectors[VARIANCES, place] + learnt
        if (
            steps * steps > rule.drift_limit * variance
            and 5 * learnt < inverse[place, place]
        ):
            added = min(steps * steps, _FREEST * vectors[PRIOR, place])
            inverse[place, place] += added
            vectors[PENALTY, place] /= 1 + added * vectors[PENALTY, place]
            steps = 0.0
        vectors[STEPS, place] = steps + 1e-100  # subnormal numbers are slow
        vectors[VARIANCES, place] = variance + 1e-100


@inline
def refit_penalty(learner: Learner, gain: Floats, square: float, rule: Record) -> float:
    """Refit the penalty whose turn it is. ``square`` is its coefficient's, in errors.

    Write the gain of the row that changes it, and return that row's rate.
    """
    model, vectors, inverse = learner
    place = model.turn
    variance, penalty = inverse[place, place], vectors[PENALTY, place]
    known, prior = min(max(1 - variance * penalty, 0.0), 1.0), vectors[PRIOR, place]
    doubted = prior * rule.scepticism**known
    wanted = (known + rule.firmness) / (square + rule.firmness * doubted)
    change = max(max(wanted, 1 / (_FREEST * prior)) - penalty, -0.5 / variance)
    vectors[PENALTY, place] += change
    for start in range(0, model.size, WIDTH):
        store(gain[start:], load(inverse[place, start:]))
    return change / (1 + change * variance)
