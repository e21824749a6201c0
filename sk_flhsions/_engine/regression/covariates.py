"""From a row of features to what the experts see.

Inputs: a row in the user's units, and the last two rows.
Outputs: the row's *head*, which is the intercept's 1 and the features' coordinates,
with gaps filled. With a sketch the head holds the coordinates in its basis, and the
*tail* what those leave out. In a stream the *lags* come first: each earlier target, and
the part of it that the features explain. Together they let an expert carry over the
level, the residual, or both.
Update: the row becomes the last one.
"""

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import Lanes, maximum, minimum, put
from sk_flhsions._engine.regression.experts import copy, dot
from sk_flhsions._engine.regression.frame import coordinate
from sk_flhsions._engine.regression.imputation import add_moments, impute
from sk_flhsions._engine.regression.pools import SQUARED
from sk_flhsions._engine.regression.settings import LAGS
from sk_flhsions._engine.regression.state import State, Work
from sk_flhsions._typing import Floats

_WILD = 5.0  # standard deviations or logits, past which a lagged output is held


@inline
def assign(target: Floats, source: Floats) -> None:
    """Copy numbers to the start of ``target``."""
    for index in range(len(source)):
        target[index] = source[index]


@inline
def linear(coefficients: Floats, head: Floats, tail: Floats) -> Lanes:
    """Multiply the first coefficients by a head, and the last by a tail."""
    rest = coefficients[len(coefficients) - len(tail) :]
    return dot(coefficients, head) + dot(rest, tail)


@inline
def _split(basis: Floats, row: Floats, parts: Floats) -> None:
    """Write a row's head, less its intercept, and its tail."""
    tail = parts[len(basis) :]
    assign(tail, row)
    for index in range(len(basis)):
        direction, along = basis[index], 0.0
        for j in range(len(row)):
            along += direction[j] * row[j]
        for j in range(len(row)):
            tail[j] -= along * direction[j]
        parts[index] = along


@inline
def read_row(state: State, recipe: Record, features: Floats, work: Work) -> int:
    """Write a row's head, tail and covariates. Returns the number of gaps filled."""
    outputs, pool = len(state.pool), state.pool[0]
    row, parts = work.z[1 : 1 + len(features)], work.parts[0]
    for index in range(len(row)):
        row[index] = coordinate(state.columns[outputs + index], features[index])
    work.z[0], parts[0] = 1.0, recipe.intercept
    assign(work.z[1 + len(row) :], state.recent[0, outputs:])
    gaps = impute(state.precision, work.z, work.missing, work.covariance)
    _split(state.basis, row, parts[1:])
    for output in range(outputs):
        covariates = work.vectors[output, 0]
        copy(covariates, state.lags[output])
        for index in range(pool.width):
            put(covariates, pool.lags + index, parts[index])
    return gaps


@inline
def recall_rows(state: State, work: Work) -> None:
    """Write the heads and the tails of the last rows, if they serve as lags."""
    for lag in range(state.pool[0].lags // 2):
        row = state.recent[lag, len(state.pool) :]
        _split(state.basis, row, work.parts[1 + lag, 1:])


@inline
def remember_row(state: State, work: Work, gaps: int) -> None:
    """Make the row that was read the last one."""
    outputs, last = len(state.pool), state.recent[0]
    add_moments(state.moments, work.z, work.missing[:gaps], work.covariance)
    for lag in range(LAGS - 1, 0, -1):
        assign(state.recent[lag], state.recent[lag - 1])
    for lag in range(state.pool[0].lags // 2, 0, -1):
        assign(work.parts[lag], work.parts[lag - 1])
    for output in range(outputs):
        last[output] = coordinate(state.columns[output], work.values[output])
    assign(last[outputs:], work.z[1 : 1 + len(last) - outputs])


@inline
def fill_lags(state: State, recipe: Record, work: Work) -> None:
    """Write the next row's lags."""
    width = state.pool[0].width
    unit = state.columns[0].unit if recipe.loss == SQUARED else 1.0
    for output in range(len(state.pool)):
        lags = state.lags[output]
        slopes = state.mixture[output, len(lags) + 1 :]
        for lag in range(len(lags) // 2):
            parts = work.parts[1 + lag]
            explained = linear(slopes, parts[1:width], parts[width:]) * unit
            put(lags, lag, state.recent[lag, output])
            put(lags, LAGS + lag, minimum(maximum(explained, -_WILD), _WILD))
