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
    MEAN,
    MEDIAN,
    MEDIANS,
    MEMBERS,
    NOT_PENDING,
    PLAIN,
    RESULTS,
    SLOTS,
    TREND,
    VALUE,
    evidence,
    is_trend,
    late_parts,
    locate,
)
from sk_flhsions._engine.forecast.stage import Room, Stage, joined
from sk_flhsions._typing import Records

# Of one scored horizon, in units of the median's mean error there.
SCORE = np.dtype(
    [("score", *ROW), ("squares", *ROW), ("losses", *ROW), ("scale", SCALE)]
)
PENDING = np.dtype([("members", *ROW), ("median", "f8"), ("shares", "f8", (2,))])
RULE = np.dtype(
    [
        ("handicap", *ROW),  # minus the log of each member's prior weight
        ("doubt", *ROW),  # more of that, which fades
        ("tie_credit", *ROW),
        ("fading", "f8"),  # observations at which it has halved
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


SETTINGS = np.dtype([*RULE.descr, ("result", "i8"), ("low", "f8"), ("high", "f8")])


def stage(room: Room, rule: Records, result: int, bounds: tuple[float, float]) -> Stage:
    """Return the stage that blends the members into the ``MEAN`` or the ``MEDIAN``."""
    wires = np.array([(result, *bounds)], SETTINGS.descr[-3:])
    arrays = {
        "scores": (SCORE, (room.levels,)),
        "pending": (PENDING, (room.levels * SLOTS,)),
    }
    return Stage(_blend_members, joined(rule, wires), arrays)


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
    weights = softmin(
        score
        + load(rule.handicap)
        + (load(rule.doubt) - load(event.ties) * load(rule.tie_credit))
        / (1 + count / rule.fading)
    )
    hedged, hedge = (
        weights * load(rule.hedged),
        rule.hedge * count / (count + rule.maturity),
    )
    weights += hedged * (hedge / (total(hedged) + 1e-60))
    losses = load(scores[nearest].losses) + 1
    excess = rule.suppression * maximum(losses * (1 / least(losses)) - rule.margin, 0)
    store(event.excess, excess)
    weights *= exp(load(event.ties) * load(rule.tie_bonus) - excess)
    weights = maximum(weights - rule.least_weight * total(weights), 0)
    return weights * (1 / total(weights))


@inline
def _score(
    score: Record, errors: Lanes, error: float, weight: float, cap: float, rule: Record
) -> None:
    unit = 1 / update_scale(score.scale, abs(error), rule.scale_rate)
    unit = min(unit, cap / abs(error))  # an outlier counts, but only so much
    gaps, error = minimum(maximum((errors - error) * unit, -1e100), 1e100), error * unit
    sizes, size = absolute(error + gaps), abs(error)
    step = gaps * (error / (size + rule.smoothing))
    if rule.result == MEAN:
        step, sizes, size = gaps * error, sizes * sizes / 2, size * size / 2
    step += rule.own_share * (sizes - size - step)
    step = minimum(maximum(step, -cap), cap)
    kept, squares = 1 - rule.forgetting * weight, load(score.squares)
    regret = kept * load(score.score) * sqrt(squares + rule.prior_squares)
    squares = kept * squares + weight * (step * step + rule.least_square)
    t = (regret + rule.rate * weight * step) / sqrt(squares + rule.prior_squares)
    store(score.score, minimum(maximum(t, -rule.most_lead), rule.most_lag))
    store(score.squares, squares)
    losses = (1 - rule.loss_forgetting * weight) * load(score.losses)
    store(score.losses, losses + weight * minimum(sizes, size + cap))


def _blend_members(call: Record) -> None:
    rule = first(call.settings, SETTINGS)
    scores, stored = view(call.arrays[0], SCORE), view(call.arrays[1], PENDING)
    for event in view(call.events, EVENT):
        members = get(event.forecasts, MEMBERS)
        # One with no opinion repeats the trend member, and the one without X if any.
        members = otherwise(
            members, otherwise(lane(members, PLAIN), lane(members, TREND))
        )
        if rule.result == MEDIAN:
            members = otherwise(get(event.forecasts, MEDIANS), members)
            put(event.forecasts, MEDIANS, members)
        weights = _weigh(scores, event, rule)
        store(event.weights, weights)
        # Mixing differences from an agreed value keeps it exact.
        median = total(weights * members)
        median += total(weights * (members - median))
        value, result = event.values[VALUE], median + (rule.result == MEAN) * event.rare
        event.forecasts[RESULTS, rule.result] = min(max(result, rule.low), rule.high)
        if event.slot != NOT_PENDING:
            pending = stored[event.slot]
            pending.median = median
            store(pending.members, members)
            pending.shares[0] = total(weights * is_trend(members))
            pending.shares[1] = lane(weights * (1 - is_trend(members)), LAG_X)
        if np.isnan(value) or event.count == 0:
            continue
        # On a sparse series, the usual error is far below an ordinary sale.
        cap = rule.cap / (1.02 - event.ties[TREND])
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
                scores[level],
                members - value,
                median - value,
                evidence(level),
                cap,
                rule,
            )
