"""The experts of a softmax model, in eight pools at once.

Inputs: a row's covariates for each class, and its class.
Outputs: each pool's probabilities, the mean of its experts' softmax.
Update: Laplace's approximation. An expert has a Gaussian belief about each class's
coefficients, so logit k has a mean m_k and a variance v_k. The label y moves the logits
together, to the posterior's mode ``z = m + v (y - softmax(z))``, and class k's
curvature gains ``bend * p_k (1 - p_k) x x'`` at that mode. Covariances between classes
are dropped, so the cost is linear in their number. An expert's weight is multiplied by
the probability that it gave to y. Each class holds a copy of that weight. A row's
``importance`` multiplies its loss, which comes to the same as multiplying v.
"""

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import (
    absolute,
    exp,
    get,
    least,
    maximum,
    put,
    repeat,
    sqrt,
)
from sk_flhsions._engine.core.lifetimes import WEIGHT
from sk_flhsions._engine.regression import experts as algebra
from sk_flhsions._engine.regression.importance import tempered
from sk_flhsions._typing import Floats, Records

# The rows of scratch that a softmax needs, each with lanes for every class.
MEANS, VARIANCES, MODE, CHANCES, STEPS = range(SCRATCH := 5)
LEAST_CHANCE = 1e-12
_MOST_STEPS = 40
_LONGEST_STEP = 2.0  # in logits; Newton's method overshoots where the softmax is flat
_CLOSE = 0.01  # a step so short that the next would be its square


@inline
def softmax(logits: Floats, chances: Floats) -> None:
    """Write the probabilities of ``logits`` to ``chances``, which may be the same."""
    highest, mass = get(logits, 0), repeat(0.0)
    for k in range(1, len(logits)):
        highest = maximum(highest, get(logits, k))
    for k in range(len(logits)):
        put(chances, k, exp(get(logits, k) - highest))
        mass += get(chances, k)
    inverse = 1 / mass
    for k in range(len(logits)):
        put(chances, k, get(chances, k) * inverse)


@kernel
def write_probabilities(chances: Floats, probabilities: Floats) -> None:
    """Make chances positive, with a sum of 1. A lone one is the second class's."""
    for row in range(len(chances)):
        own, mass = probabilities[row], 0.0
        for k in range(1, chances.shape[1] + 1):
            own[-k] = min(max(chances[row, -k], LEAST_CHANCE), 1 - LEAST_CHANCE)
            mass += own[-k]
        if chances.shape[1] == 1:
            own[0], mass = 1 - mass, 1.0
        for k in range(len(own)):
            own[k] /= mass


@inline
def _newton_step(scratch: Floats, label: Floats) -> float:
    """Step towards the mode, and return the largest change that was called for.

    The Hessian is ``diag(1 / v + p) - p p'``, so Sherman-Morrison inverts it.
    """
    means, variances = scratch[MEANS], scratch[VARIANCES]
    mode, chances, steps = scratch[MODE], scratch[CHANCES], scratch[STEPS]
    shared, mass, largest = repeat(0.0), repeat(0.0), repeat(0.0)
    for k in range(len(label)):
        p, v = get(chances, k), get(variances, k)
        damping = 1 / (1 + p * v)
        put(steps, k, damping * (v * (label[k] - p) + get(means, k) - get(mode, k)))
        shared += p * get(steps, k)
        mass += p * damping
        put(chances, k, 1 - damping)
    shared = shared / mass
    for k in range(len(label)):
        algebra.add_to(steps, k, get(chances, k) * shared)
        largest = maximum(largest, absolute(get(steps, k)))
    fraction = _LONGEST_STEP / maximum(largest, _LONGEST_STEP)
    for k in range(len(label)):
        algebra.add_to(mode, k, fraction * get(steps, k))
    softmax(mode, chances)
    return -least(0 - largest)


@inline
def _moderate(scratch: Floats, caution: float) -> None:
    """Write an expert's probabilities, flattened by its doubt about the logits."""
    means, chances, doubt = scratch[MEANS], scratch[CHANCES], repeat(0.0)
    softmax(means, chances)
    for k in range(len(means)):
        doubt += get(chances, k) * get(scratch[VARIANCES], k)
    factor = 1 / sqrt(1 + caution * doubt)
    for k in range(len(means)):
        put(chances, k, factor * get(means, k))
    softmax(chances, chances)


@inline
def _learn(
    experts: Floats,
    slot: int,
    tail: Floats,
    label: Floats,
    importance: float,
    recipe: Record,
    drift: Floats,
    vectors: Floats,
    scratch: Floats,
) -> None:
    """Weigh one expert by the label, and move it to the mode."""
    likelihood = repeat(0.0)
    for k in range(len(label)):
        likelihood += label[k] * get(scratch[CHANCES], k)
        put(scratch[VARIANCES], k, importance * get(scratch[VARIANCES], k))
    likelihood = tempered(likelihood, importance)
    algebra.copy(scratch[MODE], scratch[MEANS])
    softmax(scratch[MODE], scratch[CHANCES])
    for _ in range(_MOST_STEPS):
        if _newton_step(scratch, label) < _CLOSE:
            break
    for k in range(len(label)):
        expert, direction = experts[k, slot], vectors[k, 1]
        p, v = get(scratch[CHANCES], k), get(scratch[VARIANCES], k)
        step = (get(scratch[MODE], k) - get(scratch[MEANS], k)) / maximum(v, 1e-100)
        curvature = recipe.bend * p * (1 - p)
        shrink = curvature / (1 + curvature * v)
        step, shrink = importance * step, importance * shrink
        algebra.newton_step(expert, tail, 0.0, direction, step, shrink, drift)
        put(expert, WEIGHT, get(expert, WEIGHT) * likelihood)


@inline
def play_classes(
    pools: Records,
    experts: Floats,
    tail: Floats,
    label: Floats,
    importance: float,
    recipe: Record,
    drift: Floats,
    vectors: Floats,
    scratch: Floats,
    members: Floats,
) -> None:
    """Write the pools' probabilities to ``members``, then learn a one-hot ``label``.

    An empty label only asks.
    """
    for k in range(len(pools)):
        put(members, k, 0.0)
    for slot in range(pools[0].alive):
        for k in range(len(pools)):
            expert = experts[k, slot]
            mean, leverage = algebra.consult(expert, pools[k], tail, 0.0, vectors[k])
            if len(label):
                algebra.repair(expert, vectors[k, 1], leverage)
            put(scratch[MEANS], k, mean)
            put(scratch[VARIANCES], k, maximum(leverage, 0))
        _moderate(scratch, recipe.caution)
        weight = get(experts[0, slot], WEIGHT)
        for k in range(len(pools)):
            algebra.add_to(members, k, weight * get(scratch[CHANCES], k))
        if len(label):
            _learn(
                experts, slot, tail, label, importance, recipe, drift, vectors, scratch
            )
