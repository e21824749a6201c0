"""Eight pools of experts on powers of age: the self-tuning form of FLH-SIONS.

Reads a channel. Writes ``event.offers[POOLS]`` and ``event.belief``.
With residual r, covariates x and inverse curvature P, an expert takes the
Newton step P -= c P x x' P / (1 + c x' P x), coefficients += g P x, where g and c are
the gradient and SIONS's curvature of Student's t loss at r. Its weight is multiplied
by its likelihood. Each round one expert is born at the pool's mean, and some expire.

An expert's fields are its weight, its coefficients, and the upper triangle of its
inverse curvature. Coefficients are kept about the present, so the first is the level
and the second the slope, and the level is relative to the last observation. That
spans the same lines as [1, age], and loses no precision with age or offset.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sk_flhsions._engine.core import lifetimes
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    WIDTH,
    Lanes,
    absolute,
    get,
    load,
    maximum,
    minimum,
    put,
    repeat,
    scratch,
    sqrt,
    store,
    total,
)
from sk_flhsions._engine.core.lifetimes import LEAST_WEIGHT, LIFE, WEIGHT
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.core.scale import SCALES, update_scales
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.runtime.events import EVENT, POOLS
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned
from sk_flhsions._engine.forecast.trend.belief import believe
from sk_flhsions._limits import MAX_DEGREE
from sk_flhsions._typing import Floats, Ints, Records
from sk_flhsions.aggregators._lifetimes import AFLH, most_alive

# "level" and "slope" are the variances that a newborn adds, "start" is the first
# expert's variance of the slope, and "prior" is the negative log of the pool's first
# weight. The others are as in RECIPE. The last two pools have a hazard of almost 0,
# which is what keeps the paper's rate on long trends.
_OTHERWISE = {"start": 0, "slope": 0, "widening": 1, "damping": 0}
CONSTANTS = {
    "last value": {"level": 1e4, "alertness": 1, "hazard": 1, "prior": 0},
    "mean drift": {
        "level": 1e4,
        "start": 5e4,
        "alertness": 0,
        "hazard": 1,
        "damping": Tuned(0.003, 0.001, 0.1),
        "prior": Tuned(-0.147, -3, 3),
    },
    "slow level": {
        "level": Tuned(0.155, 0.02, 3),
        "alertness": 0.1,
        "hazard": Tuned(0.0553, 0.005, 0.3),
        "prior": Tuned(0.103, -3, 3),
    },
    "damped line": {
        "level": Tuned(0.499, 0.1, 10),
        "start": Tuned(0.00865, 0.001, 1),
        "alertness": 0.05,
        "hazard": 0.3,
        "damping": Tuned(0.008, 0.002, 0.3),
        "prior": Tuned(-0.5, -3, 3),
    },
    "turning line": {
        "level": Tuned(8.73, 1, 100),
        "start": 1,
        "slope": Tuned(0.0027, 0.0005, 1),
        "alertness": 0.1,
        "hazard": 0.1,
        "damping": Tuned(0.00544, 0.002, 0.3),
        "prior": Tuned(1, -3, 4),
    },
    "jumping line": {
        "level": 100,
        "start": 1,
        "slope": Tuned(0.00599, 0.0005, 1),
        "alertness": 0.1,
        "hazard": Tuned(0.0122, 0.001, 0.1),
        "prior": Tuned(-0.253, -3, 4),
    },
    "smooth curve": {
        "level": 0,
        "start": 0.005,
        "slope": 1e-7,
        "widening": 30,
        "alertness": 0.1,
        "hazard": 0,
        "prior": Tuned(0.798, -1, 5),
    },
    "sharp kink": {
        "level": 7,
        "start": 0.3,
        "slope": 1,
        "alertness": 0.2,
        "hazard": 5e-4,
        "prior": Tuned(3, -1, 5),
    },
    "spike_rate": Tuned(
        7.55e-05, 1e-6, 0.03
    ),  # low, so that a shock moves the forecast
    "exp_concavity": 0.7,
    "scale_rate": Tuned(0.111, 0.02, 0.3),  # fast, since errors grow with each wave
}
_FLAT_START = 8  # values
_JUMPING = 5

# One entry for each coefficient. A tuple's length is known when each function is
# compiled, so its loops unroll and an expert stays in registers: three times faster.
Powers: TypeAlias = tuple[int, ...]

# The oldest ``asleep`` of the live experts have lost their weight in every pool. They
# are not run, which halves the time on a rough series, until one inherits some weight.
POOL = np.dtype([("last", "f8"), ("alive", "i8"), ("asleep", "i8"), ("scales", SCALES)])
_NEGLIGIBLE = 1e-30  # weight; a newborn would relearn long before this could recover
# Variances are in units of the pool's squared error, one row for each power of age.
RECIPE = np.dtype(
    [
        ("start", "f8", (MAX_DEGREE + 1, *ROW[1])),  # variance in the first expert
        ("change", "f8", (MAX_DEGREE + 1, *ROW[1])),  # variance added to a newborn
        ("widening", *ROW),  # factor on the variance of the slope it inherits
        ("alertness", *ROW),  # one over the error, in scales, that counts as a shock
        ("hazard", *ROW),  # least weight of a newborn
        ("damping", *ROW),  # of the slope, in forecasts past one step
        ("exp_concavity", *ROW),  # SIONS's factor on g g'; 0 gives ridge
        ("spike_rate", "f8"),  # prior odds that a shock is a passing spike
        ("scale_rate", "f8"),
        ("schedule", "i8"),
        ("channel", "i8"),
    ]
)
# Of a downdate on the diagonal, so that rounding leaves the matrix positive definite.
_KEPT = 1 - 1e-11


def stage(
    room: Room, rule: Tree, degree: int, schedule: int, is_ridge: bool, channel: int
) -> Stage:
    """Return the stage that gives each event eight forecasts, one from each pool."""
    own = by_pool(rule)
    recipe = record(
        RECIPE,
        **{k: own[k] for k in ("widening", "alertness", "hazard", "damping")},
        **{k: rule[k] for k in ("spike_rate", "exp_concavity", "scale_rate")},
        # The first expert knows nothing of the level. Past the slope, each power of age
        # is expected to be a tenth of the one before.
        start=[
            np.full(WIDTH, 1e6),
            own["start"],
            *np.outer([1e-2, 1e-4], own["start"].clip(max=1)),
        ],
        change=[own["level"], *np.outer([1, 1e-2, 1e-4], own["slope"])],
        schedule=schedule,
        channel=channel,
    )
    recipe["exp_concavity"] *= not is_ridge
    fields = _entry(degree + 1, degree, degree) + 1
    slots = most_alive(schedule, room.rounds) + 1
    arrays = {
        "pool": (POOL, (1,)),
        "lives": (LIFE, (slots,)),
        "experts": (FLOAT, (slots, fields, WIDTH)),
        "mixture": (FLOAT, (fields, WIDTH)),  # the experts' weighted mean
    }
    return Stage(_for_degree(degree), recipe, arrays)


def by_pool(rule: Tree) -> dict[str, Floats]:
    """Return each constant in which the pools differ, as lanes."""
    pools = [_OTHERWISE | own for own in rule.values() if isinstance(own, dict)]
    return {name: np.array([pool[name] for pool in pools]) for name in pools[0]}


def weights(arrays: Mapping[str, Any], time: int) -> tuple[Ints, Floats]:
    """Return the live experts' ages at ``time``, and their weights in each pool."""
    alive = arrays["pool"]["alive"][0]
    own = arrays["experts"][:alive, WEIGHT]
    return time - arrays["lives"]["born"][:alive] + 1, own / own.sum(0)


