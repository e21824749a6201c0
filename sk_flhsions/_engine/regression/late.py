"""Show ``calibration`` the errors of a self-tuning model, now and after each delay."""

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import get, total
from sk_flhsions._engine.regression import calibration
from sk_flhsions._engine.regression.covariates import assign
from sk_flhsions._engine.regression.state import State, Work
from sk_flhsions._typing import Floats


@inline
def _write_blend(state: State, copy: Floats) -> None:
    """Write the blend's intercept, and its coefficient on each feature's coordinate."""
    pool, weights, mixture = state.pool[0], get(state.weights, 0), state.mixture[0]
    level = get(mixture, pool.lags)
    copy[0], slopes = total(weights * level) + state.offset[0], copy[1:]
    is_sketched = len(state.basis) > 0
    first = len(mixture) - len(slopes) if is_sketched else pool.lags + 1
    for j in range(len(slopes)):
        slopes[j] = total(weights * get(mixture, first + j))
    for index in range(len(state.basis)):
        along = total(weights * get(mixture, pool.lags + 1 + index))
        for j in range(len(slopes)):
            slopes[j] += along * state.basis[index, j]


@inline
def take_copies(state: State) -> None:
    """Copy the coefficients, for each delay that is due."""
    rows, source, source_slot = state.pool[0].count, -1, 0
    for index in range(len(state.errors)):
        if calibration.is_copy_due(state.errors[index], rows):
            slot = calibration.add_copy(state.errors[index], rows)
            if source < 0:
                _write_blend(state, state.copies[index, slot])
                source, source_slot = index, slot
            else:
                assign(state.copies[index, slot], state.copies[source, source_slot])


@inline
def score_copies(
    state: State,
    recipe: Record,
    prediction: float,
    leverage: float,
    deviation: float,
    importance: float,
    work: Work,
) -> None:
    """Learn each delay's error on the row that was read."""
    rows = state.pool[0].count
    for index in range(len(state.errors) if rows else 0):
        errors = state.errors[index]
        made, scale = prediction, errors.scale.recent
        if errors.delay > 1:
            slot = calibration.find_copy(errors, rows)
            made, scale, copy = 0.0, errors.scales[slot], state.copies[index, slot]
            for j in range(len(copy)):
                made += copy[j] * work.z[j]
        size = abs(work.values[0] - min(max(made, recipe.low), recipe.high))
        calibration.learn_error(errors, size, scale, leverage, deviation, importance)
