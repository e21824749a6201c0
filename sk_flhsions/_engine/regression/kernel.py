"""The compiled pass over rows, for every loss. It shows the order of the stages.

1. ``frame`` and ``covariates`` scale a row and fill its gaps.
2. ``pools``, or ``softmax``, give each pool's prediction, then learn the target.
3. The blend's weights mix the pools, and ``residuals`` corrects a stream's value.
4. ``scoring`` and ``persistence`` find the next row's weights.
"""

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import Lanes, get, put, repeat, total
from sk_flhsions._engine.regression import covariates, frame, pools, scoring, softmax
from sk_flhsions._engine.regression.experts import inner
from sk_flhsions._engine.regression.imputation import imputed_variance
from sk_flhsions._engine.regression.recipes import Constants
from sk_flhsions._engine.regression.residuals import learn_residual
from sk_flhsions._engine.regression.state import State, Work
from sk_flhsions._typing import Floats

# What to do with rows. RESUME learns, from a first row that the frame has seen already.
ASK, LEARN, RESUME = range(3)


@inline
def _write_values(recipe: Record, target: float, features: Floats, work: Work) -> None:
    """Write a row for the frame to see. The number of a class becomes one-hot."""
    outputs = len(work.values) - len(features)
    for output in range(outputs):
        is_class = recipe.loss == pools.SOFTMAX
        work.values[output] = (target == output) if is_class else target
    covariates.assign(work.values[outputs:], features)


@inline
def _reliability(state: State, gaps: int, work: Work) -> Lanes:
    """Return the share of a row's noise that is not due to its gaps."""
    if gaps == 0:
        return repeat(1.0)
    pool = state.pool[0]
    slopes, missing = state.mixture[0, pool.lags :], work.missing[:gaps]
    return pools.reliability(pool, imputed_variance(slopes, missing, work.covariance))


@inline
def _play(
    state: State, constants: Constants, target: Floats, reliability: Lanes, work: Work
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
                pool, experts, tail, value, error, reliability, recipe, drift, vectors
            )
    elif recipe.loss == pools.LOGISTIC:
        chance = pools.play_label(pool, experts, tail, target, recipe, drift, vectors)
        put(members, 0, chance)
    else:
        softmax.play_classes(
            state.pool,
            state.experts,
            tail,
            target,
            recipe,
            drift,
            work.vectors,
            work.classes,
            members,
        )


@inline
def _blend(state: State, members: Floats, target: Floats, predictions: Floats) -> None:
    """Write a row's predictions. A stream's value is corrected by its past errors."""
    for output in range(len(members)):
        predictions[output] = total(get(state.weights, 0) * get(members, output))
    if len(state.residuals):
        blended = predictions[0]
        predictions[0] += state.residuals[0].forecast
        if len(target):
            error = scoring.learnt_value(state, target[0]) - blended
            learn_residual(state.residuals[0], error)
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
) -> int:
    """Predict rows and, unless asking, learn each. Returns the number of rows done.

    Learning stops before a row that moves the frame. ``coordinates`` receives
    the rows for the sketch, unless it is empty.
    """
    recipe, rule, learns = constants.recipes[0], constants.rules[0], mode != ASK
    target = work.values[: len(state.pool) if learns else 0]
    if learns:
        covariates.recall_rows(state, work)
    if mode == RESUME:
        covariates.fill_lags(state, recipe, work)
    for row in range(len(features)):
        if learns:
            _write_values(recipe, targets[row], features[row], work)
        if learns and (row or mode == LEARN):
            if frame.moves_frame(state.columns, state.pool[0].count + 1, work.values):
                return row
            frame.observe(state.columns, recipe.intercept, work.values)
        gaps = covariates.read_row(state, recipe, features[row], work)
        reliability = _reliability(state, gaps, work)
        _play(state, constants, target, reliability, work)
        _blend(state, work.classes[-1], target, predictions[row])
        if learns:
            worth = total(get(state.weights, 0) * reliability) if gaps else 1.0
            scoring.score_row(state, recipe, rule, worth, work)
            _end_row(state, constants)
            covariates.remember_row(state, work, gaps)
            covariates.fill_lags(state, recipe, work)
        if len(coordinates):
            covariates.assign(coordinates[row], work.z[1 : 1 + features.shape[1]])
    return len(features)