@inline
def _entry(order: int, i: int, j: int) -> int:
    """Return the field of the inverse curvature's entry (i, j), for i <= j."""
    return 1 + order + j * (j + 1) // 2 + i


@inline
def _extrapolate(mixture: Floats, powers: Powers, reach: Lanes) -> Lanes:
    order, value = len(powers), repeat(0.0)
    for power in range(order):
        value = value * reach + get(mixture, order - power)
    return value


@inline
def _add_scaled(rows: Floats, target: int, source: int, factor: float) -> None:
    put(rows, target, get(rows, target) + factor * get(rows, source))


@inline
def _advance(expert: Floats, powers: Powers, steps: float) -> None:
    """Move the origin of age forward: a Taylor shift, as elementary row operations."""
    order = len(powers)
    for sweep in range(order - 1):
        for done in range(order - 1):
            i = order - 2 - done
            if i >= sweep:
                _add_scaled(expert, 1 + i, 2 + i, steps)
                diagonal, cross = _entry(order, i, i), _entry(order, i, i + 1)
                _add_scaled(expert, diagonal, cross, steps)
                for j in range(order):
                    if j != i:
                        target = _entry(order, min(i, j), max(i, j))
                        source = _entry(order, min(i + 1, j), max(i + 1, j))
                        _add_scaled(expert, target, source, steps)
                _add_scaled(expert, diagonal, cross, steps)


