"""The compiled passes over rows: pools learn, and a blend learns whom to trust.

With ``horizon=1`` the blend scores the pools' own predictions. Otherwise it scores
old copies of their coefficients: *rung* k is copied every 2^k rows, so it predicts
with a delay of up to 2^k.
"""

import math
from typing import NamedTuple

from sk_flhsions._engine.core.blend import (
    add_losses,
    member_weights,
    mix,
    score_pending,
    weigh_score,
)
from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import (
    WIDTH,
    Lanes,
    get,
    load,
    maximum,
    minimum,
    put,
    total,
)
from sk_flhsions._engine.regression import pools
from sk_flhsions._engine.regression.experts import copy, dot, inner
from sk_flhsions._engine.regression.settings import LAGS
from sk_flhsions._typing import Floats, Records

LEAST_CHANCE = 1e-12
_WILD = 5.0  # standard deviations or logits, past which a lagged output is held


class State(NamedTuple):
    """The arrays of a model. ``pool`` and ``score`` hold one record each."""

    pool: Records
    lives: Records
    experts: Floats
    mixture: Floats
    rungs: Floats
    score: Records
    outlook: Floats  # the blend's weights for the next row, then that row's lags


class Rows(NamedTuple):
    """Rows in the present frame. The first ``LAGS`` have been learnt already."""

    heads: Floats  # the intercept's column first
    tails: Floats
    targets: Floats  # standardised, to serve as lags
    unit: float  # which standardises an output


@inline
def _linear(coefficients: Floats, head: Floats, tail: Floats) -> Lanes:
    rest = coefficients[len(coefficients) - len(tail) :]
    return dot(coefficients, head) + dot(rest, tail)


