"""The last stage, which hands the distribution over to a sample that does better.

Inputs: ``event.quantiles`` and ``event.empirical``. Output: ``event.quantiles``.
Update: exponential weights on each candidate's discounted one-step pinball loss. A
sample that wins one step ahead shows that the latest values tell little, so the same
weights serve each horizon, unless the sample's median has been suppressed there.
"""

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    get,
    lane,
    least,
    load,
    maximum,
    minimum,
    otherwise,
    put,
    repeat,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._engine.forecast.events import (
    EVENT,
    LASTING,
    NOT_PENDING,
    PHASE,
    RECENT,
    TREND,
    VALUE,
)
from sk_flhsions._engine.forecast.stage import Stage
from sk_flhsions._typing import Records

# The lanes are the members', and ``TREND`` stands for the quantiles so far.
SCORE = np.dtype([("score", *ROW), ("scale", SCALE)])
RULE = np.dtype(
    [
        ("handicap", *ROW),  # minus the log of each candidate's prior weight
        ("tie_bonus", *ROW),  # taken from that, times ``event.ties``
        ("ageing", *ROW),  # added to it, for each step ahead
        ("tails", *ROW),
        ("importance", *ROW),  # of each level of probability in the loss
        ("far", *ROW),  # 1 for the tails that the recent values are too few to show
        ("rate", "f8"),
        ("forgetting", "f8"),
        ("cap", "f8"),  # of a sample's gain in one step
        ("fall", "f8"),  # times that, of its loss, so it soon yields after a change
        ("most_lag", "f8"),
        ("scale_rate", "f8"),
        ("least_weight", "f8"),  # is taken from each, so that a clear leader is exact
    ]
)


def stage(rule: Records) -> Stage:
    """Return the stage that mixes the samples' quantiles into the forecast's."""
    return Stage(_hand_over, rule, {"score": (SCORE, (1,))})


@inline
def _candidate(event: Record, member: int, side: int, rule: Record) -> Lanes:
    if member == TREND or not event.sampled >> member & 1:
        return get(event.quantiles, side)
    knots, sign = get(event.empirical[member - RECENT], side), 2 * side - 1
    if member == RECENT and event.sampled >> LASTING & 1:
        further = sign * (get(event.empirical[LASTING - RECENT], side) - knots)
        knots += sign * maximum(further, 0) * load(rule.far)
    return knots


def _hand_over(call: Record) -> None:
    rule, score = first(call.settings, RULE), first(call.arrays[0], SCORE)
    for event in view(call.events, EVENT):
        if event.slot != NOT_PENDING or event.count == 0:
            continue
        prior = load(rule.handicap) - load(event.ties) * load(rule.tie_bonus)
        prior += load(event.excess) + load(rule.ageing) * event.horizon
        weights = maximum(softmin(load(score.score) + prior) - rule.least_weight, 0)
        weights *= 1 / total(weights)
        value, losses = event.values[VALUE], event.at_hand.members
        store(losses, np.nan)
        losses[TREND] = losses[RECENT] = losses[LASTING] = losses[PHASE] = 0.0
        for side in range(2):
            mixed = repeat(0.0)
            for member in (TREND, RECENT, LASTING, PHASE):
                knots = _candidate(event, member, side, rule)
                mixed += lane(weights, member) * knots
                beyond = (2 * side - 1) * (value - knots)
                pinball = maximum(beyond, 0) - load(rule.tails) * beyond
                losses[member] += total(load(rule.importance) * pinball)
            put(event.quantiles, side, mixed)
        if np.isnan(value):
            continue
        # On a sparse series, the usual loss is far below that of an ordinary sale,
        # and one more zero tells little.
        untied = 1.02 - event.ties[LASTING]
        cap, pace = rule.cap / untied**2.0, min(2 * untied, 1.0)
        steps = otherwise(load(losses), losses[TREND])
        scale = update_scale(
            score.scale, total(weights * steps), pace * rule.scale_rate
        )
        steps = (steps - losses[TREND]) * (1 / scale)
        steps = pace * rule.rate * minimum(maximum(steps, -cap), rule.fall * cap)
        scores = (1 - rule.forgetting) * load(score.score) + steps + 1e-100
        store(score.score, minimum(scores - least(scores), rule.most_lag))
