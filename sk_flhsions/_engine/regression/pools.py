"""Eight pools of experts on features, for the squared and the logistic loss.

Inputs: a row's covariates x, and its target y.
Outputs: each pool's prediction, and its *mixture*, which is its experts' mean
coefficients about the next row: the lags', the head's by power, then the tail's.
Update: every expert takes a Newton step, ``A += c x x'`` and ``b -= A^-1 gradient``,
after which ``A^-1`` grows by the pool's drift. Its weight is multiplied by the
likelihood of y. A row's ``importance`` multiplies its loss: so its gradient, its c and
its log likelihood. The experts are slots of one array, as in ``lifetimes``.
"""

import numpy as np

from sk_flhsions._engine.core import lifetimes
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    absolute,
    exceeds,
    exp,
    get,
    load,
    maximum,
    minimum,
    put,
    repeat,
    sqrt,
    store,
)
from sk_flhsions._engine.core.lifetimes import WEIGHT
from sk_flhsions._engine.core.scale import SCALES, update_scales
from sk_flhsions._engine.regression import experts as algebra
from sk_flhsions._engine.regression.importance import damped, tempered
from sk_flhsions._typing import Floats, Records

POOL = np.dtype(
    [
        ("count", "i8"),  # of rows learnt
        ("alive", "i8"),
        ("lags", "i8"),
        ("width", "i8"),  # of a row's head
        ("scales", SCALES),
        ("precision", *ROW),  # the experts' mean 1 / (1 + leverage) at the last row
    ]
)
RECIPE = np.dtype(
    [
        ("births", *ROW),  # 1, or 0 in a pool that keeps to its first expert
        ("birth_powers", "i8"),  # BIRTH_POWERS, as the bits of a number
        ("static", *ROW),  # 1 in a pool that never forgets, or 0
        ("loss", "i8"),
        ("intercept", "?"),
        ("size", "i8"),  # of an expert's covariates
        ("first_snapshot", "i8"),  # of those that score the pools, once there are many
        ("block_share", "f8"),  # of the history, which an unknown horizon exceeds; or 0
        ("haste", "f8"),  # rows within which the snapshots' scores count extra
        ("reserved", *ROW),  # see ``persistence``
        ("exp_concavity", *ROW),  # SIONS's factor on g g'; 0 gives ridge
        ("bend", "f8"),  # AIOLI's factor on the curvature, 1 / (1 + bound)
        ("caution", "f8"),  # factor on the leverage that moderates a logit; 1 in AIOLI
        ("scale_rate", "f8"),
        ("noise", "f8"),
        ("schedule", "i8"),
        ("low", "f8"),  # the limits of a prediction
        ("high", "f8"),
    ],
    align=True,
)
# The three sets of variances, each with one for every covariate and one for the tail.
FIRST, NEWBORN, DRIFT = range(3)
SQUARED, LOGISTIC, SOFTMAX = range(3)
_LEAST_WEIGHT = 1e-60
_MOST_DOUBT = 10.0  # noises, added by a row's gaps; so a row always teaches something
_NEWTON_STEPS = 4


@inline
def sigmoid(logit: Lanes) -> Lanes:
    """Return the probability of a logit."""
    return 1 / (1 + exp(0 - logit))


@inline
def moderate(output: Lanes, leverage: Lanes) -> Lanes:
    """Return AIOLI's logit, the root of ``z + leverage tanh(z / 2) = output``.

    The left side is concave above zero, so Newton's method climbs to the root from
    any lower bound.
    """
    size, leverage = absolute(output), maximum(leverage, 0)
    z = maximum(size / (1 + 0.5 * leverage), size - leverage)
    for _ in range(_NEWTON_STEPS):
        tanh = 2 * sigmoid(z) - 1
        z += (size - z - leverage * tanh) / (1 + 0.5 * leverage * (1 - tanh * tanh))
    return z * (2 * exceeds(output, 0) - 1)


@inline
def squared_length(tail: Floats) -> float:
    """Return the sum of squares."""
    energy = 0.0
    for index in range(len(tail)):
        energy += tail[index] * tail[index]
    return energy


@inline
def reliability(pool: Record, variance: Lanes) -> Lanes:
    """Return the share of the noise's variance in its sum with ``variance``."""
    doubt = minimum(sqrt(variance) / load(pool.scales.recent), _MOST_DOUBT)
    return 1 / (1 + exceeds(variance, 0) * doubt * doubt)


@inline
def learn_value(
    pool: Record,
    experts: Floats,
    tail: Floats,
    value: float,
    error: Lanes,
    reliability: Lanes,
    importance: float,
    recipe: Record,
    drift: Floats,
    work: Floats,
) -> None:
    """Give each expert a Newton step on the squared loss, and weigh it by its error.

    The row's noise has the usual variance over ``reliability``.
    """
    size = absolute(error) * sqrt(load(pool.precision) * reliability)
    size = damped(size, load(pool.scales.recent), importance)
    unit = recipe.noise / update_scales(pool.scales, size, recipe.scale_rate)
    energy, precisions = squared_length(tail), repeat(0.0)
    for slot in range(pool.alive):
        expert = experts[slot]
        own, leverage = algebra.consult(expert, pool, tail, energy, work)
        leverage = algebra.repair(expert, work[1], leverage)
        residual, precision = value - own, 1 / (1 + reliability * leverage)
        standard = minimum(absolute(residual) * unit, 1e50)
        surprise = minimum(standard * standard * reliability * precision, 1e8)
        # SIONS adds eta g g' to the curvature. The floor is ridge's x x'.
        worth = importance * reliability
        curvature = worth * maximum(load(recipe.exp_concavity) * surprise, 1)
        rate = 1 / (1 + curvature * leverage)
        step, shrink = rate * worth * residual, rate * curvature
        algebra.newton_step(expert, tail, energy, work[1], step, shrink, drift)
        weight = get(expert, WEIGHT)
        precisions += weight * precision
        likelihood = lifetimes.likelihood(surprise, precision)
        put(expert, WEIGHT, weight * tempered(likelihood, importance))
    store(pool.precision, precisions)


