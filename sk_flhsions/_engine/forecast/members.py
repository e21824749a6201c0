"""The blend of the members for each horizon: once for the mean, once for the median.

Inputs: ``event.forecasts[MEMBERS]``, and for the median ``[MEDIANS]`` where a member
has one of its own. Output: a lane of ``event.forecasts[RESULTS]``.
Update: exponentiated gradient, on squared or on absolute error, so that members whose
errors cancel are kept together. A matured forecast adds the loss's slope times
(member - blend) to each member's regret. Its score is that regret over the root of the
summed squares, a t statistic, which suits short and long series alike. As that ignores
the size of a gap, a member whose own loss is far above the least is also suppressed.
On a long series the median *hedges*: it keeps a fixed share for the lag members.
"""

import numpy as np

from sk_flhsions._engine.core.blend import relative_weights
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    absolute,
    exceeds,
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
    MEDIANS,
    MEMBERS,
    NOT_PENDING,
    PLAIN,
    RESULTS,
    SLOTS,
    TREND,
    VALUE,
    evidence,
    locate,
)
from sk_flhsions._engine.forecast.stage import Room, Stage, joined
from sk_flhsions._typing import Records

# Of one scored horizon, in units of the blend's mean error there.
SCORE = np.dtype(
    [
        ("score", *ROW),
        ("regret", *ROW),
        ("squares", *ROW),
        ("losses", *ROW),
        ("scale", SCALE),
    ]
)
# shares: the weights of the two members to which X will add, once it is known.
PENDING = np.dtype(
    [("members", *ROW), ("blended", "f8"), ("shares", "f8", (2,)), ("is_set", "i8")]
)
RULE = np.dtype(
    [
        ("handicap", *ROW),  # minus the log of each member's prior weight
        ("doubt", *ROW),  # more of that, which fades
        ("fading", "f8"),  # observations at which the doubt has halved
        ("tie_bonus", *ROW),  # taken from the handicap, times ``event.ties``
        ("tie_credit", *ROW),  # and from the doubt
        ("hedge", "f8"),  # weight that a long series adds, whatever the scores
        ("hedged", *ROW),  # 1 for the members that share it
        ("maturity", "f8"),  # observations at which half of it is added
        ("margin", "f8"),  # ratio to the least loss, past which a member is suppressed
        ("suppression", "f8"),
        ("least_weight", "f8"),  # is taken from each, so that a clear leader is exact
        ("rate", "f8"),  # factor on the t statistic
        ("own_share", "f8"),  # of a member's own loss in its regret
        ("smoothing", "f8"),  # error at which the absolute error's slope is a half
        ("prior_squares", "f8"),
        ("least_square", "f8"),  # of one step, so that a tiny gain is never decisive
        ("most_lead", "f8"),  # limits of a score, so that a member can come back
        ("most_lag", "f8"),
        ("borrowing", "f8"),  # share of the score of the level below that each adds
        ("forgetting", "f8"),
        ("turnover", "f8"),  # over the count, the most forgetting on a long series
        ("loss_forgetting", "f8"),
        ("cap", "f8"),  # of one error, and of one step
        ("scale_rate", "f8"),
    ]
)
WIRING = np.dtype([("result", "i8"), ("low", "f8"), ("high", "f8")])
SETTINGS = np.dtype(RULE.descr + WIRING.descr)


def stage(room: Room, rule: Records, result: int, bounds: tuple[float, float]) -> Stage:
    """Return the stage that blends the members into the ``MEAN`` or the ``MEDIAN``."""
    arrays = {
        "scores": (SCORE, (room.levels,)),
        "pending": (PENDING, (room.levels * SLOTS,)),
    }
    wires = np.array([(result, *bounds)], WIRING)
    return Stage(_blend_members, joined(rule, wires), arrays)


@inline
def _excess(score: Record, rule: Record) -> Lanes:
    """Return minus the log of the factor by which each member is suppressed."""
    losses = load(score.losses) + 1
    return rule.suppression * maximum(losses * (1 / least(losses)) - rule.margin, 0)


