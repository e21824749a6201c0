"""The last stage, which hands the distribution to an empirical member that is best.

Inputs: ``event.quantiles`` and ``event.empirical``. Output: ``event.quantiles``.
Update: exponential weights on each candidate's discounted one-step pinball loss. A
sample that wins one step ahead shows that the latest values tell nothing, so the
same weights serve every horizon.
"""

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record
from sk_flhsions._engine.core.lanes import (
    ROW,
    exceeds,
    get,
    lane,
    least,
    load,
    maximum,
    minimum,
    put,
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

# The lanes are the members', with ``TREND`` standing for the quantiles so far.
SCORE = np.dtype([("score", *ROW), ("scale", SCALE)])
RULE = np.dtype(
    [
        ("handicap", *ROW),  # minus the log of each candidate's prior weight
        ("tie_bonus", *ROW),
        ("ageing", *ROW),  # handicap for each step ahead
        ("tails", *ROW),
        ("importance", *ROW),  # of each level of probability in the loss
        ("rate", "f8"),
        ("forgetting", "f8"),
        ("cap", "f8"),  # of one loss, beyond the least
        ("most_lag", "f8"),
        ("scale_rate", "f8"),
        ("least_weight", "f8"),  # is taken from each, so that a clear leader is exact
    ]
)


def stage(rule: Records) -> Stage:
    """Return the stage that mixes the samples' quantiles into the forecast's."""
    return Stage(_hand_over, rule, {"score": (SCORE, (1,))})


def _hand_over(call: Record) -> None:
    rule, score = first(call.settings, RULE), first(call.arrays[0], SCORE)
    for event in view(call.events, EVENT):
        if event.slot != NOT_PENDING or event.count == 0:
            continue
        weights = maximum(
            softmin(
                load(score.score)
                + load(rule.handicap)
                + load(event.excess)
                - load(event.ties) * load(rule.tie_bonus)
                + load(rule.ageing) * event.horizon
            )
            - rule.least_weight,
            0,
        )
        weights *= 1 / total(weights)
        value, losses = event.values[VALUE], event.at_hand.members
        store(losses, 0.0)
        for side in range(2):
            own = get(event.quantiles, side)
            mixed = 0 * own
            for member in (TREND, RECENT, LASTING, PHASE):
                knots, kind = own, member - RECENT
                if member != TREND and event.sampled >> kind & 1:
                    knots = get(event.empirical[kind], side)
                if member == RECENT and event.sampled >> LASTING - RECENT & 1:
                    # Too few values have come lately to show the far tails.
                    further = maximum(
                        (2 * side - 1)
                        * (get(event.empirical[LASTING - RECENT], side) - knots),
                        0,
                    )
                    knots += (2 * side - 1) * further * exceeds(0.04, load(rule.tails))
                mixed += lane(weights, member) * knots
                beyond = (2 * side - 1) * (value - knots)
                pinball = maximum(beyond, 0) - load(rule.tails) * beyond
                losses[member] += total(load(rule.importance) * pinball)
            put(event.quantiles, side, own if lane(weights, TREND) == 1 else mixed)
        if np.isnan(value):
            continue
        cap = rule.cap / (1.02 - event.ties[LASTING]) ** 2
        unit = 1 / update_scale(score.scale, losses[TREND], rule.scale_rate)
        steps = minimum(maximum((load(losses) - losses[TREND]) * unit, -cap), cap)
        scores = (1 - rule.forgetting) * load(
            score.score
        ) + rule.rate * steps * exceeds(100, load(rule.handicap))
        store(score.score, minimum(scores - least(scores), rule.most_lag))