@inline
def ask_precision(
    pool: Record, experts: Floats, tail: Floats, reliability: Lanes, work: Floats
) -> Lanes:
    """Return what ``learn_value`` would store as the precision of a row."""
    energy, precisions = squared_length(tail), repeat(0.0)
    for slot in range(pool.alive):
        leverage = maximum(
            algebra.consult(experts[slot], pool, tail, energy, work)[1], 0
        )
        precisions += get(experts[slot], WEIGHT) / (1 + reliability * leverage)
    return precisions


@inline
def play_label(
    pool: Record,
    experts: Floats,
    tail: Floats,
    target: Floats,
    importance: float,
    recipe: Record,
    drift: Floats,
    work: Floats,
) -> Lanes:
    """Return the probability of the label 1, then learn the one in ``target``, if any.

    Each expert takes AIOLI's step, and is weighted by the probability that it gave.
    """
    energy, probability = squared_length(tail), repeat(0.0)
    for slot in range(pool.alive):
        expert = experts[slot]
        own, leverage = algebra.consult(expert, pool, tail, energy, work)
        logit = moderate(own, recipe.caution * leverage)
        chance, weight = sigmoid(logit), get(expert, WEIGHT)
        probability += weight * chance
        if len(target) == 0:
            continue
        label, leverage = target[0], algebra.repair(expert, work[1], leverage)
        likelihood = tempered(sigmoid((2 * label - 1) * logit), importance)
        if importance != 1:  # a larger step needs more caution
            logit = moderate(own, importance * recipe.caution * leverage)
            chance = sigmoid(logit)
        curvature = recipe.bend * chance * (1 - chance)
        rate = importance / (1 + curvature * (importance * leverage))
        step = rate * (label - chance + curvature * (logit - own))
        shrink = rate * curvature
        algebra.newton_step(expert, tail, energy, work[1], step, shrink, drift)
        put(expert, WEIGHT, weight * likelihood)
    return probability


@inline
def mix(pool: Record, experts: Floats, mixture: Floats, size: int) -> None:
    """Normalise the weights, and write the mixture."""
    mass = repeat(0.0)
    for slot in range(pool.alive):
        mass += get(experts[slot], WEIGHT)
    for field in range(len(mixture)):
        put(mixture, field, 0.0)
    inverse = 1 / mass
    for slot in range(pool.alive):
        weight = get(experts[slot], WEIGHT) * inverse
        # No weight underflows, but an expert that a pool never started stays at zero.
        weight = maximum(weight, _LEAST_WEIGHT * exceeds(weight, 0))
        put(experts[slot], WEIGHT, weight)
        algebra.add_present(mixture, experts[slot], weight, pool, size)


@inline
def _merge(heir: Floats, expired: Floats) -> None:
    """Give both weights to the heir, which becomes the expired where that was heavier.

    So an expert that keeps predicting well lives on, and forgets nothing.
    """
    own, other = get(heir, WEIGHT), get(expired, WEIGHT)
    # The margin keeps rounding from deciding between equal weights.
    taken = exceeds(other * 1.001, own)
    for field in range(len(heir)):
        put(heir, field, taken * get(expired, field) + (1 - taken) * get(heir, field))
    put(heir, WEIGHT, own + other)


def begin(
    pool: Records, lives: Records, experts: Floats, recipe: Records, variances: Floats
) -> None:
    """Start the first expert, at zero."""
    size = variances.shape[1] - 1
    diagonal = [algebra.entry(size, index, index) for index in range(size)]
    experts[0, [*diagonal, algebra.TAIL_VARIANCE]] = variances[FIRST]
    experts[0, WEIGHT] = pool["precision"] = pool["alive"] = 1
    lives[0] = 1, lifetimes.last_round(int(recipe["schedule"][0]), 1)


@inline
def renew(
    pool: Record,
    lives: Records,
    experts: Floats,
    mixture: Floats,
    recipe: Record,
    variances: Floats,
) -> None:
    """If the next round has a birth, start an expert at the mixture, and prune."""
    current, newborn = pool.count + 1, experts[pool.alive]
    if not (current & -current & recipe.birth_powers):
        return
    gap = current - lives[pool.alive - 1].born
    odds = load(recipe.births) * (gap / current)  # FLH's 1/t for each round of the gap
    share = odds / (1 + odds)
    for slot in range(pool.alive):
        put(experts[slot], WEIGHT, (1 - share) * get(experts[slot], WEIGHT))
    algebra.start(newborn, mixture, variances[NEWBORN])
    put(newborn, WEIGHT, share)
    lifetimes.enrol(lives[pool.alive], recipe.schedule, current, current)
    pool.alive += 1
    for slot in range(pool.alive - 2, -1, -1):
        if lives[slot].last_round < current:
            _merge(experts[lifetimes.find_heir(lives, slot)], experts[slot])
            lifetimes.remove(lives, experts, pool.alive, slot)
            pool.alive -= 1
