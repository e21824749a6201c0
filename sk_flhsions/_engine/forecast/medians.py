"""The median forecast: a convex combination of the members, for each horizon.

Inputs: ``event.forecasts[MEMBERS]``, and ``[MEDIANS]`` where a member has a median of
its own. Output: the median in ``event.forecasts[RESULTS]``.
Update: exponentiated gradient on the absolute error. A matured forecast adds
sign(median - value) (member - median) / unit to each member's score, so members whose
errors cancel are kept together.
"""

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    absolute,
    get,
    lane,
    least,
    load,
    maximum,
    minimum,
    otherwise,
    put,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, lowest_bit, view
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._engine.forecast.events import (
    EVENT,
    MEDIAN,
    MEDIANS,
    MEMBERS,
    NOT_PENDING,
    RESULTS,
    SLOTS,
    VALUE,
    locate,
    stride,
)
from sk_flhsions._engine.forecast.stage import Room, Stage
from sk_flhsions._typing import Records

SCORE = np.dtype([("score", *ROW), ("scale", SCALE)])
PENDING = np.dtype([("members", *ROW), ("median", "f8")])
RULE = np.dtype(
    [
        ("handicap", *ROW),  # minus the log of each member's prior weight
        ("rate", "f8"),  # of the gradient
        ("loss_rate", "f8"),  # of a member's own absolute error
        ("forgetting", "f8"),
        ("overlap", "f8"),  # power of stride / horizon that weights a forecast
        ("cap", "f8"),  # of one step of a score, in units
        ("scale_rate", "f8"),
        ("borrowing", "f8"),  # share of the score of the level below that each adds
        ("most_lag", "f8"),  # behind the leader
        ("least_weight", "f8"),  # is taken from each, so that a clear leader is exact
        ("smoothing", "f8"),
    ]
)


def stage(room: Room, rule: Records) -> Stage:
    """Return the stage that blends the members into a median."""
    arrays = {
        "scores": (SCORE, (room.levels,)),
        "pending": (PENDING, (room.levels * SLOTS,)),
    }
    return Stage(_blend_medians, rule, arrays)


@inline
def _weigh(scores: Records, horizon: int, rule: Record) -> Lanes:
    level, part = locate(horizon, len(scores) - 1)
    score = below = load(scores[0].score)
    for step in range(1, level + 1 + (part > 0)):
        below = score
        if scores[step].scale.count > 0:
            score = load(scores[step].score) + rule.borrowing * below
    if part > 0:
        score = below + part * (score - below)
    weights = maximum(softmin(score + load(rule.handicap)) - rule.least_weight, 0)
    return weights * (1 / total(weights))


@inline
def _score(
    score: Record, members: Lanes, median: float, value: float, level: int, rule: Record
) -> None:
    error = median - value
    unit = 1 / update_scale(score.scale, abs(error), rule.scale_rate)
    slope = error * unit / (abs(error * unit) + rule.smoothing)
    step = rule.rate * slope * (members - median)
    step += rule.loss_rate * (absolute(members - value) - abs(error))
    most = rule.cap * (rule.rate + rule.loss_rate)
    step = minimum(maximum(step * unit, -most), most)
    weight = (stride(level) / (1 << level)) ** rule.overlap
    scores = load(score.score) * (1 - rule.forgetting * weight) + weight * step
    store(score.score, minimum(scores - least(scores), rule.most_lag))


def _blend_medians(call: Record) -> None:
    rule = first(call.settings, RULE)
    scores, stored = view(call.arrays[0], SCORE), view(call.arrays[1], PENDING)
    for event in view(call.events, EVENT):
        members = otherwise(
            get(event.forecasts, MEDIANS), get(event.forecasts, MEMBERS)
        )
        put(event.forecasts, MEDIANS, members)
        members = otherwise(members, lane(members, 0))
        weights = _weigh(scores, event.horizon, rule)
        median = lane(members, 0) + total(weights * (members - lane(members, 0)))
        event.forecasts[RESULTS, MEDIAN], value = median, event.values[VALUE]
        if event.slot != NOT_PENDING:
            stored[event.slot].median = median
            store(stored[event.slot].members, members)
        if np.isnan(value) or event.count == 0:
            continue
        matured = event.matured | 1
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            if slot:
                members, median = load(stored[slot].members), stored[slot].median
            _score(scores[slot // SLOTS], members, median, value, slot // SLOTS, rule)
