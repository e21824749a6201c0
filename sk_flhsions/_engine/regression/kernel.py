"""The compiled pass over rows, for every loss. It shows the order of the stages.

1. ``frame`` and ``covariates`` scale a row and fill its gaps.
2. ``pools``, or ``softmax``, give each pool's prediction, then learn the target.
3. The blend's weights mix the pools, and ``residuals`` corrects a stream's value.
4. ``late`` learns the size of a value's errors, for its intervals.
5. ``scoring`` and ``persistence`` find the next row's weights.
"""

import math

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import Lanes, get, load, put, repeat, total
from sk_flhsions._engine.regression import (
    covariates,
    frame,
    late,
    pools,
    scoring,
    softmax,
)
from sk_flhsions._engine.regression.experts import inner
from sk_flhsions._engine.regression.importance import learn_weight, shrunk
from sk_flhsions._engine.regression.imputation import imputed_variance
from sk_flhsions._engine.regression.recipes import Constants
from sk_flhsions._engine.regression.residuals import learn_residual
from sk_flhsions._engine.regression.state import State, Work
from sk_flhsions._typing import Floats

# What to do with rows. RESUME learns, from a first row that the frame has seen already.
# DOUBT asks, and writes a value's leverage and its gaps' deviation after it.
ASK, DOUBT, LEARN, RESUME = range(4)


@inline
def _write_values(recipe: Record, target: float, features: Floats, work: Work) -> None:
    """Write a row for the frame to see. The number of a class becomes one-hot."""
    outputs = len(work.values) - len(features)
    for output in range(outputs):
        is_class = recipe.loss == pools.SOFTMAX
        work.values[output] = (target == output) if is_class else target
    covariates.assign(work.values[outputs:], features)


@inline
def _doubt_of_gaps(state: State, gaps: int, work: Work) -> tuple[Lanes, float]:
    """Return the share of a row's noise not due to gaps, and the deviation they add."""
    if gaps == 0:
        return repeat(1.0), 0.0
    pool = state.pool[0]
    slopes, missing = state.mixture[0, pool.lags :], work.missing[:gaps]
    variance = imputed_variance(slopes, missing, work.covariance)
    deviation = math.sqrt(max(total(get(state.weights, 0) * variance), 0.0))
    return pools.reliability(pool, variance), deviation


@inline
def _leverage(state: State, precision: Lanes) -> float:
    """Return the blend's leverage on a row, given each pool's 1 / (1 + leverage)."""
    return max(1 / max(total(get(state.weights, 0) * precision), 1e-12) - 1, 0.0)


@inline
def _play(
    state: State,
    constants: Constants,
    target: Floats,
    reliability: Lanes,
    importance: float,
    work: Work,
) -> None:
    """Write the pools' predictions. Then their experts learn, if there is a target."""
    recipe, drift = constants.recipes[0], constants.variances[pools.DRIFT]
    pool, experts, vectors = state.pool[0], state.experts[0], work.vectors[0]
    head, tail = work.parts[0, : pool.width], work.parts[0, pool.width :]
    members = work.classes[-1]
    if recipe.loss == pools.SQUARED:
        own = covariates.linear(state.mixture[0, pool.lags :], head, tail)
        put(members, 0, own + inner(state.mixture[0], state.lags[0]))
        if len(target):
            value = scoring.learnt_value(state, target[0])
            error = value - get(members, 0)
            pools.learn_value(
                pool,
                experts,
                tail,
                value,
                error,
                reliability,
                importance,
                recipe,
                drift,
                vectors,
            )
    elif recipe.loss == pools.LOGISTIC:
        chance = pools.play_label(
            pool, experts, tail, target, importance, recipe, drift, vectors
        )
        put(members, 0, chance)
    else:
        softmax.play_classes(
            state.pool,
            state.experts,
            tail,
            target,
            importance,
            recipe,
            drift,
            work.vectors,
            work.classes,
            members,
        )


@inline
def _blend(
    state: State,
    members: Floats,
    target: Floats,
    importance: float,
    predictions: Floats,
) -> None:
    """Write a row's predictions. A stream's value is corrected by its past errors."""
    for output in range(len(members)):
        predictions[output] = total(get(state.weights, 0) * get(members, output))
    if len(state.residuals):
        blended = predictions[0]
        predictions[0] += state.residuals[0].forecast
        if len(target):
            error = scoring.learnt_value(state, target[0]) - blended
            learn_residual(
                state.residuals[0], shrunk(error, importance, state.usual[0])
            )
    predictions[0] += state.offset[0]


@inline
def _end_row(state: State, constants: Constants) -> None:
    """Mix each pool's experts, start and drop some, and weigh the pools."""
    recipe = constants.recipes[0]
    for output in range(len(state.pool)):
        pool, experts = state.pool[output], state.experts[output]
        mixture, lives = state.mixture[output], state.lives[output]
        pool.count += 1
        pools.mix(pool, experts, mixture, recipe.size)
        pools.renew(pool, lives, experts, mixture, recipe, constants.variances)
    scoring.renew_weights(state, recipe, constants.rules[0])


@kernel
def play(
    state: State,
    constants: Constants,
    work: Work,
    mode: int,
    features: Floats,
    targets: Floats,
    predictions: Floats,
    coordinates: Floats,
    weights: Floats,
) -> int:
    """Predict rows and, unless asking, learn each. Returns the number of rows done.

    Learning stops before a row that moves the frame. ``coordinates`` receives
    the rows for the sketch, unless it is empty. Empty ``weights`` are all 1.
    """
    recipe, rule, learns = constants.recipes[0], constants.rules[0], mode >= LEARN
    pool, target = state.pool[0], work.values[: len(state.pool) if learns else 0]
    if learns:
        covariates.recall_rows(state, work)
    if mode == RESUME:
        covariates.fill_lags(state, recipe, work)
    for row in range(len(features)):
        if learns:
            _write_values(recipe, targets[row], features[row], work)
        if learns and (row or mode == LEARN):
            if frame.moves_frame(state.columns, pool.count + 1, work.values):
                return row
            frame.observe(state.columns, recipe.intercept, work.values)
        gaps = covariates.read_row(state, recipe, features[row], work)
        reliability, deviation = _doubt_of_gaps(state, gaps, work)
        importance, is_label = 1.0, recipe.loss != pools.SQUARED
        if learns:
            importance = learn_weight(state.usual[0], weights, row, is_label)
        _play(state, constants, target, reliability, importance, work)
        _blend(state, work.classes[-1], target, importance, predictions[row])
        if mode == DOUBT:
            tail = work.parts[0, pool.width :]
            precision = pools.ask_precision(
                pool, state.experts[0], tail, reliability, work.vectors[0]
            )
            predictions[row, 1] = _leverage(state, precision)
            predictions[row, 2] = deviation
        if learns:
            made, leverage = predictions[row, 0], _leverage(state, load(pool.precision))
            late.take_copies(state)
            late.score_copies(
                state, recipe, made, leverage, deviation, importance, work
            )
            worth = importance
            if gaps and not is_label:
                worth *= total(get(state.weights, 0) * reliability)
            scoring.score_row(state, recipe, rule, worth, work)
            _end_row(state, constants)
            covariates.remember_row(state, work, gaps)
            covariates.fill_lags(state, recipe, work)
        if len(coordinates):
            covariates.assign(coordinates[row], work.z[1 : 1 + features.shape[1]])
    return len(features)