@inline
def _newton_step(
    expert: Floats, powers: Powers, move: float, unit: Lanes, exp_concavity: Lanes
) -> Lanes:
    """Learn one observation, ``move`` above the last; return its likelihood."""
    order = len(powers)
    residual = move - get(expert, 1)
    leverage = maximum(get(expert, _entry(order, 0, 0)), 0)
    standard = residual * unit
    square = minimum(standard * standard, 1e100)
    # The loss is Student's t, whose gradient g is the residual times the *credence*,
    # 15 spread / tail, so an outlier has almost none. SIONS adds eta g g' to the
    # curvature, here with the residual that the step will leave, so that a young expert
    # is not slowed. The floor is the credence: the x x' of reweighted ridge. Fractions
    # are cleared, so that no division waits for another.
    spread = 1 + leverage
    tail, root = 15 * spread + square, sqrt(spread)
    floor, unit_curvature = tail * spread, tail * tail * (1 / 15)
    curvature = maximum(15 * exp_concavity * square, floor)
    step = 1 / (unit_curvature + curvature * leverage)
    pull, shrink, column = floor * step * residual, curvature * step, scratch()
    for i in range(order):
        put(column, i, get(expert, _entry(order, 0, i)))
    for i in range(order):
        gain = get(column, i)
        put(expert, 1 + i, get(expert, 1 + i) + gain * pull)
        for j in range(order):
            if j >= i:
                field = _entry(order, i, j)
                downdate = gain * (shrink * _KEPT if i == j else shrink)
                put(expert, field, get(expert, field) - downdate * get(column, j))
    put(expert, 1, get(expert, 1) - move)
    inverse = 1 / (tail * root)
    return lifetimes.density(15 * spread * root * inverse, tail * inverse)


@inline
def _give_birth(
    newborn: Floats, mixture: Floats, powers: Powers, reach: Lanes, recipe: Record
) -> None:
    """Start an expert at the pool's mixture, less sure of each coefficient.

    ``reach`` is how many ordinary steps' worth of change it allows for.
    """
    order = len(powers)
    for field in range(1, len(mixture)):
        put(newborn, field, get(mixture, field))
    for power in range(order):
        field = _entry(order, power, power)
        variance = get(mixture, field)
        if power > 0:
            variance = minimum(
                variance * load(recipe.widening),
                variance + load(recipe.start[power]),
            )
        put(newborn, field, variance + reach * load(recipe.change[power]))


@inline
def _merge(heir: Floats, expired: Floats) -> None:
    """Give an expired expert's weight to its heir, and average the two by weight."""
    weight = get(heir, WEIGHT) + get(expired, WEIGHT)
    # Two shares, since one minus the other would lose a small variance in a large one.
    kept, gained = get(heir, WEIGHT) / weight, get(expired, WEIGHT) / weight
    put(heir, WEIGHT, weight)
    for field in range(1, len(heir)):
        put(heir, field, kept * get(heir, field) + gained * get(expired, field))


@inline
def _renew(
    pool: Record,
    lives: Records,
    experts: Floats,
    mixture: Floats,
    powers: Powers,
    event: Record,
    reach: Lanes,
    recipe: Record,
) -> Lanes:
    """Add this round's expert and prune; return the factor that normalises weights."""
    order = len(powers)
    current, newborn = event.count + 1, experts[pool.alive]
    lifetimes.enrol(lives[pool.alive], recipe.schedule, current, event.time)
    pool.alive += 1
    if event.count == 0:
        put(newborn, WEIGHT, 1.0)
        for power in range(order):
            put(newborn, _entry(order, power, power), load(recipe.start[power]))
        return repeat(1.0)
    _give_birth(newborn, mixture, powers, reach, recipe)
    share = minimum(lifetimes.birth_weight(load(recipe.hazard), current), 1 - 1e-12)
    factor = (1 - share) / get(mixture, WEIGHT)
    put(newborn, WEIGHT, share / factor)
    for slot in range(pool.alive - 2, -1, -1):
        if lives[slot].last_round < current:
            if slot < pool.asleep:
                pool.asleep -= 1
            else:
                heir = lifetimes.find_heir(lives, slot)
                _merge(experts[heir], experts[slot])
                pool.asleep = min(pool.asleep, heir)
            lifetimes.remove(lives, experts, pool.alive, slot)
            pool.alive -= 1
            if recipe.schedule == AFLH:  # which retires one expert a round at most
                break
    return factor