@inline
def _weigh(scores: Records, event: Record, rule: Record) -> Lanes:
    """Return the members' weights at the event's horizon, up to a factor."""
    level, part = locate(event.horizon, len(scores) - 1)
    score = below = load(scores[0].score)
    nearest, count, ties = 0, scores[0].scale.count, load(event.ties)
    for step in range(1, level + 1 + (part > 0)):
        below = score
        if scores[step].scale.count > 0:
            score = load(scores[step].score) + rule.borrowing * below
            nearest = min(step, level)
    if part > 0:
        score = below + part * (score - below)
    doubt = load(rule.doubt) - ties * load(rule.tie_credit)
    score += load(rule.handicap) + doubt * (rule.fading / (rule.fading + count))
    excess = _excess(scores[nearest], rule)
    if nearest and rule.hedge:  # far scores come too late to show that a hedge fails
        excess = maximum(excess, _excess(scores[0], rule) * load(rule.hedged))
    store(event.excess, excess)
    excess -= ties * load(rule.tie_bonus)
    if not rule.hedge:
        score += excess
    weights = relative_weights(score)
    if rule.hedge:
        hedged, ripeness = weights * load(rule.hedged), count / (count + rule.maturity)
        added = rule.hedge * ripeness * total(weights)
        weights += hedged * (added / (total(hedged) + 1e-60))
        weights *= exp(0 - excess)
    return maximum(weights - rule.least_weight * total(weights), 0)


@inline
def _score(
    score: Record, gaps: Lanes, error: float, weight: float, cap: float, rule: Record
) -> None:
    """Learn the blend's error, and each member's distance from the blend."""
    scale = update_scale(score.scale, abs(error), rule.scale_rate)
    unit = 1 / max(scale, abs(error) / cap)  # an outlier counts, but only so much
    gaps, error = minimum(maximum(gaps * unit, -1e100), 1e100), error * unit
    sizes, size = absolute(error + gaps), abs(error)
    if rule.result == MEAN:
        step, sizes, size = gaps * error, 0.5 * sizes * sizes, 0.5 * size * size
    else:
        step = gaps * (error / (size + rule.smoothing))
    step += rule.own_share * (sizes - size - step)
    step = minimum(maximum(step, -cap), cap)
    kept = 1 - weight * min(rule.forgetting, rule.turnover / (score.scale.count + 1))
    squares = kept * load(score.squares) + weight * (step * step + rule.least_square)
    spread = sqrt(squares + rule.prior_squares)
    regret = kept * load(score.regret) + rule.rate * weight * step
    regret = minimum(maximum(regret, -rule.most_lead * spread), rule.most_lag * spread)
    store(score.squares, squares)
    store(score.regret, regret + 1e-100)  # subnormal numbers are slow
    store(score.score, regret / spread)
    losses = (1 - rule.loss_forgetting * weight) * load(score.losses) + 1e-100
    store(score.losses, losses + weight * minimum(sizes, size + cap))


@inline
def _is_trend(members: Lanes) -> Lanes:
    """Return 1 for the trend member, and for those that repeat it."""
    return 1 - exceeds(absolute(members - lane(members, TREND)), 0)


def _blend_members(call: Record) -> None:
    rule = first(call.settings, SETTINGS)
    scores, stored = view(call.arrays[0], SCORE), view(call.arrays[1], PENDING)
    for event in view(call.events, EVENT):
        # One with no opinion repeats the trend member: the one without X, if any.
        members, value = get(event.forecasts, MEMBERS), event.values[VALUE]
        members = otherwise(
            members, otherwise(lane(members, PLAIN), lane(members, TREND))
        )
        if rule.result != MEAN:
            members = otherwise(get(event.forecasts, MEDIANS), members)
            put(event.forecasts, MEDIANS, members)
        weights = _weigh(scores, event, rule)
        inverse = 1 / total(weights)
        blended = total(weights * members) * inverse
        weights *= inverse
        store(event.weights, weights)
        blended += total(weights * (members - blended))  # an agreed value stays exact
        result = blended + event.rare if rule.result == MEAN else blended
        event.forecasts[RESULTS, rule.result] = min(max(result, rule.low), rule.high)
        if event.slot != NOT_PENDING:
            pending, is_trend = stored[event.slot], _is_trend(members)
            store(pending.members, members)
            pending.is_set = True
            pending.blended, pending.shares[0] = blended, total(weights * is_trend)
            pending.shares[1] = lane(weights * (1 - is_trend), LAG_X)
        if np.isnan(value) or event.count == 0:
            continue
        # On a sparse series, the usual error is far below an ordinary sale.
        cap = rule.cap / (1.02 - event.ties[TREND])
        matured = event.matured | 1  # level 0 stores nothing: bit 0 is this event
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            level, pending = slot // SLOTS, stored[slot]
            if slot and not pending.is_set:  # the model was saved without this stage
                continue
            if slot:
                members, blended = load(pending.members), pending.blended
            if slot and event.features.length:
                late = get(event.late, level)
                to_trend, to_lags = lane(late, TREND), lane(late, LAG_X)
                members += late + _is_trend(members) * (to_trend - late)
                added = pending.shares[0] * to_trend + pending.shares[1] * to_lags
                event.late_median[level], blended = added, blended + added
            gaps, error = members - blended, blended - value
            _score(scores[level], gaps, error, evidence(level), cap, rule)
