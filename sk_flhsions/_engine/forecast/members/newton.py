"""A Newton-step learner for two targets that share their features: a Kalman filter.

With inverse curvature P, features x and noise r, in units of the squared error:

    coefficients += P x residual / (r + x'P x),    P -= P x x'P / (r + x'P x)

Each feature has a penalty of its own, which is refitted in turn by MacKay's rule, so a
useless feature is shrunk away and a strong one is set free. A change of penalty is the
same step, on a row that has that feature alone. A coefficient whose steps keep one sign
has drifted, and its variance is raised by the square of their sum.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH, load, repeat, store, total
from sk_flhsions._typing import Floats

TARGETS = 2
# The rows of ``vectors`` after the targets' coefficients: each feature's recent mean;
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
    """Return the product of two rows, which are zero from ``size`` to a whole block."""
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
def enrol(
    model: Record, vectors: Floats, inverse: Floats, count: int, variance: float
) -> int:
    """Add features that were zero so far, and return the place of the first."""
    for place in range(model.size, model.size + count):
        inverse[place, place] = vectors[PRIOR, place] = variance
        vectors[PENALTY, place] = 1 / variance
    model.size += count
    return model.size - count


@inline
def rescale(
    model: Record, vectors: Floats, inverse: Floats, place: int, factor: float
) -> None:
    """Change a feature's unit by ``factor``, and keep what was learnt of it."""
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
def gain_of(inverse: Floats, row: Floats, gain: Floats, size: int) -> float:
    """Write P x, and return the leverage x'P x."""
    for place in range(0, size, WIDTH):
        sums = repeat(0.0)
        for other in range(size):
            sums += row[other] * load(inverse[other, place:])
        store(gain[place:], sums)
    return max(dot(gain, row, size), 0.0)


@inline
def step(
    vectors: Floats,
    inverse: Floats,
    gain: Floats,
    residuals: Floats,
    rate: float,
    growth: float,
    size: int,
) -> None:
    """Take the Newton step, with ``rate`` = 1 / (r + x'P x), and multiply P."""
    for target in range(TARGETS):
        combine(vectors[target], 1.0, gain, rate * residuals[target], size)
    for place in range(size):
        row, own = inverse[place], gain[place]
        for start in range(0, size, WIDTH):  # in an order that keeps P symmetric
            store(
                row[start:],
                (load(row[start:]) - (own * load(gain[start:])) * rate) * growth,
            )


@inline
def watch_drift(
    vectors: Floats,
    inverse: Floats,
    gain: Floats,
    rate: float,
    surprise: float,
    size: int,
    rule: Record,
) -> None:
    """Add a step of ``surprise`` errors to the sums, and free what has drifted."""
    for place in range(size):
        share = min(gain[place] * gain[place] * rate / inverse[place, place], 1.0)
        kept = 1 - max(rule.drift_rate, share)
        steps = kept * vectors[STEPS, place] + gain[place] * rate * surprise
        variance = (
            kept * kept * vectors[VARIANCES, place] + share * inverse[place, place]
        )
        if steps * steps > rule.drift_limit * variance and share < 0.2:
            added = min(steps * steps, _FREEST * vectors[PRIOR, place])
            inverse[place, place] += added
            vectors[PENALTY, place] /= 1 + added * vectors[PENALTY, place]
            steps = 0.0
        vectors[STEPS, place], vectors[VARIANCES, place] = (
            steps + 1e-100,
            variance + 1e-100,
        )


@inline
def penalty_row(
    model: Record,
    vectors: Floats,
    inverse: Floats,
    gain: Floats,
    square: float,
    rule: Record,
) -> float:
    """Refit the next feature's penalty. ``square`` is its coefficient's, in errors.

    Write the gain of the row that changes it, and return that row's rate.
    """
    place = model.turn
    variance, penalty, prior = (
        inverse[place, place],
        vectors[PENALTY, place],
        vectors[PRIOR, place],
    )
    known = min(max(1 - variance * penalty, 0.0), 1.0)
    wanted = (known + rule.firmness) / (
        square + rule.firmness * prior * rule.scepticism**known
    )
    change = max(max(wanted, 1 / (_FREEST * prior)) - penalty, -0.5 / variance)
    vectors[PENALTY, place] += change
    for start in range(0, model.size, WIDTH):
        store(gain[start:], load(inverse[place, start:]))
    return change / (1 + change * variance)