@inline
def _fill_lags(lags: Floats, mixture: Floats, rows: Rows, row: int) -> None:
    """Write each earlier target, and the part of it that the features explain.

    Together they let an expert carry over the level, the residual, or both.
    """
    slopes = mixture[len(lags) + 1 :]
    for lag in range(len(lags) // 2):
        earlier = row - 1 - lag
        explained = _linear(slopes, rows.heads[earlier, 1:], rows.tails[earlier])
        put(lags, lag, rows.targets[earlier])
        put(lags, LAGS + lag, minimum(maximum(explained * rows.unit, -_WILD), _WILD))


@inline
def _fill_head(covariates: Floats, head: Floats) -> None:
    for index in range(len(head)):
        put(covariates, index, head[index])


@inline
def _fill(covariates: Floats, state: State, rows: Rows, row: int) -> None:
    lags = state.pool[0].lags
    _fill_lags(covariates[:lags], state.mixture, rows, row)
    _fill_head(covariates[lags:], rows.heads[row])


@inline
def _scored_rungs(state: State, recipe: Record) -> tuple[int, int, float, int]:
    """Return the range of rungs to score, the weight of each, and the steps to forget.

    While the rungs that suit the horizon do not exist yet, the highest four stand in.
    A young blend learns fast, and forgets faster: its pools soon outgrow their scores.
    """
    count, stop = state.pool[0].count, 0
    while stop < len(state.rungs) and 1 << stop <= count:
        stop += 1
    first = recipe.lowest_rung
    if stop < first + 2:
        first = max(stop - 4, 0)
    pace = 1 + recipe.haste / (count + 10)
    return first, stop, pace / max(stop - first, 1), round(pace * pace)


@inline
def _end_row(state: State, recipe: Record, variances: Floats, work: Floats) -> None:
    pool = state.pool[0]
    pool.count += 1
    pools.mix(pool, state.experts, state.mixture, work)
    for rung in range(len(state.rungs)):
        if pool.count & ((1 << rung) - 1):
            break
        copy(state.rungs[rung], state.mixture)
    pools.renew(pool, state.lives, state.experts, state.mixture, recipe, variances)


@inline
def _look_ahead(state: State, rule: Record, rows: Rows) -> None:
    put(state.outlook, 0, member_weights(state.score[0], rule))
    _fill_lags(state.outlook[1:], state.mixture, rows, len(rows.heads))


@inline
def _log_loss(probability: float, label: float) -> float:
    return -math.log(max(probability if label else 1 - probability, LEAST_CHANCE))


@inline
def _score_label(
    score: Record, offer: Record, label: float, weight: float, steps: int, rule: Record
) -> None:
    """Do what ``score_pending`` does, on the log loss. This uses up the offer."""
    for lane in range(WIDTH):
        offer.members[lane] = min(_log_loss(offer.members[lane], label), rule.cap)
    advantage = _log_loss(offer.recent, label) - _log_loss(offer.lasting, label)
    add_losses(score, weight * load(offer.members), weight * advantage, steps, rule)


@kernel
def regress(
    state: State,
    recipes: Records,
    rules: Records,
    variances: Floats,
    rows: Rows,
    values: Floats,
    predictions: Floats,
    offers: Records,
    work: Floats,
) -> None:
    """Predict each row, then learn its value."""
    pool, score, offer = state.pool[0], state.score[0], offers[0]
    recipe, rule, drift = recipes[0], rules[0], variances[pools.DRIFT]
    for index in range(len(values)):
        row, value = LAGS + index, values[index]
        head, tail = rows.heads[row], rows.tails[row]
        _fill(work[0], state, rows, row)
        members = _linear(state.mixture[pool.lags :], head, tail)
        members += inner(state.mixture, work[0, : pool.lags])
        recent, lasting, share = weigh_score(score, rule)
        predictions[index] = mix(offer, members, recent, lasting, share)
        if len(state.rungs) == 0:
            score_pending(score, offer, value, 1.0, 1, rule)
        first, stop, weight, steps = _scored_rungs(state, recipe)
        for rung in range(first, stop):
            delayed = _linear(state.rungs[rung], head, tail)
            mix(offer, delayed, recent, lasting, share)
            score_pending(score, offer, value, weight, steps * (rung == first), rule)
        pools.learn_value(
            pool, state.experts, tail, value, value - members, recipe, drift, work
        )
        _end_row(state, recipe, variances, work)
    _look_ahead(state, rule, rows)


@kernel
def classify(
    state: State,
    recipes: Records,
    rules: Records,
    variances: Floats,
    rows: Rows,
    labels: Floats,
    predictions: Floats,
    offers: Records,
    work: Floats,
) -> None:
    """Give each row's probability of the label 1, then learn its label."""
    pool, score, offer = state.pool[0], state.score[0], offers[0]
    recipe, rule, drift = recipes[0], rules[0], variances[pools.DRIFT]
    for index in range(len(labels)):
        row, label = LAGS + index, labels[index]
        head, tail = rows.heads[row], rows.tails[row]
        _fill(work[0], state, rows, row)
        members = pools.learn_label(
            pool, state.experts, tail, label, recipe, drift, work
        )
        recent, lasting, share = weigh_score(score, rule)
        predictions[index] = mix(offer, members, recent, lasting, share)
        if len(state.rungs) == 0:
            _score_label(score, offer, label, 1.0, 1, rule)
        first, stop, weight, steps = _scored_rungs(state, recipe)
        for rung in range(first, stop):
            delayed = pools.sigmoid(_linear(state.rungs[rung], head, tail))
            mix(offer, delayed, recent, lasting, share)
            _score_label(score, offer, label, weight, steps * (rung == first), rule)
        _end_row(state, recipe, variances, work)
    _look_ahead(state, rule, rows)


@kernel
def probabilities(
    state: State,
    recipes: Records,
    heads: Floats,
    tails: Floats,
    predictions: Floats,
    work: Floats,
) -> None:
    """Give the probability of the label 1, for each row as if it were the next."""
    pool = state.pool[0]
    copy(work[0], state.outlook[1:])
    for row in range(len(heads)):
        _fill_head(work[0, pool.lags :], heads[row])
        members = pools.probability(pool, state.experts, tails[row], recipes[0], work)
        predictions[row] = total(get(state.outlook, 0) * members)
