"""How the blend of the eight pools learns whom to trust.

Inputs: a row's target, and the pools' predictions of it.
Outputs: the pools' weights for the next row.
Update: that of ``blend``, on the squared or the log loss. With ``horizon=1`` it scores
the pools' own predictions. Otherwise it scores *snapshots* of their coefficients.
Number k is taken every 2^k rows, so it predicts with a delay of up to 2^k.
"""

import math

from sk_flhsions._engine.core.blend import (
    add_losses,
    member_weights,
    mix,
    score_pending,
    weigh_score,
)
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH, Lanes, get, load, put, repeat
from sk_flhsions._engine.core.scale import TINY, update_scale
from sk_flhsions._engine.regression import pools, softmax
from sk_flhsions._engine.regression.covariates import linear
from sk_flhsions._engine.regression.experts import copy
from sk_flhsions._engine.regression.persistence import hedge, reserve
from sk_flhsions._engine.regression.state import State, Work
from sk_flhsions._typing import Floats

_QUICK_RATE = 0.02


@inline
def _log_loss(probability: float) -> float:
    return -math.log(max(probability, softmax.LEAST_CHANCE))


@inline
def _score_chances(
    score: Record, pending: Record, weight: float, steps: float, rule: Record
) -> None:
    """Do what ``score_pending`` does, on probabilities of the label that came."""
    for lane in range(WIDTH):
        pending.members[lane] = min(_log_loss(pending.members[lane]), rule.cap)
    advantage = _log_loss(pending.recent) - _log_loss(pending.lasting)
    add_losses(score, weight * load(pending.members), weight * advantage, steps, rule)


@inline
def _chance_of(label: Floats, chances: Floats) -> Lanes:
    """Return the probability of a label. A lone output is the probability of 1."""
    if len(label) == 1:
        return get(chances, 0) if label[0] else 1 - get(chances, 0)
    chance = repeat(0.0)
    for output in range(len(label)):
        chance += label[output] * get(chances, output)
    return chance


@inline
def _scored_snapshots(state: State, recipe: Record) -> tuple[int, int, float, float]:
    """Return the range to score, the weight of each, and the steps to forget."""
    count, stop = state.pool[0].count, 0
    while stop < state.snapshots.shape[1] and 1 << stop <= count:
        stop += 1
    first = recipe.first_snapshot
    if recipe.block_share:
        # A longer history means a longer block, so it holds no more independent ones.
        while first and (1 << first - 1) > count * recipe.block_share:
            first -= 1
        pace = steps = 1 / (count + recipe.haste)
    else:
        if stop < first + 2:  # the highest four stand in for those yet to be taken
            first = max(stop - 4, 0)
        # A young blend learns fast and forgets faster: its pools outgrow their scores.
        pace = 1 + recipe.haste / (count + 10)
        steps = float(round(pace * pace))
    return first, stop, pace / max(stop - first, 1), steps


@inline
def _predict_late(state: State, recipe: Record, snapshot: int, work: Work) -> None:
    """Put a snapshot's predictions in place of the pools'."""
    members, width = work.classes[-1], state.pool[0].width
    head, tail = work.parts[0, :width], work.parts[0, width:]
    for output in range(len(members)):
        put(members, output, linear(state.snapshots[output, snapshot], head, tail))
    if recipe.loss == pools.LOGISTIC:
        put(members, 0, pools.sigmoid(get(members, 0)))
    elif recipe.loss == pools.SOFTMAX:
        softmax.softmax(members, members)


@inline
def _lower_scale(scale: Record, quick: Record, error: float) -> None:
    """Hold a slow scale under twice a quick one.

    It must rise slowly, or a change would hide in it, and yet fall as the pools learn.
    """
    scale.recent = min(scale.recent, 2 * update_scale(quick, error, _QUICK_RATE))


@inline
def score_row(
    state: State, recipe: Record, rule: Record, worth: float, work: Work
) -> None:
    """Score the pools on the row that was read. It is ``worth`` so many rows."""
    score, pending, members = state.score[0], work.pending[0], work.classes[-1]
    targets, is_late = work.values[: len(members)], state.snapshots.shape[1] > 0
    first, stop, weight, steps = 0, 1, 1.0, 1.0
    if is_late:
        first, stop, weight, steps = _scored_snapshots(state, recipe)
    recent, lasting, share = weigh_score(score, rule)
    for snapshot in range(first, stop):
        if is_late:
            _predict_late(state, recipe, snapshot, work)
        if recipe.loss == pools.SQUARED:
            errors = get(members, 0) - learnt_value(state, targets[0])
            mix(pending, errors * math.sqrt(worth), recent, lasting, share)
            if recipe.block_share:
                _lower_scale(score.scale, state.late_errors[0], abs(pending.blended))
            score_pending(score, pending, 0.0, weight, steps, rule)
        else:
            mix(pending, _chance_of(targets, members), recent, lasting, share)
            _score_chances(score, pending, worth * weight, steps, rule)
        steps = 0.0


@inline
def learnt_value(state: State, value: float) -> float:
    """Return a target as the pools learn it. A lone wild one is held at its limit."""
    centre, limit = state.columns[0].centre, state.columns[0].limit
    return min(max(value, centre - limit), centre + limit) - state.offset[0]


@inline
def renew_weights(state: State, recipe: Record, rule: Record) -> None:
    """Take the snapshots that are due, and write the next row's weights."""
    pool, weights = state.pool[0], member_weights(state.score[0], rule)
    for output in range(len(state.pool)):
        mixture = state.mixture[output]
        for snapshot in range(state.snapshots.shape[1]):
            if pool.count & ((1 << snapshot) - 1):
                break
            copy(state.snapshots[output, snapshot], mixture)
    if state.average.shape[1]:
        score = state.score[0]
        unit = (
            1 / max(score.scale.recent, TINY) if recipe.loss == pools.SQUARED else 1.0
        )
        weights = hedge(weights, state.mixture, state.average, pool, unit, recipe)
        weights = reserve(weights, load(score.recent), pool.count, recipe)
    put(state.weights, 0, weights)
