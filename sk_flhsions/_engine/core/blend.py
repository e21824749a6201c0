"""Exponential weights on eight members, which learn their own memory.

A blend keeps two scores for each member: a recent one, which is discounted, and a
lasting one, which is not. Each gives a mixture. The discounted mixture suits real
series, but alone it would keep paying short-memory members and lose the paper's
rate on long trends. So the two mixtures are mixed in turn, by their own losses.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    exp,
    lane,
    least,
    load,
    minimum,
    store,
    total,
)
from sk_flhsions._engine.core.scale import SCALE, update_scale

# trust: the log odds of the lasting mixture against the recent one.
SCORE = np.dtype(
    [("recent", *ROW), ("lasting", *ROW), ("trust", "f8"), ("scale", SCALE)]
)
# A forecast awaiting its value: the members', the two mixtures' and the blend's.
PENDING = np.dtype(
    [("members", *ROW), ("recent", "f8"), ("lasting", "f8"), ("blended", "f8")]
)
RULE = np.dtype(
    [
        ("handicap", *ROW),  # minus the log of each member's prior weight
        ("rate", "f8"),  # of the recent score
        ("forgetting", "f8"),  # one minus the recent score's discount
        ("lasting_rate", "f8"),
        ("trust_rate", "f8"),
        ("doubt", "f8"),  # prior log odds against the lasting mixture
        ("cap", "f8"),  # of one loss
        ("bend", "f8"),  # how soon a loss grows linearly
        ("scale_rate", "f8"),
        ("borrowing", "f8"),  # share of the one-step score that longer horizons add
        ("overlap", "f8"),
    ]
)

MOST_LAG = 30.0  # behind the leader, so that a member can come back in bounded time
MOST_TRUST = 12.0


@inline
def relative_weights(score: Lanes) -> Lanes:
    """Return exp(-score) over its largest lane, so that they cannot all underflow."""
    return exp(least(score) - score)


@inline
def softmin(score: Lanes) -> Lanes:
    """Return weights proportional to exp(-score), which add up to 1."""
    weights = relative_weights(score)
    return weights * (1 / total(weights))


@inline
def weigh(
    recent: Lanes, lasting: Lanes, trust: float, rule: Record
) -> tuple[Lanes, Lanes, float]:
    """Return the two mixtures' weights, up to factors, and the lasting one's share."""
    handicap = load(rule.handicap)
    share = 1 / (1 + math.exp(rule.doubt - trust))
    recent, lasting = recent + handicap, lasting + handicap
    return relative_weights(recent), relative_weights(lasting), share


@inline
def weigh_score(score: Record, rule: Record) -> tuple[Lanes, Lanes, float]:
    """Do what ``weigh`` does, on one score as it stands."""
    return weigh(load(score.recent), load(score.lasting), score.trust, rule)


@inline
def member_weights(score: Record, rule: Record) -> Lanes:
    """Return each member's weight in the blend of the two mixtures."""
    recent, lasting, share = weigh_score(score, rule)
    return recent * ((1 - share) / total(recent)) + lasting * (share / total(lasting))


@inline
def mix(
    pending: Record, members: Lanes, recent: Lanes, lasting: Lanes, share: float
) -> float:
    """Mix the members by the result of ``weigh``; record and return the forecast."""
    store(pending.members, members)
    # Mixing differences from one member keeps an agreed value exact.
    base = lane(members, 0)
    pending.recent = base + total(recent * (members - base)) / total(recent)
    pending.lasting = base + total(lasting * (members - base)) / total(lasting)
    pending.blended = pending.recent + share * (pending.lasting - pending.recent)
    return pending.blended


@inline
def add_losses(
    score: Record,
    losses: Lanes,
    advantage: float,
    steps: float,
    rule: Record,
) -> None:
    """Add the members' losses, and the lasting mixture's gain on the recent one.

    ``steps`` is the time since the last losses, for the discount.
    """
    losses = losses - least(losses)
    discount = 1 / (1 + rule.forgetting * steps)
    store(score.recent, discount * load(score.recent) + rule.rate * losses + 1e-100)
    lasting = load(score.lasting) + rule.lasting_rate * losses
    store(score.lasting, minimum(lasting - least(lasting), MOST_LAG))
    trust = score.trust + rule.trust_rate * advantage
    score.trust = min(max(trust, -MOST_TRUST), MOST_TRUST)


@inline
def score_pending(
    score: Record,
    pending: Record,
    value: float,
    weight: float,
    steps: float,
    rule: Record,
) -> None:
    """Score a pending forecast on squared error, in units of the blend's own error.

    A large error of the blend widens the unit, so that an outlier ranks the members
    without outweighing everything before it.
    """
    error = abs(value - pending.blended)
    scale = update_scale(score.scale, error, rule.scale_rate)
    unit = 1 / (scale + rule.bend * error)
    errors = (value - load(pending.members)) * unit
    losses = minimum(errors * errors, rule.cap)
    recent = min(((value - pending.recent) * unit) ** 2, rule.cap)
    lasting = min(((value - pending.lasting) * unit) ** 2, rule.cap)
    add_losses(score, weight * losses, weight * (recent - lasting), steps, rule)
