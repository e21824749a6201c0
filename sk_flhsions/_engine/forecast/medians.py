"""The median forecast: a convex combination of the members, for each horizon.

Inputs: ``event.forecasts[MEMBERS]``, and ``[MEDIANS]`` where a member has a median of
its own. Outputs: the median in ``event.forecasts[RESULTS]``, and ``event.weights``.
Update: exponentiated gradient on the absolute error, so that members whose errors
cancel are kept together. A matured forecast adds about sign(median - value) times
(member - median) to each member's regret. Its score is that regret over the root of the
summed squares, a t statistic, which suits short and long series alike.
"""

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    absolute,
    exp,
    get,
    lane,
    least,
    load,
    maximum,
    minimum,
    otherwise,
    put,
    sqrt,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, lowest_bit, view
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._engine.forecast.events import (
    EVENT,
    LAG_X,
    MEDIAN,
    MEDIANS,
    MEMBERS,
    NOT_PENDING,
    RESULTS,
    SLOTS,
    TREND,
    VALUE,
    evidence,
    is_trend,
    late_parts,
    locate,
)
from sk_flhsions._engine.forecast.stage import Room, Stage
from sk_flhsions._typing import Records

# Of one scored horizon, in units of the median's mean error there.
SCORE = np.dtype(
    [("score", *ROW), ("squares", *ROW), ("losses", *ROW), ("scale", SCALE)]
)
PENDING = np.dtype([("members", *ROW), ("median", "f8"), ("shares", "f8", (2,))])
RULE = np.dtype(
    [
        ("handicap", *ROW),  # minus the log of each member's prior weight
        ("hedged", *ROW),  # 1 for the members that share the hedge
        ("hedge", "f8"),  # weight that is added, whatever the scores, on a long series
        ("maturity", "f8"),  # observations at which half of that is
        (
            "tie_bonus",
            *ROW,
        ),  # log factor for a sample whose values all equal its median
        ("margin", "f8"),  # ratio to the least loss, past which a member is suppressed
        ("suppression", "f8"),
        ("least_weight", "f8"),  # is taken from each, so that a clear leader is exact
        ("rate", "f8"),  # factor on the t statistic
        ("own_share", "f8"),  # of a member's own absolute error in its regret
        ("smoothing", "f8"),  # error at which the sign is a half
        ("prior_squares", "f8"),
        ("least_square", "f8"),  # of one step, so that a tiny gain is never decisive
        ("most_lead", "f8"),  # limits of a score, so that a member can come back
        ("most_lag", "f8"),
        ("borrowing", "f8"),  # share of the score of the level below that each adds
        ("forgetting", "f8"),
        ("loss_forgetting", "f8"),
        ("cap", "f8"),  # of one step
        ("scale_rate", "f8"),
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
def _weigh(scores: Records, event: Record, rule: Record) -> Lanes:
    level, part = locate(event.horizon, len(scores) - 1)
    score = below = load(scores[0].score)
    nearest, count = 0, scores[0].scale.count
    for step in range(1, level + 1 + (part > 0)):
        below = score
        if scores[step].scale.count > 0:
            score = load(scores[step].score) + rule.borrowing * below
            nearest = min(step, level)
    if part > 0:
        score = below + part * (score - below)
    weights = softmin(score + load(rule.handicap))
    hedged, hedge = (
        weights * load(rule.hedged),
        rule.hedge * count / (count + rule.maturity),
    )
    weights += hedged * (hedge / (total(hedged) + 1e-60))
    losses = load(scores[nearest].losses) + 1
    excess = maximum(losses * (1 / least(losses)) - rule.margin, 0)
    weights *= exp(load(event.ties) * load(rule.tie_bonus) - rule.suppression * excess)
    weights = maximum(weights - rule.least_weight * total(weights), 0)
    return weights * (1 / total(weights))


@inline
def _score(
    score: Record, errors: Lanes, error: float, weight: float, rule: Record
) -> None:
    unit = 1 / update_scale(score.scale, abs(error), rule.scale_rate)
    error = min(max(error * unit, -1e100), 1e100)
    errors = minimum(maximum(errors * unit, -1e100), 1e100)
    step = error / (abs(error) + rule.smoothing) * (errors - error)
    step += rule.own_share * (absolute(errors) - abs(error) - step)
    step = minimum(maximum(step, -rule.cap), rule.cap)
    kept, squares = 1 - rule.forgetting * weight, load(score.squares)
    regret = kept * load(score.score) * sqrt(squares + rule.prior_squares)
    squares = kept * squares + weight * (step * step + rule.least_square)
    t = (regret + rule.rate * weight * step) / sqrt(squares + rule.prior_squares)
    store(score.score, minimum(maximum(t, -rule.most_lead), rule.most_lag))
    store(score.squares, squares)
    losses = (1 - rule.loss_forgetting * weight) * load(score.losses)
    store(score.losses, losses + weight * minimum(absolute(errors), rule.cap))


def _blend_medians(call: Record) -> None:
    rule = first(call.settings, RULE)
    scores, stored = view(call.arrays[0], SCORE), view(call.arrays[1], PENDING)
    for event in view(call.events, EVENT):
        members = otherwise(
            get(event.forecasts, MEDIANS), get(event.forecasts, MEMBERS)
        )
        members = otherwise(members, lane(members, 0))
        put(event.forecasts, MEDIANS, members)
        weights = _weigh(scores, event, rule)
        store(event.weights, weights)
        # Mixing differences from an agreed value keeps it exact.
        median = total(weights * members)
        median += total(weights * (members - median))
        event.forecasts[RESULTS, MEDIAN], value = median, event.values[VALUE]
        if event.slot != NOT_PENDING:
            pending = stored[event.slot]
            pending.median = median
            store(pending.members, members)
            pending.shares[0] = total(weights * is_trend(members))
            pending.shares[1] = lane(weights * (1 - is_trend(members)), LAG_X)
        if np.isnan(value) or event.count == 0:
            continue
        matured = event.matured | 1  # level 0 stores nothing: bit 0 is this event
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            level = slot // SLOTS
            if slot:
                members, median = load(stored[slot].members), stored[slot].median
            if slot and event.features.length:
                shares, late = stored[slot].shares, event.late[level]
                event.late_median[level] = (
                    shares[0] * late[TREND] + shares[1] * late[LAG_X]
                )
                members += late_parts(event, level, members)
                median += event.late_median[level]
            _score(
                scores[level], members - value, median - value, evidence(level), rule
            )