@inline
def _learn(
    pool: Record,
    lives: Records,
    experts: Floats,
    mixture: Floats,
    powers: Powers,
    event: Record,
    value: float,
    recipe: Record,
) -> None:
    order = len(powers)
    move = value - pool.last if event.count else 0.0
    steps = float(event.horizon) if event.count else 0.0
    pool.last = value
    error = absolute(move - _extrapolate(mixture, powers, repeat(steps)))
    if event.count >= _FLAT_START and total(load(pool.scales.count)) == 0 < abs(move):
        # After a flat start the first move is a shock, and not the usual error.
        update_scales(pool.scales, error * 0.01, recipe.scale_rate)
        store(pool.scales.count, float(event.count))
    unit = 1 / update_scales(pool.scales, error, recipe.scale_rate)
    # After a shock the newborn allows for a change of that size, so that a kink or
    # a jump is found at once however quiet the series was.
    shock = minimum(error * unit * load(recipe.alertness), 1e6)
    reach = maximum(shock * shock, steps)
    factor = _renew(pool, lives, experts, mixture, powers, event, reach, recipe)
    # The shock may as well be a spike, in which case the old experts are still right.
    spike = recipe.spike_rate / maximum(shock, 1)
    exp_concavity = load(recipe.exp_concavity)
    size = _entry(order, order - 1, order - 1) + 1
    sums = scratch()
    for slot in range(pool.asleep, pool.alive):
        expert, local = experts[slot], scratch()
        for field in range(size):
            put(local, field, get(expert, field))
        _advance(local, powers, steps)
        likelihood = _newton_step(local, powers, move, unit, exp_concavity)
        weight = maximum(get(local, WEIGHT) * factor, LEAST_WEIGHT)
        weight *= maximum(likelihood, spike)
        put(expert, WEIGHT, weight)
        put(sums, WEIGHT, get(sums, WEIGHT) + weight)
        for field in range(1, size):
            put(expert, field, get(local, field))
            put(sums, field, get(sums, field) + weight * get(local, field))
    put(mixture, WEIGHT, get(sums, WEIGHT))
    inverse = 1 / get(sums, WEIGHT)
    for field in range(1, size):
        put(mixture, field, get(sums, field) * inverse)
    oldest = experts[pool.asleep]
    if total(get(oldest, WEIGHT) * inverse) < _NEGLIGIBLE:
        put(oldest, WEIGHT, 0.0)
        pool.asleep += 1


@functools.cache
def _for_degree(degree: int) -> Callable[[Record], None]:
    powers = (0,) * (degree + 1)
    fields = _entry(degree + 1, degree, degree) + 1

    def run_pools(call: Record) -> None:
        recipe, pool = first(call.settings, RECIPE), first(call.arrays[0], POOL)
        lives = view(call.arrays[1], LIFE)
        experts = table(call.arrays[2], FLOAT, (fields, WIDTH))
        mixture = table(call.arrays[3], FLOAT, (WIDTH,))
        damping = load(recipe.damping)
        for event in view(call.events, EVENT):
            reach = event.horizon / (1 + damping * max(event.horizon - 1, 0))
            forecasts = pool.last + _extrapolate(mixture, powers, reach)
            put(event.offers[POOLS], 0, forecasts)
            value = event.channels[recipe.channel].value
            if not np.isnan(value):
                _learn(pool, lives, experts, mixture, powers, event, value, recipe)
            event.belief.level = pool.last + mixture[1, _JUMPING]
            if event.is_reading:
                channel = event.channels[recipe.channel]
                believe(event, channel, pool, lives, experts, len(powers))

    return run_pools
